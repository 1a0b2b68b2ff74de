"""Prices: the shipped illustrative ones, and the user's in their place."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from configs import CONFIGS
from engine.network.model import KIND_NAMES, Kind
from engine.planning.economics import Outlook, Price, amortised
from pipeline.problems import InputError, Problem
from pipeline.settings.works import EconomicsSettings
from pipeline.sources.names import fold
from pipeline.study import Study
from pipeline.tables.plans import CATALOGUE
from pipeline.works.user_file import UserFile
from pipeline.works.words import DEVICE_KINDS

ILLUSTRATIVE_NOTE = "Prices are illustrative: set economics.catalogue to a file of your own."


@dataclass(frozen=True)
class Catalogue:
    """Each item's price, and the items whose price is only illustrative."""

    prices: dict[str, Price]
    illustrative: tuple[str, ...]

    def price(self, items: tuple[str, ...]) -> Price:
        return sum((self.prices[item] for item in items), Price())


def device_items(kind: int, *, is_remote: bool) -> tuple[str, ...]:
    """What a new device is made of. Reclosers and breakers come with their remote control."""
    needs_control = is_remote and kind not in (Kind.RECLOSER, Kind.BREAKER)
    return (KIND_NAMES[kind], "automation") if needs_control else (KIND_NAMES[kind],)


def outlook_of(economics: EconomicsSettings) -> Outlook:
    return Outlook(
        economics.discount_rate,
        economics.horizon_yr,
        economics.load_growth,
        economics.max_load_factor,
    )


def load_catalogue(study: Study) -> Catalogue:
    economics = study.settings.economics
    text = (CONFIGS / "catalogue.csv").read_text(encoding="utf-8")
    rows = {row["item"]: row for row in csv.DictReader(text.splitlines())}
    own = _own_rows(study, study.resolve(economics.catalogue), rows) if economics.catalogue else {}
    prices = {}
    for item, shipped in rows.items():
        row = shipped | own.get(item, {})
        cost_brl, upkeep = float(row["cost_brl"]), float(row["maintenance_brl_per_yr"])
        if item in own and "maintenance_brl_per_yr" not in own[item]:
            upkeep *= cost_brl / float(shipped["cost_brl"])
        prices[item] = amortised(cost_brl, upkeep, int(row["life_yr"]), economics.discount_rate)
    return Catalogue(prices, tuple(item for item in rows if item not in own))


def _own_rows(study: Study, path: Path, known: dict[str, Any]) -> dict[str, dict[str, Any]]:
    if not path.is_file():
        found = f"{path} does not exist"
        raise InputError(Problem("Setting economics.catalogue", found, "Correct the path."))
    file = UserFile(path, CATALOGUE, study.settings)
    spellings = DEVICE_KINDS | {fold(item): item for item in known}
    own: dict[str, dict[str, Any]] = {}
    for index, row in enumerate(file.rows):
        item = spellings.get(fold(row["item"]), "")
        if item not in known:
            file.refuse(index, "item", f"{row['item']!r} is unknown", f"Use {', '.join(known)}.")
        elif item in own:
            file.refuse(index, "item", f"{item} is priced twice", "Keep one row.")
        own[item] = {name: value for name, value in row.items() if value is not None}
    file.raise_problems()
    return own
