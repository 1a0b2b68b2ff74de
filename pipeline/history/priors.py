"""Pooling the whole fleet's history into what each feeder starts from."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from engine.arrays import Flags, Floats, Indices, sum_by
from engine.calibration.exposure import ratio
from engine.calibration.pooling import likeliest_strength, on_grid
from pipeline.feeder_rows import Feeder
from pipeline.history.inputs import Parameters, stage_share
from pipeline.tables.calibration import FEEDER_PRIORS, OUTSIDE_MODEL
from pipeline.tables.declare import Table
from pipeline.tables.history import (
    FAULTS,
    FEEDER_HISTORY,
    FEEDER_RECORDS,
    OBSERVED_LOADS,
    ZONE_RECORDS,
)
from pipeline.tables.network import NETWORK_LOADS
from pipeline.topology.trees import positions

_CLASSES = ("under 10 customers a km", "10 to 100 customers a km", "over 100 customers a km")
_CLASS_EDGES = (10, 100)
_SHARES = ("local_fic", "local_dic_h", *(column.name for column in OUTSIDE_MODEL))
_FINE, _COARSE = 1.1, 1.25
_FLEET_FAULTS = 30.0  # What the whole fleet's figure is worth beside one class's own.
_FEEDER_FAULTS = 10.0  # What one feeder's record of its loads' own outages is worth.
_USUAL_REPAIR_CV = 0.7
_USUAL_STRENGTH, _USUAL_FEEDER_STRENGTH = 2.0, 4.0


@dataclass(frozen=True)
class _Zones:
    """The columns of `zone_records`, with each feeder as its position."""

    feeder: Indices
    seen: Floats
    expected: Floats
    parts: Floats
    is_fused: Flags
    is_counted: Flags
    switched: Floats
    located_switched: Floats
    located_head: Floats


def pool_fleet(
    feeders: list[Feeder],
    records: Mapping[Table, pa.Table],
    sizes: pa.Table,
    parameters: Parameters,
) -> pa.Table:
    """`feeder_priors` of these feeders, whose rows of `network_feeders` are `sizes`."""
    count = len(feeders)
    customers, length_km = sizes["customers"].to_numpy(), sizes["length_km"].to_numpy()
    similar = np.searchsorted(_CLASS_EDGES, customers / np.maximum(length_km, 1e-9))
    zones, default_h, observed_h, observed_fec = _read_records(records, sizes["feeder_id"])

    fuse_factor = _fuse_factor(zones)
    expected = zones.expected * np.where(zones.is_fused, fuse_factor, 1.0)
    seen_sum, expected_sum = (sum_by(zones.feeder, v, count) for v in (zones.seen, expected))
    overall = (seen_sum.sum() + 1) / (expected_sum.sum() + 1)
    rate_factor = _by_class(similar, seen_sum, expected_sum, overall, seen_sum)
    block_strength = parameters.calibration.strength or _block_strength(
        zones, expected * rate_factor[zones.feeder]
    )
    lumpiness = sum_by(zones.feeder, expected**2 / zones.parts, count)
    feeder_strength = likeliest_strength(
        seen_sum,
        expected_sum * rate_factor,
        usual=_USUAL_FEEDER_STRENGTH,
        other_variance=ratio(lumpiness, expected_sum**2) / block_strength,
    )
    overall_h = observed_h.sum() / default_h.sum() if default_h.any() else 1.0
    priors = {
        "rate_factor": rate_factor,
        "fuse_factor": fuse_factor,
        "time_factor": _by_class(similar, observed_h, default_h, overall_h, seen_sum),
        "feeder_strength": feeder_strength,
        "block_strength": block_strength,
        "unlogged_weight": _unlogged_weight(zones),
        **_times(feeders),
    }
    is_borrowing = (observed_fec == 0) | (parameters.calibration.feeder_totals == "shrunk")
    priors |= _load_priors(feeders, similar, is_borrowing)
    return FEEDER_PRIORS.build(
        {
            "feeder_id": sizes["feeder_id"],
            "similar_feeders": pa.array(_CLASSES).take(similar),
            **{name: np.full(count, values) for name, values in priors.items()},
        }
    )


def _read_records(
    records: Mapping[Table, pa.Table], feeder_ids: pa.ChunkedArray
) -> tuple[_Zones, Floats, Floats, Floats]:
    """The zones, and each column of `feeder_records` by feeder; zero for those that it lacks."""
    zones, own = records[ZONE_RECORDS], records[FEEDER_RECORDS]
    columns = {name: zones[name].to_numpy() for name in zones.column_names[1:]}
    feeder = positions(own["feeder_id"], feeder_ids)
    default_h, observed_h, observed_fec = (
        sum_by(feeder, own[name].to_numpy(), len(feeder_ids))
        for name in ("default_h", "observed_h", "observed_fec")
    )
    zones = _Zones(positions(zones["feeder_id"], feeder_ids), **columns)
    return zones, default_h, observed_h, observed_fec


def _by_class(
    similar: Indices, top: Floats, bottom: Floats, overall: float, faults: Floats
) -> Floats:
    """Each feeder's class's ratio, drawn toward the fleet's where the class has had few faults."""
    top, bottom, faults = (sum_by(similar, values) for values in (top, bottom, faults))
    trust = np.where(bottom > 0, faults / (faults + _FLEET_FAULTS), 0.0)
    blended = trust * ratio(top, bottom) + (1 - trust) * overall
    return np.array([on_grid(value, _FINE) for value in blended])[similar]


