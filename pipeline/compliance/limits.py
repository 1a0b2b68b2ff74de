"""Each conjunto's annual limits, and the monthly limits and prices of each load's customers."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pyarrow as pa

from engine.arrays import Flags, Floats, Indices
from engine.regulation.exact import from_hundredths, to_hundredths
from engine.regulation.limits import Limit, individual_limits
from pipeline.compliance.roster import UNASSIGNED, choice_codes
from pipeline.compliance.rule_sets import RuleSet, rule_set_for
from pipeline.run import Run
from pipeline.tables.compliance import LOAD_BILLING, LOAD_LIMITS
from pipeline.tables.records import LIMITS

__all__ = ["UNASSIGNED", "Span", "conjunto_limits", "limit_spans", "load_limits"]


@dataclass(frozen=True)
class Span:
    """Months of one year under one rule set, and the limits as `individual_limits` gives them."""

    months: slice
    rules: RuleSet
    limits_c: Indices

    def holds(self, month: Indices) -> Flags:
        return (month >= self.months.start) & (month < self.months.stop)


def limit_spans(rules: list[RuleSet], annual_limits_c: Indices) -> list[Span]:
    """From each month's set, and the (conjuntos, years, 2) limits of DEC and FEC."""
    spans = []
    for (year, rule_set), group in groupby(range(len(rules)), lambda m: (m // 12, rules[m])):
        months = list(group)
        limits_c = individual_limits(rule_set.bands, *annual_limits_c[:, year].T)
        spans.append(Span(slice(months[0], months[-1] + 1), rule_set, limits_c))
    return spans


def conjunto_limits(
    run: Run, conjunto_ids: Sequence[str], year: int, *, carry_forward: bool = False
) -> tuple[Floats, Floats, Floats]:
    """The DEC limit, the FEC limit and the year that they were set for; NaN where there are none.

    They come from the limits table, else from the settings, else, with `carry_forward`, from the
    latest earlier year of the table. A limit of zero is how ANEEL's files say that none was set.
    """
    given = run.read(LIMITS, ["conjunto_id", "year", "dec_limit_h", "fec_limit"]).sort_by("year")
    latest = {
        conjunto_id: (dec_limit_h, fec_limit, of_year)
        for conjunto_id, of_year, dec_limit_h, fec_limit in zip(
            *given.to_pydict().values(), strict=True
        )
        if of_year <= year and dec_limit_h and fec_limit
    }
    rules = run.settings.regulation
    found = np.full((len(conjunto_ids), 3), np.nan)
    for position, conjunto_id in enumerate(conjunto_ids):
        limits = latest.get(conjunto_id)
        if rules.dec_limit_h and not (limits and limits[2] == year):
            found[position] = rules.dec_limit_h, rules.fec_limit, year
        elif limits and (limits[2] == year or carry_forward):
            found[position] = limits
    return found[:, 0], found[:, 1], found[:, 2]


def load_limits(run: Run, year: int) -> pa.Table:
    """LOAD_LIMITS under the rules of the year's end, with limits carried forward."""
    billing = run.read(LOAD_BILLING)
    rules = rule_set_for(run.study, year, 12)
    conjuntos = billing["conjunto_id"].combine_chunks().dictionary_encode()
    annual = conjunto_limits(run, conjuntos.dictionary.to_pylist(), year, carry_forward=True)
    by_conjunto_c = individual_limits(rules.bands, *map(to_hundredths, annual[:2]))
    voltage_class, area = (choice_codes(billing, name) for name in ("voltage_class", "area"))
    limits = from_hundredths(by_conjunto_c[conjuntos.indices.to_numpy(), voltage_class, area])
    vrc_brl, terms = billing["vrc_brl"].to_numpy(), rules.terms
    return LOAD_LIMITS.build(
        {
            **{name: billing[name] for name in billing.column_names},
            "dic_limit_h": limits[:, Limit.DIC],
            "fic_limit": limits[:, Limit.FIC],
            "dmic_limit_h": limits[:, Limit.DMIC],
            "brl_per_h": vrc_brl * terms.kei[voltage_class, Limit.DIC] / terms.hours_per_month,
            "cap_brl": vrc_brl * terms.cap_in_vrc[Limit.DIC],
        }
    )
