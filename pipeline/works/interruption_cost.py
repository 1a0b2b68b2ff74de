"""What an hour without supply costs each load."""

import csv
import re
import unicodedata
from functools import cache

import numpy as np

from configs import CONFIGS
from engine.arrays import Floats
from pipeline.default_rates import fill_empty
from pipeline.feeder_rows import Rows
from pipeline.settings.works import EconomicsSettings

OTHER = "other"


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
    word = plain_word(name or OTHER)
    return next((r["category"] for r in _shipped_rows() if word in r["also_called"].split()), word)


def plain_word(text: str) -> str:
    """Lower case, without accents, with underscores between words."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", "_", unaccented).strip("_")


@cache
def _shipped_rows() -> list[dict[str, str]]:
    text = (CONFIGS / "interruption_costs.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))
