"""Telling whether a file in the lake is still the one that an earlier run stamped."""

from pipeline.lake import Lake


def file_version(lake: Lake, path: str) -> str | None:
    """Changes whenever the file is written, so a run killed before stamping does no harm."""
    try:
        return str(lake.fs.ukey(path))
    except FileNotFoundError:
        return None
