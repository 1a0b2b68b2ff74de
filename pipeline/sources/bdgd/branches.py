"""Spans, devices and regulators, as one list with unique ids."""

import csv
from collections import Counter
from dataclasses import dataclass, fields, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from configs import CONFIGS
from engine.arrays import Flags, Floats, Indices
from engine.network.model import KIND_NAMES, Kind
from pipeline.ahead import ahead
from pipeline.settings.bdgd import BdgdSettings
from pipeline.sources.bdgd import layers, trail
from pipeline.sources.bdgd.cells import by_value, codes_of, match_ids
from pipeline.sources.bdgd.geodatabase import GEOMETRY, Geodatabase
from pipeline.sources.bdgd.layers import Layer
from pipeline.sources.bdgd.places import ends_of
from pipeline.sources.bdgd.trail import Trail
from pipeline.topology.trees import NONE

_NO_LINK = ("LAM", "DIR")
_OPEN, _CLOSED = ("A", "NA", "ABERTA", "ABERTO"), ("F", "NF", "FECHADA", "FECHADO")
_YES = ("1", "S", "SIM", "TRUE")


@dataclass(frozen=True)
class Branches:
    """Branches as the file gives them.

    Attributes
    ----------
    text
        Columns id, layer, CTMT, PAC_1, PAC_2, and for spans CONJ, PN_CON_1 and PN_CON_2.
    is_spare
        Kept only if something cannot be reached without it.
    places : (n, 2, 3) array
        Its first and last point, which need not be those of PAC_1 and PAC_2.
    """

    text: pa.Table
    kind: Indices
    length_km: Floats
    is_open: Flags
    is_remote: Flags
    is_spare: Flags
    places: Floats

    def take(self, rows: Indices) -> "Branches":
        arrays = (getattr(self, field.name)[rows] for field in fields(self)[1:])
        return Branches(self.text.take(rows), *arrays)

    def column(self, name: str) -> pa.Array:
        return self.text[name].combine_chunks()


def plain_branches(layer: Layer, rows: dict[str, pa.Array], kind: Kind, ends: Floats) -> Branches:
    """Closed branches of one kind and no length."""
    count = len(rows["COD_ID"])
    names = ("CTMT", "PAC_1", "PAC_2", "CONJ", "PN_CON_1", "PN_CON_2")
    text = {name: rows.get(name, pa.nulls(count, pa.string())) for name in names}
    text |= {"id": rows["COD_ID"], "layer": pa.repeat(layer.name, count)}
    no = np.zeros(count, np.bool_)
    kinds, places = np.full(count, kind.value), ends.swapaxes(0, 1)
    return Branches(pa.table(text), kinds, np.zeros(count), no, no, no, places)


def join(parts: list[Branches]) -> Branches:
    arrays = (np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Branches)[1:])
    return Branches(pa.concat_tables([part.text for part in parts]).combine_chunks(), *arrays)


def read_branches(gdb: Geodatabase, settings: BdgdSettings, notes: Trail) -> Branches:
    """Devices come first, so that they keep the ids by which outage records name them."""
    rows = gdb.read(layers.REGULATORS)
    ends, _ = ends_of(rows[GEOMETRY], gdb.crs_of(layers.REGULATORS))
    regulators = plain_branches(layers.REGULATORS, rows, Kind.REGULATOR, ends)
    parts = [_read_devices(gdb, settings, notes), _bypass_inactive(regulators, rows, notes)]
    spans = _read_spans(gdb, notes)
    branches = join([*parts, spans])
    if np.isnan(spans.places[:, 0, 0]).all():
        branches.places[:] = np.nan  # The devices' places alone prove nothing.
    return _with_unique_ids(branches, notes)


