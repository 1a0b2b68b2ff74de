"""How sure the indices are, what one year may bring, and the risk of missing a limit."""

from typing import get_args

import pyarrow as pa

from pipeline.settings.uncertainty import Method
from pipeline.tables.calibration import RATE_EVIDENCE
from pipeline.tables.compliance import LOAD_LIMITS
from pipeline.tables.declare import COUNT, DATE, FLAG, NUMBER, TEXT, Column, Table
from pipeline.tables.network import CONJUNTO_ID, FEEDER_ID, RATE_GROUP
from pipeline.tables.records import YEAR

SCOPES = ("utility", "conjunto", "feeder", "load")
QUANTITIES = ("fec", "dec_h", "ens_mwh", "fic", "dic_h")
INDEX_KEY = ("scope", "scope_id", "quantity")

_INDEX = (
    Column("scope", TEXT, "What the index covers.", choices=SCOPES),
    Column("scope_id", TEXT, "Its id; `all` for the utility."),
    Column("quantity", TEXT, "The index, per year, in the unit of its name.", choices=QUANTITIES),
)
_METHOD = Column("method", TEXT, "How the bounds were found.", choices=get_args(Method))
_MEAN = Column("mean", NUMBER, "The figure of the indices tables.")
_CONFIDENCE = Column("confidence", NUMBER, "The probability that the bounds are meant to hold.")
_SAMPLING = (
    Column("samples", COUNT, "Sampling only: how many were drawn."),
    Column("sample_mean", NUMBER, "Their mean."),
    Column("mean_standard_error", NUMBER, "Its standard error, which more samples would reduce."),
    Column("low_standard_error", NUMBER, "Likewise for the lower bound."),
    Column("high_standard_error", NUMBER, "Likewise for the upper bound."),
)
_BOUNDS = (
    Column("sd", NUMBER, "Standard deviation; `fuzzy` and `interval` repeat that of `cumulants`."),
    Column("low", NUMBER, "Lower bound of the long-run mean. One year varies far more."),
    Column("high", NUMBER, "Its upper bound."),
)

UNCERTAINTY = Table(
    "uncertainty",
    "result",
    "how well one method knows the long-run mean of an index; single years are in "
    "`annual_outcomes`",
    (*_INDEX, _METHOD, _MEAN, *_BOUNDS, _CONFIDENCE, *_SAMPLING),
    key=(*INDEX_KEY, "method"),
)

ANNUAL_OUTCOMES = Table(
    "annual_outcomes",
    "result",
    "what an index may turn out to be in one future year",
    (
        *_INDEX,
        Column("method", TEXT, "How the bounds were found.", choices=("cumulants", "simulation")),
        _MEAN,
        Column("year_sd", NUMBER, "Standard deviation of the year's figure, from all causes."),
        Column("good_year", NUMBER, "Lower bound of the year's figure."),
        Column("bad_year", NUMBER, "Its upper bound."),
        Column("estimate_sd", NUMBER, "The part from not knowing the long-run mean."),
        Column("chance_sd", NUMBER, "The part from chance and weather, which no record removes."),
        _CONFIDENCE,
        *_SAMPLING,
    ),
    key=(*INDEX_KEY, "method"),
)

FUZZY_CUTS = Table(
    "fuzzy_cuts",
    "result",
    "one α-cut of a long-run mean, if `fuzzy` is among the methods",
    (*_INDEX, Column("alpha", NUMBER, "Membership, from 0 to 1."), *_BOUNDS[1:]),
)

UNCERTAINTY_DENSITY = Table(
    "uncertainty_density",
    "result",
    "a point of a long-run mean's distribution, if `uncertainty.density_points` is set",
    (
        *_INDEX,
        Column("value", NUMBER, "A value of the index."),
        Column("gram_charlier_density", NUMBER, "The published series, which can go negative."),
        Column("probability_below", NUMBER, "By the distribution that gives the bounds."),
    ),
)

_EXPECTED_COMPENSATION = (
    Column(
        "expected_compensation_brl",
        NUMBER,
        "The year's total: what is owed so far, and what the rest is expected to add under the "
        "monthly limits. Empty without customers, limits or charges.",
        "R$",
    ),
    Column("owed_compensation_brl", NUMBER, "The part that is owed already.", "R$"),
    Column("typical_year_compensation_brl", NUMBER, "Expected for a whole year to come.", "R$"),
)


