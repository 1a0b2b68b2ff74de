"""Reading a geodatabase's layers in batches, under one set of names and types."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from pipeline.problems import InputError, Problem
from pipeline.sources.bdgd import layers
from pipeline.sources.bdgd.archive import Location, damaged, locate
from pipeline.sources.bdgd.cells import as_numbers, as_text, without_zeros
from pipeline.sources.bdgd.layers import Layer
from pipeline.sources.size_limits import MAX_ROWS, too_large

GEOMETRY = "geometry"
BATCH_ROWS = 65_536


@dataclass(frozen=True)
class Stored:
    """A layer as this file has it. `columns` gives the file's name for each of ours."""

    name: str
    rows: int
    columns: dict[str, str]
    numeric: frozenset[str]
    crs: str | None


class Geodatabase:
    """A BDGD whose essential layers and columns are known to be there."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self.path, location = path, locate(path, scratch)
        self.source = location.source
        with self._reporting(path):
            names = {name.upper(): name for name, _ in pyogrio.list_layers(self.source)}
        if not location.is_geopackage:
            self._check_tables(location, names)
        self.stored = {
            layer: found for layer in layers.ALL if (found := self._describe(layer, names))
        }
        if problems := list(self._problems(names)):
            raise InputError(*problems)
        numeric = (column for stored in self.stored.values() for column in stored.numeric)
        self._has_numeric_pacs = any(column.startswith("PAC") for column in numeric)

    def name_of(self, layer: Layer) -> str:
        return self.stored[layer].name if layer in self.stored else layer.name

    def has(self, layer: Layer, column: str) -> bool:
        return layer in self.stored and column in self.stored[layer].columns

    def crs_of(self, layer: Layer) -> str | None:
        """The layer's coordinate system; that of the spans if it names none."""
        return (layer in self.stored and self.stored[layer].crs) or self.stored[layers.SPANS].crs

    def read(self, layer: Layer) -> dict[str, Any]:
        """The whole layer, as `batches` gives it; no rows if it is absent."""
        parts = list(self.batches(layer)) or [self._tidy(layer, {}, 0)]
        return {
            name: (np.concatenate if name in layer.numbers else pa.concat_arrays)(
                [part[name] for part in parts]
            )
            for name in parts[0]
        }

    def batches(self, layer: Layer) -> Iterator[dict[str, Any]]:
        """Text as Arrow arrays, the numbers that the file has as NumPy's, and geometry as WKB."""
        if layer not in self.stored:
            return
        stored, count = self.stored[layer], 0
        place = f"{self.path}, layer {stored.name}"
        with (
            self._reporting(place),
            pyogrio.open_arrow(
                self.source,
                layer=stored.name,
                columns=list(stored.columns.values()),
                read_geometry=layer.has_geometry,
                batch_size=BATCH_ROWS,
                use_pyarrow=True,
            ) as (about, reader),
        ):
            for batch in reader:
                given = {ours: batch[theirs] for ours, theirs in stored.columns.items()}
                if (geometry := about["geometry_name"] or "wkb_geometry") in batch.schema.names:
                    given[GEOMETRY] = batch[geometry]
                count += len(batch)
                yield self._tidy(layer, given, len(batch))
        if count < stored.rows:  # GDAL stops quietly at a damaged row.
            raise damaged(place, f"only {count:,} of its {stored.rows:,} rows can be read")

    def _tidy(self, layer: Layer, given: dict[str, pa.Array], rows: int) -> dict[str, pa.Array]:
        tidy = {name: as_numbers(given[name]) for name in layer.numbers if name in given}
        for name in (*layer.required, *layer.text):
            tidy[name] = as_text(given[name]) if name in given else pa.nulls(rows, pa.string())
            if self._has_numeric_pacs and name.startswith("PAC"):
                tidy[name] = without_zeros(tidy[name])  # As the numeric ones already are.
        if layer.has_geometry:
            shapes = given.get(GEOMETRY, pa.nulls(rows))
            tidy[GEOMETRY] = getattr(shapes, "storage", shapes).cast(pa.binary())
        return tidy

    def _check_tables(self, location: Location, names: dict[str, str]) -> None:
        """GDAL hides a table whose file is lost, and reads a zip without checking it."""
        with self._reporting(self.path):
            about, catalogue = pyogrio.read_arrow(
                self.source, layer="GDB_SystemCatalog", columns=["Name"], return_fids=True
            )
        numbers = catalogue[about["fid_column"] or "OGC_FID"].to_pylist()
        ours = {name.upper() for layer in layers.ALL for name in layer.names}
        listed = zip(numbers, catalogue["Name"].to_pylist(), strict=True)
        used = {number: name for number, name in listed if str(name).upper() in ours}
        if lost := [name for name in used.values() if name.upper() not in names]:
            raise damaged(self.path, f"the files of layer {', '.join(lost)} are lost")
        location.verify(self.path, [f"a{number:08x}.gdbtab" for number in used])

    def _describe(self, layer: Layer, names: dict[str, str]) -> Stored | None:
        """The first of its names that has rows."""
        for name in filter(None, (names.get(name.upper()) for name in layer.names)):
            place = f"{self.path}, layer {name}"
            with self._reporting(place):
                about = pyogrio.read_info(self.source, layer=name, force_feature_count=True)
            if about["features"] > MAX_ROWS:
                raise too_large(place, f"it has {about['features']:,} rows", f"{MAX_ROWS:,}")
            if about["features"] <= 0:
                continue
            fields = {field.upper(): field for field in about["fields"]}
            columns = {}
            for ours in (*layer.required, *layer.text, *layer.numbers):
                spellings = (ours, *layers.OTHER_NAMES.get(ours, ()))
                if theirs := next((fields[s] for s in spellings if s in fields), None):
                    columns[ours] = theirs
            types = dict(zip(about["fields"], about["dtypes"], strict=True))
            numeric = {c for c in columns if types[columns[c]].startswith(("int", "float"))}
            return Stored(name, about["features"], columns, frozenset(numeric), about["crs"])
        return None

    def _problems(self, names: dict[str, str]) -> Iterator[Problem]:
        remedy = "Give the utility's whole BDGD, as ANEEL publishes it."
        for layer in layers.ESSENTIAL:
            if layer not in self.stored:
                found = f"its layer {layer.name} is empty"
                if layer.name not in names:
                    held = ", ".join(sorted(names.values())[:12]) or "none"
                    found = f"it has no layer {layer.name} (it has {held})"
                yield Problem(self.path, found, remedy)
        for layer, stored in self.stored.items():
            for column in layer.required:
                if column not in stored.columns:
                    place = f"{self.path}, layer {stored.name}"
                    yield Problem(place, "the column is missing", remedy, column=column)

    @staticmethod
    @contextmanager
    def _reporting(place: Path | str) -> Iterator[None]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pyogrio")  # Of measures, heights and styles.
            try:
                yield
            except (DataSourceError, DataLayerError, OSError, pa.ArrowInvalid) as error:
                raise damaged(place, str(error).partition(";")[0]) from None
