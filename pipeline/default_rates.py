"""Rates and repair times of branches that give none."""

import csv
from dataclasses import dataclass
from functools import cache

import numpy as np

from configs import CONFIGS
from engine.arrays import Floats, Indices
from engine.network.blocks import find_blocks
from engine.network.model import KIND_NAMES, Kind
from pipeline.feeder_rows import Rows
from pipeline.settings.network import RateSettings, RestorationSettings


@dataclass(frozen=True)
class Rates:
    """A value for each of a feeder's rows of `network_branches`."""

    failure_rate_per_yr: Floats
    temporary_rate_per_yr: Floats
    repair_h: Floats


def default_rates(branches: Rows, rates: RateSettings, restoration: RestorationSettings) -> Rates:
    """The given rates and times, with the settings' where they are empty."""
    kind, length_km = branches.codes("kind"), branches["length_km"]
    is_line = kind == Kind.LINE.value
    each_per_yr = np.full(len(Kind), rates.device_per_yr)
    each_per_yr[[Kind.TRANSFORMER, Kind.REGULATOR]] = (
        rates.transformer_per_yr,
        rates.regulator_per_yr,
    )
    kind_repair_h = np.full(len(Kind), restoration.repair_h)
    kind_repair_h[Kind.TRANSFORMER] = _either(rates.transformer_repair_h, restoration.repair_h)
    kind_repair_h[Kind.REGULATOR] = _either(rates.regulator_repair_h, restoration.repair_h)

    repair_h = kind_repair_h[kind]
    line_per_km_yr: Floats | float = rates.line_per_km_yr
    temporary_share = rates.temporary_per_permanent
    if rates.by == "device":
        zone_kind = _protecting_kind(branches["parent_index"], kind)
        zone_per_km_yr, zone_repair_h = zone_table(rates)
        line_per_km_yr = zone_per_km_yr[zone_kind]
        repair_h = np.where(is_line, zone_repair_h[zone_kind], repair_h)
        temporary_share = 0.0  # The zones' rates already count blown fuses.
    failure_per_yr = np.where(is_line, line_per_km_yr * length_km, each_per_yr[kind])

    given_per_yr = branches["failure_rate_per_yr"]
    temporary_per_yr = temporary_share * failure_per_yr * (is_line & np.isnan(given_per_yr))
    return Rates(
        fill_empty(given_per_yr, failure_per_yr),
        fill_empty(branches["temporary_rate_per_yr"], temporary_per_yr),
        fill_empty(branches["repair_h"], repair_h),
    )


def transformer_outages(
    loads: Rows, rates: RateSettings, restoration: RestorationSettings
) -> tuple[Floats, Floats]:
    """FIC and DIC that each load owes to a transformer of its own that `branches` omits."""
    fic = rates.transformer_per_yr * loads["has_transformer"]
    return fic, fic * _either(rates.transformer_repair_h, restoration.repair_h)


def zone_table(rates: RateSettings) -> tuple[Floats, Floats]:
    """Faults per km and year, and restoration hours, by the `Kind` of the protecting device."""
    per_km_yr, repair_h = np.zeros((2, len(Kind)))
    for row in _published_zones():
        own = dict(rates.zones).get(row["kind"])  # type: ignore[call-overload]
        kind = KIND_NAMES.index(row["kind"])
        per_km_yr[kind] = _either(own and own.rate_per_km_yr, float(row["rate_per_km_yr"]))
        repair_h[kind] = _either(own and own.repair_h, float(row["repair_h"]))
    return per_km_yr, repair_h


def fill_empty(given: Floats, default: Floats | float) -> Floats:
    return np.where(np.isnan(given), default, given)


@cache
def _published_zones() -> list[dict[str, str]]:
    text = (CONFIGS / "protection_zones.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def _protecting_kind(parent_index: Indices, kind: Indices) -> Indices:
    blocks = find_blocks(parent_index, kind)
    return kind[blocks.head_index[blocks.protector_index[blocks.block_index]]]


def _either(own: float | None, default: float) -> float:
    return default if own is None else own