def _read_spans(gdb: Geodatabase, notes: Trail) -> Branches:
    parts, lengths = [], []
    for rows in ahead(gdb.batches(layers.SPANS)):
        ends, drawn_m = ends_of(rows[GEOMETRY], gdb.crs_of(layers.SPANS))
        given_m = rows.get("COMP", np.full(len(drawn_m), np.nan))
        ends[:, (drawn_m == 0) & (given_m > 10)] = np.nan  # A stand-in for a missing drawing.
        parts.append(plain_branches(layers.SPANS, rows, Kind.LINE, ends))
        lengths.append((given_m, drawn_m))
    spans = join(parts)
    given_m, drawn_m = np.concatenate(lengths, axis=1)
    if len(given_m) > 2 and (spans.places == spans.places[0]).all():  # Likewise.
        spans.places[:], drawn_m[:] = np.nan, np.nan
    if np.isnan(spans.places[:, 0, 0]).all():
        message = "The spans are not drawn, so there is no map and no tie is found by geometry."
        notes.note(trail.NO_GEOMETRY, message)

    is_given = np.isfinite(given_m) & (given_m > 0)
    if (has_both := is_given & (drawn_m > 0)).any():
        ratio = float(np.median(given_m[has_both] / drawn_m[has_both]))
        if 0.0008 < ratio < 0.0012 and np.median(given_m[has_both]) < 5:
            given_m = given_m * 1000
            notes.note(trail.LENGTH, "COMP is in kilometres, by the drawing, and was converted.")
        elif not 0.5 < ratio < 2:
            notes.note(trail.LENGTH, f"COMP is {ratio:.3g} times the length drawn. COMP is used.")
    drawn_m = np.nan_to_num(drawn_m)
    lacking = np.flatnonzero(~is_given & ((given_m != 0) | (drawn_m > 0)))
    ids, feeder = _name(spans, lacking, notes)
    message = "Spans with no COMP take the length drawn, or else none."
    notes.count(trail.LENGTH, message, feeder, ids=ids)
    return replace(spans, length_km=np.where(is_given, given_m, drawn_m) / 1000)


def _read_devices(gdb: Geodatabase, settings: BdgdSettings, notes: Trail) -> Branches:
    rows = gdb.read(layers.DEVICES)
    ends, _ = ends_of(rows[GEOMETRY], gdb.crs_of(layers.DEVICES))
    devices = plain_branches(layers.DEVICES, rows, Kind.SWITCH, ends)
    kinds = _device_kinds(settings)
    kind = by_value(rows["TIP_UNID"], lambda code: kinds.get(_plain_code(code), NONE))
    for code in rows["TIP_UNID"].filter(kind == NONE).fill_null("").unique().to_pylist():
        is_alike = pc.equal(rows["TIP_UNID"].fill_null(""), code)
        ids, feeder = _name(devices, np.flatnonzero(is_alike), notes)
        message = f"TIP_UNID {code!r} is in no table, so these devices are taken as switches."
        notes.count(trail.UNKNOWN_DEVICE, message, feeder, ids=ids)

    has_no_link = (kind >= Kind.FUSE.value) & by_value(rows["CAP_ELO"], _NO_LINK.__contains__)
    ids, feeder = _name(devices, np.flatnonzero(has_no_link), notes)
    message = "This fuse holds a solid blade (CAP_ELO), so it is a switch and protects nothing."
    notes.note(trail.NO_LINK, message, feeder=feeder, element_id=ids)

    is_open = by_value(rows["P_N_OPE"], _OPEN.__contains__)
    is_unknown = ~is_open & ~by_value(rows["P_N_OPE"], _CLOSED.__contains__)
    ids, feeder = _name(devices, np.flatnonzero(is_unknown), notes)
    notes.count(trail.UNKNOWN_STATE, "Devices of no known state are closed.", feeder, ids=ids)
    devices = replace(
        devices,
        kind=np.where((kind == NONE) | has_no_link, Kind.SWITCH.value, kind),
        is_open=is_open,
        is_remote=by_value(rows["TLCD"], lambda cell: _plain_code(cell) in _YES),
    )
    return _bypass_inactive(devices, rows, notes)