def _block_strength(zones: _Zones, expected: Floats) -> float:
    """How alike a feeder's blocks are: each zone against the level of its feeder's other zones."""
    trust = 1 / (1 + expected / (_USUAL_STRENGTH * zones.parts))

    def of_others(values: Floats) -> Floats:
        total = sum_by(zones.feeder, values * trust)[zones.feeder]
        return total - values * trust + _USUAL_FEEDER_STRENGTH

    return likeliest_strength(
        zones.seen,
        expected * of_others(zones.seen) / of_others(expected) * zones.is_counted,
        usual=_USUAL_STRENGTH,
        parts=zones.parts,
        other_variance=1 / of_others(zones.seen),
    )


def _fuse_factor(zones: _Zones) -> float:
    """How much oftener lines behind fuses fail than the rest of the same feeders' lines."""
    fused, rest = zones.is_fused, ~zones.is_fused
    totals = sum_by(zones.feeder, zones.expected)[zones.feeder]

    def crossed(seen: Flags, expected: Flags) -> float:  # Mantel and Haenszel's rate ratio.
        other = sum_by(zones.feeder, zones.expected * expected)[zones.feeder]
        return float((zones.seen * seen * other / totals).sum()) + _FLEET_FAULTS / 4

    return on_grid(crossed(fused, rest) / crossed(rest, fused), _COARSE)


def _unlogged_weight(zones: _Zones) -> float:
    """The chance that a fault below a switch is not located to its block, over that of others."""

    def unlocated(share: Floats, located: Floats) -> float:
        is_mixed = zones.switched > 0
        due = float(zones.seen @ (share * is_mixed)) + _FLEET_FAULTS
        return max(1 - located[is_mixed].sum() / due, 0.05)

    below = unlocated(zones.switched, zones.located_switched)
    return on_grid(min(below / unlocated(1 - zones.switched, zones.located_head), 1.0), 2.0)


def _times(feeders: list[Feeder]) -> dict[str, float]:
    located, switched, durations = (
        [feeder[FAULTS][name] for feeder in feeders]
        for name in ("locate_h", "switch_h", "duration_h")
    )
    duration_h = np.concatenate(durations)
    shares = {
        name: round(stage_share(np.concatenate(stage_h), duration_h)[0] * 20, 0) / 20
        for name, stage_h in (("locate_share", located), ("switched_share", switched))
    }
    # Within feeders, since each has a mean of its own.
    timed = [hours[hours > 0] for hours in durations]
    squares = sum(((h / h.mean() - 1) ** 2).sum() for h in timed if len(h))
    freedom = sum(len(hours) - 1 for hours in timed if len(hours))
    variance = (squares + 5 * _USUAL_REPAIR_CV**2) / (freedom + 5)
    return shares | {"repair_cv": on_grid(np.sqrt(variance), _FINE)}


def _load_priors(
    feeders: list[Feeder], similar: Indices, is_borrowing: Flags
) -> dict[str, Floats | float]:
    """How alike a feeder's loads are; and for those that borrow, the class's mean customer."""
    known = [position for position, feeder in enumerate(feeders) if len(feeder[FEEDER_HISTORY])]
    customers = np.zeros(len(feeders))
    totals = {name: np.zeros(len(feeders)) for name in _SHARES}
    seen, expected = [], []
    for position in known:
        feeder = feeders[position]
        weights, loads = feeder[NETWORK_LOADS]["customers"], feeder[OBSERVED_LOADS]
        customers[position] = weights.sum()
        for name in _SHARES:
            totals[name][position] = loads[name] @ weights
        seen.append(loads["local_fic"][weights > 0] * feeder[FEEDER_HISTORY]["history_yr"][0])
        expected.append(np.full(len(seen[-1]), seen[-1].sum() / max(len(seen[-1]), 1)))
    strength = likeliest_strength(
        np.concatenate(seen), np.concatenate(expected), usual=_USUAL_STRENGTH
    )
    priors: dict[str, Floats | float] = {"load_strength": strength}
    for name, total in totals.items():
        overall = total.sum() / max(customers.sum(), 1)
        means = _by_class(similar, total, customers, overall, _FEEDER_FAULTS * np.sign(customers))
        priors[name] = np.where(is_borrowing, means, np.nan)
    return priors
