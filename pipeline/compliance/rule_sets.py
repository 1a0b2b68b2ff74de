"""Dated rule sets: those in configs/regulation, and a user's own."""

from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from configs import CONFIGS
from engine.regulation.compensation import Terms
from engine.regulation.exact import UNKNOWN, to_hundredths
from engine.regulation.limits import AREAS, NO_BOUND, VOLTAGE_CLASSES, Band, Limit
from pipeline.problems import InputError, Problem
from pipeline.settings import Settings
from pipeline.settings.load import load_settings, read_toml
from pipeline.settings.section import Section
from pipeline.sources import files
from pipeline.study import Study
from pipeline.tables.compliance import INDIVIDUAL_LIMITS, LIMIT_COLUMNS

SHIPPED = CONFIGS / "regulation"

# The bounds keep the arithmetic within 64 bits.
_Factor = Annotated[int, Field(ge=0, le=10_000)]
_Stratum = Literal["ip", "ind", "ine", "ino", "ipc", "inc", "xp", "xn", "none"]


class _Kei(Section):
    BT: _Factor
    MT: _Factor
    AT: _Factor


class _Caps(Section):
    month: _Factor
    quarter: _Factor
    year: _Factor
    event: _Factor


class _Compensation(Section):
    pays_whole_value: bool
    hours_per_month: int = Field(ge=1, le=744)
    least_brl: NonNegativeFloat
    kei: _Kei
    dicri_kei: _Kei
    dise_kei: _Kei
    cap_in_vrc: _Caps


class _CriticalDay(Section):
    deviations: PositiveFloat
    baseline_years: PositiveInt


class _Emergency(Section):
    coefficient: PositiveFloat
    exponent: float = Field(gt=0, le=1)


class RuleFile(Section):
    """What a rule set's TOML file says."""

    name: str
    valid_from: date
    valid_until: date = date.max
    sustained_minutes: NonNegativeFloat
    individual_limits: str | None = None
    strata: dict[NonNegativeInt, tuple[_Stratum, _Stratum]]
    compensation: _Compensation
    critical_day: _CriticalDay
    emergency: _Emergency


class _OwnRuleFile(RuleFile):
    """What it omits is taken from the shipped set in force on its first day."""

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, given: dict[str, Any]) -> Any:
        start = given["valid_from"]
        base = in_force(_shipped(), start.year, start.month).file.model_dump(mode="json")
        return _overlay(base | {"name": f"Your own, from {start}"}, given)


@dataclass(frozen=True, eq=False)
class RuleSet:
    """A rule set, with its figures as the engine takes them. `bands` is empty if it has none."""

    file: RuleFile
    terms: Terms
    bands: tuple[Band, ...]

    @cached_property
    def has_period_limits(self) -> bool:
        """Whether it limits quarters or years as well as months."""
        return any(max(band.limits_c[Limit.DIC_QUARTER :]) != UNKNOWN for band in self.bands)


def load_rule_sets(study: Study) -> list[RuleSet]:
    """The user's sets and then the shipped ones, each kind with the latest first."""
    own: list[RuleSet] = []
    problems: list[Problem] = []
    for name in study.settings.regulation.rule_sets:
        try:
            own.append(_read_own(study.resolve(name), study.settings))
        except InputError as error:
            problems += error.problems
    starts = [rules.file.valid_from for rules in own]
    for start in sorted({start for start in starts if starts.count(start) > 1}):
        found, remedy = f"two rule sets are valid from {start}", "Join them in one file."
        problems.append(Problem("Setting regulation.rule_sets", found, remedy))
    if problems:
        raise InputError(*problems)
    return _latest_first(own) + _shipped()


def in_force(rule_sets: list[RuleSet], year: int, month: int) -> RuleSet:
    """The first set that is valid on the month's first day, or else the oldest shipped."""
    day = date(year, month, 1)
    valid = (r for r in rule_sets if r.file.valid_from <= day <= r.file.valid_until)
    return next(valid, rule_sets[-1])


