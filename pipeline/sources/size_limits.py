"""Limits on size, well above any real file, so that a wrong one is refused at once."""

import zipfile
from pathlib import Path

from pipeline.problems import InputError, Problem

GB = 10**9
MAX_FILE_BYTES = 200 * GB  # The largest utilities' geodatabases unpack to tens of gigabytes.
MAX_WORKBOOK_BYTES = 2 * GB  # Unpacked. A workbook is read whole, and a sheet has a million rows.
MAX_SHEET_CELLS = 60_000_000
MAX_EXPANSION = 200  # Tables and geodatabases expand 5 to 50 times.
MAX_ARCHIVE_MEMBERS = 100_000
MAX_ROWS = 500_000_000
MAX_ROWS_IN_MEMORY = 30_000_000
MAX_COLUMNS = 2_000
MAX_LINE_CHARACTERS = 1_000_000
_ANY_EXPANSION_BYTES = 100_000_000  # Below this, a small file of blanks does no harm.
_WORKBOOKS = (".xlsx", ".xlsm")


def refuse_oversized(path: Path) -> None:
    """Raise `InputError` for a huge file, or an archive that would expand absurdly.

    Only sizes are read. A folder passes, and so does a damaged archive, which its reader reports.
    """
    if path.is_dir():
        return
    if (size := path.stat().st_size) > MAX_FILE_BYTES:
        raise too_large(path, f"it has {size / GB:,.0f} GB", f"{MAX_FILE_BYTES // GB} GB")
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return
    if len(members) > MAX_ARCHIVE_MEMBERS:
        raise too_large(path, f"it holds {len(members):,} files", f"{MAX_ARCHIVE_MEMBERS:,}")
    unpacked = sum(member.file_size for member in members)
    limit = MAX_WORKBOOK_BYTES if path.suffix.lower() in _WORKBOOKS else MAX_FILE_BYTES
    if unpacked > limit:
        raise too_large(path, f"it unpacks to {unpacked / GB:,.1f} GB", f"{limit // GB} GB")
    refuse_expansion(path, unpacked, size)


def refuse_expansion(path: Path, unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > max(_ANY_EXPANSION_BYTES, MAX_EXPANSION * packed_bytes):
        found = f"it expands to {unpacked_bytes // packed_bytes:,} times its size"
        raise too_large(path, found, f"{MAX_EXPANSION} times")


def too_large(place: Path | str, found: str, limit: str) -> InputError:
    remedy = "Check that it is the right file; if it is, unpack it or leave out what is not needed."
    return InputError(Problem(place, f"{found}, and the limit is {limit}", remedy))
