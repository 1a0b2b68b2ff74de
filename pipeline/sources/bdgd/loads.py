"""Load points: transformers and medium-voltage customers, each on a node of the grid."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Flags, Floats, Indices
from engine.network.model import Kind
from pipeline.sources.bdgd import layers, trail
from pipeline.sources.bdgd.branches import Branches, plain_branches
from pipeline.sources.bdgd.cells import by_value, codes_of, first_rows, match_ids
from pipeline.sources.bdgd.customers import Units
from pipeline.sources.bdgd.geodatabase import GEOMETRY, Geodatabase
from pipeline.sources.bdgd.grid import Grid
from pipeline.sources.bdgd.places import distance_m, ends_of
from pipeline.sources.bdgd.trail import Trail
from pipeline.topology.trees import NONE, positions, take

MEDIUM_VOLTAGE_PREFIX = "UCMT"


@dataclass(frozen=True)
class Transformers:
    """One row for each; `ids` are their load ids, and `text` holds the file's columns."""

    layer: str
    ids: pa.Array
    text: dict[str, pa.Array]
    places: Floats


@dataclass(frozen=True)
class Loads:
    """Load points of one layer of customers.

    Attributes
    ----------
    node
        NONE if it is not on the grid; `pacs` then names where it was looked for.
    feeder
        By its own CTMT.
    is_listed
        Whether it is a load even with no customers.
    of_customer
        The load of each customer of the layer.
    """

    layer: str
    ids: pa.Array
    node: Indices
    pacs: pa.Array
    feeder: Indices
    conjunto_ids: pa.Array
    is_listed: Flags
    of_customer: Indices


def read_transformers(gdb: Geodatabase, notes: Trail) -> Transformers:
    """Of rows with one id, the active one stands; on another feeder it is another transformer."""
    rows, layer = gdb.read(layers.TRANSFORMERS), gdb.name_of(layers.TRANSFORMERS)
    codes, _ = codes_of(rows["COD_ID"])
    feeder, _ = match_ids(rows["CTMT"], notes.feeder_ids)
    is_inactive = ~by_value(rows["SIT_ATIV"], layers.is_active)
    kept = first_rows(codes * (len(notes.feeder_ids) + 1) + feeder + 1, is_inactive)
    is_first = np.zeros(len(codes), np.bool_)
    is_first[first_rows(codes, is_inactive)] = True
    kept = np.sort(kept[(codes[kept] != NONE) & (is_first[kept] | ~is_inactive[kept])])
    dropped = np.delete(np.arange(len(codes)), kept)
    message = "Rows that repeat a transformer or name none are left out."
    ids = rows["COD_ID"].take(dropped)
    notes.count(trail.DUPLICATE, message, feeder[dropped], layer=layer, ids=ids)

    text = {name: values.take(kept) for name, values in rows.items()}
    apart = pc.binary_join_element_wise(text["COD_ID"], text["CTMT"].fill_null(""), "@")
    is_renamed = ~is_first[kept]
    message = "Transformers whose id another feeder has get their feeder's after it."
    ids = apart.filter(is_renamed)
    notes.count(trail.RENAMED, message, feeder[kept][is_renamed], layer=layer, ids=ids)
    places = ends_of(text.pop(GEOMETRY), gdb.crs_of(layers.TRANSFORMERS))[0][0]
    return Transformers(layer, pc.if_else(is_renamed, apart, text["COD_ID"]), text, places)


def series_transformers(transformers: Transformers, branches: Branches) -> Branches:
    """Spare branches for those with both sides on the network, as at the head of an MRT line."""
    sides = pa.chunked_array([transformers.text["PAC_1"], transformers.text["PAC_2"]])
    codes, pacs = codes_of(sides)
    is_wired = np.zeros(len(pacs) + 1, np.bool_)
    for column in ("PAC_1", "PAC_2"):
        is_wired[positions(branches.text[column], pacs)] = True
    is_wired[NONE] = False
    one, other = codes.reshape(2, -1)
    rows = np.flatnonzero(is_wired[one] & is_wired[other] & (one != other))
    text = {name: transformers.text[name].take(rows) for name in ("CTMT", "PAC_1", "PAC_2")}
    text["COD_ID"] = pc.binary_join_element_wise("UNTRMT", transformers.ids.take(rows), ":")
    ends = np.stack([transformers.places[rows]] * 2)
    plain = plain_branches(layers.TRANSFORMERS, text, Kind.TRANSFORMER, ends)
    return replace(plain, is_spare=np.ones(len(rows), np.bool_))