def rule_set_for(study: Study, year: int, month: int = 1) -> RuleSet:
    return in_force(load_rule_sets(study), year, month)


@cache
def _shipped() -> list[RuleSet]:
    sets = []
    for path in SHIPPED.glob("*.toml"):
        file = load_settings(RuleFile, path)
        sets.append(RuleSet(file, _terms(file.compensation), _read_bands(file, path, Settings())))
    return _latest_first(sets)


def _read_own(path: Path, settings: Settings) -> RuleSet:
    if not path.is_file():
        remedy = "Correct the setting regulation.rule_sets."
        raise InputError(Problem(path, "there is no such rule set", remedy))
    given = read_toml(path)
    start = given.get("valid_from")
    if type(start) is not date or start.day != 1:
        remedy = "Give the first day of a month, without quotes: valid_from = 2026-01-01."
        raise InputError(Problem(path, "valid_from is missing or not a month's first day", remedy))
    file = load_settings(_OwnRuleFile, path)
    if file.valid_until < file.valid_from:
        raise InputError(Problem(path, "valid_until is before valid_from", "Correct one of them."))
    inherited = in_force(_shipped(), start.year, start.month).bands
    bands = _read_bands(file, path, settings) if "individual_limits" in given else inherited
    return RuleSet(file, _terms(file.compensation), bands)


def _overlay(base: Any, given: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(given, dict)):
        return given
    return base | {key: _overlay(base.get(key), value) for key, value in given.items()}


def _latest_first(rule_sets: list[RuleSet]) -> list[RuleSet]:
    return sorted(rule_sets, key=lambda rules: rules.file.valid_from, reverse=True)


def _terms(given: _Compensation) -> Terms:
    of_event = {Limit.DICRI: given.dicri_kei, Limit.DISE: given.dise_kei}
    kei = [
        [getattr(of_event.get(limit, given.kei), name) for limit in Limit]
        for name in VOLTAGE_CLASSES
    ]
    # A limit's column names its period: dic_month_h, fic_quarter, dise_event_h.
    caps = [getattr(given.cap_in_vrc, column.split("_")[1]) for column in LIMIT_COLUMNS]
    least_cents = int(to_hundredths(given.least_brl))
    return Terms(
        given.pays_whole_value, given.hours_per_month, least_cents, np.array(kei), np.array(caps)
    )


def _read_bands(file: RuleFile, rule_path: Path, settings: Settings) -> tuple[Band, ...]:
    if not file.individual_limits:
        return ()
    path = rule_path.parent / Path(file.individual_limits).expanduser()
    if not path.is_file():
        place = f"{rule_path}, setting individual_limits"
        raise InputError(Problem(place, f"{path} does not exist", "Correct the path."))
    bands = [_band(row) for row in files.read_file(path, INDIVIDUAL_LIMITS, settings).to_pylist()]
    clashing = [i for i, band in enumerate(bands) if any(_overlap(band, b) for b in bands[:i])]
    if clashing:
        rows = files.row_numbers(path, INDIVIDUAL_LIMITS, settings)
        found = "its band overlaps an earlier one of the same class and area"
        remedy = "Correct annual_limit_gt and annual_limit_le."
        raise InputError(*(Problem(path, found, remedy, row=int(rows[i])) for i in clashing))
    return tuple(bands)


def _band(row: dict[str, Any]) -> Band:
    names = ("annual_limit_gt", "annual_limit_le", *LIMIT_COLUMNS)
    above_c, up_to_c, *limits_c = to_hundredths([row[name] for name in names]).tolist()
    return Band(
        VOLTAGE_CLASSES.index(row["voltage_class"]),
        AREAS.index(row["area"]),
        above_c,
        NO_BOUND if up_to_c == UNKNOWN else up_to_c,
        tuple(limits_c),
    )


def _overlap(one: Band, other: Band) -> bool:
    is_alike = (one.voltage_class, one.area) == (other.voltage_class, other.area)
    return is_alike and max(one.above_c, other.above_c) < min(one.up_to_c, other.up_to_c)
