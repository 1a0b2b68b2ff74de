"""What an hour without supply costs each load."""

import csv
from functools import cache

import numpy as np

from configs import CONFIGS
from engine.arrays import Floats
from pipeline.default_rates import fill_empty
from pipeline.feeder_rows import Rows, is_of_feeders
from pipeline.quality import Finding
from pipeline.run import Run
from pipeline.settings.works import EconomicsSettings
from pipeline.sources.names import fold
from pipeline.tables.network import NETWORK_LOADS

OTHER = "other"
_SETTING = "economics.interruption_brl_per_kwh"
UNPRICED_CATEGORY = Finding("warning", "category_unpriced", "loads", f"Add it to {_SETTING}.")
UNUSED_PRICE = Finding("warning", "price_unused", "loads", f"Check its spelling in {_SETTING}.")
DEMAND_ASSUMED = Finding(
    "info", "demand_assumed", "loads", "Give average_kw, or set economics.assumed_kw_per_customer."
)


def interruption_brl_per_h(loads: Rows, economics: EconomicsSettings) -> Floats:
    """For each row of `network_loads`: its mean demand times its category's price."""
    prices = category_prices(economics)
    brl_per_kwh = [prices.get(category_key(name), prices[OTHER]) for name in loads["category"]]
    kw = fill_empty(loads["average_kw"], loads["customers"] * economics.assumed_kw_per_customer)
    return kw * np.array(brl_per_kwh, np.float64)


def category_prices(economics: EconomicsSettings) -> dict[str, float]:
    """R$ per kWh by `category_key`."""
    shipped = {row["category"]: float(row["brl_per_kwh"]) for row in _shipped_rows()}
    return shipped | {category_key(c): v for c, v in economics.interruption_brl_per_kwh.items()}


@cache
def category_key(name: str | None) -> str:
    """One spelling for a category and its synonyms."""
    word = fold(name or OTHER)
    alike = (row for row in _shipped_rows() if word in map(fold, row["also_called"].split()))
    return next((row["category"] for row in alike), word)


@cache
def _shipped_rows() -> list[dict[str, str]]:
    text = (CONFIGS / "interruption_costs.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def flag_assumptions(run: Run) -> None:
    """Say which loads are priced by a guess."""
    economics, loads = run.settings.economics, run.read(NETWORK_LOADS)
    loads = loads.filter(is_of_feeders(loads, run.live_feeder_ids))
    prices = category_prices(economics)
    names = sorted(filter(None, loads["category"].unique().to_pylist()))
    if unknown := [name for name in names if category_key(name) not in prices]:
        message = f"This category has no price; R$ {prices[OTHER]:g} a kWh was taken."
        run.flag(UNPRICED_CATEGORY.rows(message, element_id=unknown))
    known = {*map(category_key, names), *(row["category"] for row in _shipped_rows())}
    unused = [
        name for name in economics.interruption_brl_per_kwh if category_key(name) not in known
    ]
    if unused and run.selection.is_everything:
        run.flag(UNUSED_PRICE.rows("No load is of this category.", element_id=unused))
    if count := loads["average_kw"].null_count:
        message = (
            f"{count:,} loads give no demand; their interruptions are priced at "
            f"{economics.assumed_kw_per_customer:g} kW a customer."
        )
        run.flag(DEMAND_ASSUMED.rows(message))