def _risk_columns(index: str, suffix: str, unit: str) -> tuple[Column, ...]:
    name, figure = index.upper(), index + suffix
    return (
        Column(f"{index}_limit{suffix}", NUMBER, f"The {name} limit applied.", unit),
        Column(f"observed_{figure}", NUMBER, f"{name} counted so far.", unit),
        Column(f"expected_{figure}", NUMBER, f"{name} expected at the year's end.", unit),
        Column(f"low_{figure}", NUMBER, "Its lower bound.", unit),
        Column(f"high_{figure}", NUMBER, "Its upper bound.", unit),
        Column(f"typical_year_{figure}", NUMBER, f"{name} expected in a whole year to come.", unit),
        Column(f"typical_year_{index}_breach_probability", NUMBER, "That it exceeds this limit."),
    )


COMPLIANCE_RISK = Table(
    "compliance_risk",
    "result",
    "a conjunto's outlook for the year in progress, or the next if the history ends with a year",
    (
        CONJUNTO_ID,
        YEAR,
        Column("dec_breach_probability", NUMBER, "That DEC ends over its limit; empty with none."),
        Column("fec_breach_probability", NUMBER, "Likewise for FEC."),
        *_EXPECTED_COMPENSATION,
        *_risk_columns("dec", "_h", "h"),
        *_risk_columns("fec", "", ""),
        Column("limit_year", COUNT, "The year of those limits: an earlier one if carried forward."),
        Column("observed_until", DATE, "The last day observed in the year, if any."),
        Column("remaining_share", NUMBER, "The share of the year's days that is predicted."),
        Column("note", TEXT, "What qualifies the figures, or why they are empty."),
    ),
    key=("conjunto_id",),
)

EXPECTED_COMPENSATION = Table(
    "expected_compensation",
    "result",
    "what one feeder's customers are expected to be owed, in the year of `compliance_risk`",
    (FEEDER_ID, YEAR, *_EXPECTED_COMPENSATION),
    key=("feeder_id",),
)

COMPONENT_FAILURES = Table(
    "component_failures",
    "work",
    "a failure of one kind of component, in the file that `religa component` reads",
    (
        Column("repair_days", NUMBER, "How long the repair took.", "d", minimum=0),
        Column("repair_h", NUMBER, "The same in hours; give one of the two.", "h", minimum=0),
        Column("gap_days", NUMBER, "Time since the previous failure of any unit.", "d", minimum=0),
    ),
)

COMPONENT_UNCERTAINTY = Table(
    "component_uncertainty",
    "answer",
    "one method's bounds on a figure of one kind of component; from `religa component`",
    (
        Column(
            "quantity",
            TEXT,
            "The figure, for one unit. Unavailability is λr/(1 + λr).",
            choices=(
                "failure_rate_per_day",
                "failure_rate_per_yr",
                "repair_days",
                "repair_h",
                "unavailability",
            ),
        ),
        Column("method", TEXT, "How the bounds were found.", choices=("exact", *get_args(Method))),
        Column("mean", NUMBER, "The estimate."),
        *_BOUNDS,
        _CONFIDENCE,
        *_SAMPLING,
    ),
    key=("quantity", "method"),
)

_EVIDENCE = (
    *(RATE_EVIDENCE.column(name) for name in ("failures", "repairs", "repair_cv")),
    Column("is_effective", FLAG, "The counts are calibration's, not those of a plain sample."),
)

GROUP_EVIDENCE = Table(
    "group_evidence",
    "work",
    "the evidence in use for one group of a feeder; the counts are infinite where there is none",
    (FEEDER_ID, RATE_GROUP, *_EVIDENCE),
)

_PART = (
    FEEDER_ID,
    Column("conjunto_id", TEXT, "The conjunto, if all of these customers are in one."),
    Column("is_whole", FLAG, "They are all of the feeder's customers."),
)
TOTALS = {"fec": "interruptions", "dec_h": "hours", "ens_mwh": "mwh"}
ORDERS = ("mean", "repair", "second", "third", "fourth")

INDEX_TERMS = Table(
    "index_terms",
    "work",
    "what one group's faults do in a year to a feeder's customers, or to those in one conjunto",
    (
        *_PART,
        Column("customers", NUMBER, "How many they are."),
        RATE_GROUP,
        *(
            Column(f"{total}_{order}", NUMBER, meaning.format(total))
            for total in TOTALS.values()
            for order, meaning in zip(
                ORDERS,
                (
                    "The expected total of {}.",
                    "The part of it that is proportional to the repair time.",
                    "The second cumulant that chance adds to it.",
                    "The third.",
                    "The fourth.",
                ),
                strict=True,
            )
        ),
    ),
)

