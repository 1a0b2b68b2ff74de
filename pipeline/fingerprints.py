"""Digests that decide what can be reused."""

import dataclasses
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import xxhash
from pydantic import BaseModel

import configs
import engine
from pipeline.feeder_rows import feeder_ranges


@cache
def code_fingerprint() -> str:
    """Of the code and data that compute results, whatever version they claim to be."""
    digest = xxhash.xxh3_128()
    for folder in (Path(engine.__file__).parent, Path(__file__).parent, configs.CONFIGS):
        for file in sorted(folder.rglob("*"), key=Path.as_posix):
            if file.suffix in (".py", ".csv", ".toml"):
                digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    for library in ("numpy", "scipy", "numba", "highspy"):
        digest.update(metadata.version(library).encode())
    return digest.hexdigest()


def file_fingerprint(path: Path) -> str:
    """Of a file's bytes, or of all the files in a folder."""
    digest = xxhash.xxh3_128()
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file():
            with file.open("rb") as stream:
                while chunk := stream.read(1 << 22):
                    digest.update(chunk)
    return digest.hexdigest()


def value_fingerprint(value: Any) -> str:
    """Of settings, dataclasses, arrays and containers of them; the same in every process."""
    return xxhash.xxh3_128_hexdigest(repr(_plain(value)).encode())


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, BaseModel):
        return _plain(dict(value))
    if dataclasses.is_dataclass(value):
        return [_plain(getattr(value, f.name)) for f in dataclasses.fields(value)]
    if isinstance(value, Mapping):
        return [(repr(key), _plain(item)) for key, item in value.items()]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, pa.Table):
        return value.to_pydict()
    return value


def feeder_fingerprints(data: pa.Table) -> dict[str, str]:
    """Of each feeder's rows, in a table sorted by feeder."""
    ranges = feeder_ranges(data)
    digests = [xxhash.xxh3_128() for _ in ranges]
    for name in data.column_names:
        column = data[name]
        if name == "feeder_id" or column.null_count == len(column):
            continue
        nulls = column.is_null().to_numpy() if column.null_count else None
        pieces = _column_bytes(column, ranges.values())
        for digest, rows, piece in zip(digests, ranges.values(), pieces, strict=True):
            # A feeder's digest must not depend on whether other feeders have empty cells.
            if nulls is not None and (own := nulls[rows]).any():
                if own.all():
                    continue
                digest.update(own)
            digest.update(name.encode())
            for part in piece:
                digest.update(part)
    return {feeder_id: d.hexdigest() for feeder_id, d in zip(ranges, digests, strict=True)}


def _column_bytes(column: pa.ChunkedArray, ranges: Iterable[slice]) -> Iterable[tuple[Any, ...]]:
    if column.type == pa.string():
        text = column.fill_null("").combine_chunks()
        lengths = pc.binary_length(text).to_numpy()
        offsets = np.frombuffer(text.buffers()[1], np.int32)[text.offset :]
        letters = memoryview(text.buffers()[2] or b"")
        return ((lengths[r], letters[offsets[r.start] : offsets[r.stop]]) for r in ranges)
    if pa.types.is_decimal(column.type):
        return _column_bytes(column.cast(pa.string()), ranges)
    if pa.types.is_temporal(column.type):
        column = column.cast(pa.int64() if column.type.bit_width == 64 else pa.int32())
    values = column.fill_null(pa.scalar(0).cast(column.type)).to_numpy()
    return ((values[r],) for r in ranges)