def low_voltage_loads(
    grid: Grid, transformers: Transformers, units: Units, snap_m: float, notes: Trail
) -> Loads:
    """The transformers, then one unplaced load for each that customers name and the file lacks."""
    feeder, _ = match_ids(transformers.text["CTMT"], notes.feeder_ids)
    node, pacs = _place_transformers(grid, transformers, feeder, snap_m, notes)

    # Matched once for each pair of transformer and feeder that customers name.
    (named, names), (claimed, claims) = map(units.of_customers, ("UNI_TR_MT", "CTMT"))
    width = len(claims) + 1
    pairs = pa.array((named + 1) * width + claimed + 1).dictionary_encode()
    pair, keys = pairs.indices.to_numpy(), pairs.dictionary.to_numpy()
    names, claims = take(names, keys // width - 1), take(claims, keys % width - 1)
    found, loose = match_ids(names, transformers.ids)
    apart = pc.binary_join_element_wise(names, claims, "@")
    renamed = positions(pa.chunked_array([apart]), transformers.ids)
    found = np.where(renamed == NONE, found, renamed)
    if loose:
        message = f"{loose} transformers are spelt otherwise here, in case or leading zeros."
        notes.note(trail.LOOSE_ID, message, layer=units.layer)

    lost = np.flatnonzero(found == NONE)
    lost_feeder, _ = match_ids(claims.take(lost), notes.feeder_ids)
    lost_ids = names.take(lost)
    codes, _ = codes_of(lost_ids)
    is_unclear = (codes == NONE) | (np.bincount(codes + 1)[codes + 1] > 1)
    parts = (lost_ids.fill_null("no transformer"), claims.take(lost).fill_null(""))
    lost_ids = pc.if_else(is_unclear, pc.binary_join_element_wise(*parts, "@"), lost_ids)
    found[lost] = len(node) + np.arange(len(lost))
    message = f"Customers name this transformer, which {transformers.layer} does not have."
    notes.note(
        trail.UNKNOWN_TRANSFORMER,
        message,
        layer=units.layer,
        feeder=lost_feeder,
        element_id=lost_ids,
    )
    blank = pa.nulls(len(lost), pa.string())
    is_active = by_value(transformers.text["SIT_ATIV"], layers.is_active)
    return Loads(
        transformers.layer,
        pa.concat_arrays([transformers.ids, lost_ids]),
        np.append(node, np.full(len(lost), NONE)),
        pa.concat_arrays([pacs, blank]),
        np.append(feeder, lost_feeder),
        pa.concat_arrays([transformers.text["CONJ"], blank]),
        np.append(is_active, np.zeros(len(lost), np.bool_)),
        found[pair],
    )


def _place_transformers(
    grid: Grid, transformers: Transformers, feeder: Indices, snap_m: float, notes: Trail
) -> tuple[Indices, pa.Array]:
    """Each one's node, by whichever PAC is on the network, else by its place; and its PAC."""
    places = transformers.places
    is_used = grid.degree(~grid.branches.is_spare | (grid.branches.kind == Kind.LINE.value)) > 0
    sides = [transformers.text[column] for column in ("PAC_1", "PAC_2")]
    found = np.stack([grid.find_nodes(grid.find_pacs(s), feeder, places, is_used) for s in sides])

    # A low-voltage PAC may bear the number of a medium-voltage one: its own feeder decides, then
    # the drawing, then the utility's habit.
    is_found = found != NONE
    is_own = is_found & (grid.node_feeder[found] == feeder)
    is_here = is_found & (distance_m(grid.node_place[found], places) <= snap_m)
    habit = int(is_own[1].sum() > is_own[0].sum())
    score = 8 * is_found + 4 * is_own + 2 * is_here
    score[habit] += 1
    side = score.argmax(axis=0)
    node = np.choose(side, found)
    turned = np.flatnonzero((side == 1) & (node != NONE))
    message = "Transformers have their medium-voltage side in PAC_2."
    ids, layer = transformers.ids, transformers.layer
    notes.count(trail.TRANSFORMER_SIDE, message, feeder[turned], layer=layer, ids=ids.take(turned))

    if len(lost := np.flatnonzero(node == NONE)):
        row, end, metres = grid.neighbourhood.near(places[lost], snap_m)
        is_near = grid.is_span[end // 2] & (grid.feeder[end // 2] == feeder[lost[row]])
        row, end, metres = row[is_near], end[is_near], metres[is_near]
        best = first_rows(row, metres, end)
        moved = lost[row[best]]
        node[moved] = grid.ends.ravel()[end[best]]
        message = "Transformers with no PAC on the network go on the span's end that they touch."
        notes.count(trail.LOAD_MOVED, message, feeder[moved], layer=layer, ids=ids.take(moved))
    return node, sides[habit]


def medium_voltage_loads(grid: Grid, units: Units, notes: Trail) -> Loads:
    """One for each customer: at its PAC, else at a span's end on its pole."""
    pacs, claims, poles, conjunto_ids = (
        take(values, codes)
        for codes, values in map(units.of_customers, ("PAC", "CTMT", "PN_CON", "CONJ"))
    )
    ids = pc.binary_join_element_wise(MEDIUM_VOLTAGE_PREFIX, units.ids, ":")
    feeder, _ = match_ids(claims, notes.feeder_ids)
    is_used = grid.degree(np.ones_like(grid.is_kept)) > 0
    node = grid.find_nodes(grid.find_pacs(pacs), feeder, None, is_used)

    if len(lost := np.flatnonzero(node == NONE)):
        pole, names = codes_of(poles.take(lost))
        at = [positions(grid.branches.text[c], names) for c in ("PN_CON_1", "PN_CON_2")]
        row, side = np.nonzero(np.column_stack(at) != NONE)
        on_pole = {
            (int(at[k][b]), int(grid.feeder[b])): int(grid.ends[b, k])
            for b, k in zip(row[::-1], side[::-1], strict=True)
        }
        node[lost] = [on_pole.get(key, NONE) for key in zip(pole, feeder[lost], strict=True)]
        moved = lost[node[lost] != NONE]
        message = "Customers with no PAC on the network go on the span's end at their pole."
        notes.count(
            trail.LOAD_MOVED, message, feeder[moved], layer=units.layer, ids=ids.take(moved)
        )
    is_listed = np.zeros(len(ids), np.bool_)
    return Loads(units.layer, ids, node, pacs, feeder, conjunto_ids, is_listed, np.arange(len(ids)))