def _bypass_inactive(units: Branches, rows: dict[str, pa.Array], notes: Trail) -> Branches:
    """An inactive unit operates and protects nothing, but the line may still run through it."""
    is_inactive = ~by_value(rows["SIT_ATIV"], layers.is_active)
    if not is_inactive.any():
        return units
    ids, feeder = _name(units, np.flatnonzero(is_inactive), notes)
    message = "It is inactive: a plain connection if anything is fed through it, else left out."
    layer = units.text["layer"][0].as_py()
    notes.note(trail.INACTIVE_DEVICE, message, layer=layer, feeder=feeder, element_id=ids)
    return replace(
        units,
        kind=np.where(is_inactive, Kind.LINE.value, units.kind),
        is_remote=units.is_remote & ~is_inactive,
        is_spare=is_inactive,
    )


def _device_kinds(settings: BdgdSettings) -> dict[str, int]:
    text = (CONFIGS / "bdgd_devices.csv").read_text(encoding="utf-8")
    shipped = {row["code"]: row["kind"] for row in csv.DictReader(text.splitlines())}
    chosen = {_plain_code(code.upper()): kind for code, kind in settings.device_kinds.items()}
    return {code: KIND_NAMES.index(kind) for code, kind in (shipped | chosen).items()}


def _plain_code(code: str) -> str:
    return code.removesuffix(".0").lstrip("0")


def _name(branches: Branches, rows: Indices, notes: Trail) -> tuple[pa.Array, Indices]:
    """The ids and feeders of these rows."""
    feeder, _ = match_ids(branches.column("CTMT").take(rows), notes.feeder_ids)
    return branches.column("id").take(rows), feeder


def _with_unique_ids(branches: Branches, notes: Trail) -> Branches:
    """Drop copies; put the layer before an id that another layer has, and number what remains."""
    codes, _ = codes_of(branches.column("id"))
    rows = np.flatnonzero((np.bincount(codes + 1)[codes + 1] > 1) | (codes == NONE))
    if not len(rows):
        return branches
    rows = rows[np.argsort(branches.is_spare[rows], kind="stable")]  # The active one wins.
    columns = [
        branches.column(name).take(rows).to_pylist()
        for name in ("id", "layer", "CTMT", "PAC_1", "PAC_2")
    ]
    seen, uses = set(), Counter[str]()
    owner: dict[str, str] = {}
    copies, renamed = [], {}
    for row, given, layer, feeder, *ends in zip(rows, *columns, strict=True):
        if (key := (given, layer, feeder, frozenset(ends))) in seen:
            copies.append(row)
            continue
        seen.add(key)
        is_first_layer = given and owner.setdefault(given, layer) == layer
        name = given if is_first_layer else f"{layer}:{given or ''}"
        uses[name] += 1
        if uses[name] > 1 or not given:
            name = f"{name}#{uses[name]}"
        if name != given:
            renamed[row] = name

    changed = np.array(sorted(renamed), np.int64)
    new_ids = pa.array([renamed[row] for row in changed], pa.string())
    is_changed = np.zeros(len(codes), np.bool_)
    is_changed[changed] = True
    ids = pc.replace_with_mask(branches.column("id"), is_changed, new_ids)
    text = branches.text.set_column(branches.text.schema.get_field_index("id"), "id", ids)
    branches = replace(branches, text=text)
    for finding, message, chosen in (
        (trail.DUPLICATE, "Copies of a row are left out.", np.array(copies, np.int64)),
        (trail.RENAMED, "Ids that are empty or taken get their layer or a number.", changed),
    ):
        of_layer = branches.column("layer").take(chosen)
        for layer in of_layer.unique().to_pylist():
            ids, feeders = _name(branches, chosen[np.flatnonzero(pc.equal(of_layer, layer))], notes)
            notes.count(finding, message, feeders, layer=layer, ids=ids)
    return branches.take(np.delete(np.arange(len(codes)), copies)) if copies else branches