SIMULATED_YEARS = Table(
    "simulated_years",
    "work",
    "the simulated years of a feeder's customers, or of those in one conjunto",
    (
        *_PART,
        *(
            Column(t, pa.binary(), f"Each year's total of {t}, as float32.")
            for t in TOTALS.values()
        ),
    ),
)

LOAD_TERMS = Table(
    "load_terms",
    "work",
    "what one group's faults do in a year to one load that `uncertainty.loads` asks for",
    (
        FEEDER_ID,
        Column("load_id", TEXT, "The load."),
        RATE_GROUP,
        *(c for c in INDEX_TERMS.columns[5:] if not c.name.startswith("mwh")),
    ),
)

_HOST = Column("feeder_id", TEXT, "The feeder whose task samples the index.")

SAMPLING_TERMS = Table(
    "sampling_terms",
    "work",
    "one group's term of an index that is to be sampled",
    (
        _HOST,
        Column("method", TEXT, "The method that samples it."),
        *_INDEX,
        RATE_GROUP,
        *_EVIDENCE,
        Column("mean", NUMBER, "The group's part of the index."),
        Column("repair", NUMBER, "The part of it that is proportional to the repair time."),
        Column("weather_variance", NUMBER, "Of the factor that weather puts on the whole index."),
    ),
)

SAMPLING_RECORDS = Table(
    "sampling_records",
    "work",
    "a recorded fault that the bootstrap draws from",
    (
        _HOST,
        RATE_GROUP,
        Column("gap_h", NUMBER, "Time since the feeder's previous fault.", "h"),
        Column("customer_interruptions", NUMBER, "Customers interrupted."),
        Column("customer_hours", NUMBER, "Their hours without supply.", "h"),
    ),
)

SAMPLED_BOUNDS = Table(
    "sampled_bounds",
    "work",
    "the bounds that sampling gave an index",
    (_HOST, *_INDEX, _METHOD, *_BOUNDS, *_SAMPLING),
)

COMPENSATION_TERMS = Table(
    "compensation_terms",
    "work",
    "customers of one load that share their limits, with all that their expected compensation "
    "needs besides the primary network's FIC and DIC",
    (
        FEEDER_ID,
        CONJUNTO_ID,
        *(
            LOAD_LIMITS.column(name)
            for name in ("load_index", "dic_limit_h", "fic_limit", "dmic_limit_h", "brl_per_h")
        ),
        Column("cap_h", NUMBER, "The most hours that a month pays.", "h"),
        Column("counted_fic_share", NUMBER, "The share of modelled FIC outside excluded days."),
        Column("counted_dic_share", NUMBER, "Likewise for DIC."),
        Column("other_fic", NUMBER, "Counted local, planned and low-voltage outages.", "1/yr"),
        Column("other_dic_h", NUMBER, "Their hours.", "h/yr"),
        Column("other_squares_h2", NUMBER, "The sum of their squared durations.", "h²/yr"),
        Column("switched_h", NUMBER, "Typical length of an outage that switching ends.", "h"),
        Column("repaired_h", NUMBER, "Likewise of one that waits for the repair.", "h"),
        Column("repair_cv", NUMBER, "Standard deviation of repairs over their mean."),
        Column("dispersion", NUMBER, "Relative variance of a month's rate of faults."),
    ),
)

TYPICAL_COMPENSATION = Table(
    "typical_compensation",
    "work",
    "what a feeder's customers in one conjunto are expected to be owed in a whole year",
    (FEEDER_ID, CONJUNTO_ID, _EXPECTED_COMPENSATION[2]),
)

CONJUNTO_YEARS = Table(
    "conjunto_years",
    "work",
    "the distribution of a conjunto's counted DEC or FEC over a whole year to come",
    (
        CONJUNTO_ID,
        _INDEX[2],
        Column("limit", NUMBER, "Its limit, if known."),
        *(Column(n, NUMBER, "A cumulant.") for n in ("mean", "variance", "third", "fourth")),
        Column("counted_share", NUMBER, "The share of the modelled figure outside excluded days."),
    ),
)

FEEDER_WEATHER = Table(
    "feeder_weather",
    "work",
    "a feeder whose DEC has an interval",
    (
        Column("feeder_id", TEXT, "The feeder."),
        Column("variance", NUMBER, "Relative variance that the history's weather leaves in it."),
    ),
    key=("feeder_id",),
)
