"""A star schema for dashboards. Each fact repeats some of a result's rows for every run date."""

from pipeline.tables.compliance import COMPENSATION_TOTALS, CONJUNTO_COMPLIANCE
from pipeline.tables.declare import COUNT, DATE, FLAG, TEXT, Column, Table
from pipeline.tables.indices import CONJUNTO_INDICES, FEEDER_INDICES, UTILITY_INDICES
from pipeline.tables.network import CONJUNTO_ID, FEEDER_ID, FEEDER_NAME, REGION, SUBSTATION_ID
from pipeline.tables.uncertainty import COMPLIANCE_RISK
from pipeline.tables.works import INVESTMENT_PRIORITY

RUN_DATE = Column("run_date", DATE, "The date of the run; a later run of that date replaces it.")
_LAST_RUN_DATE = Column("last_run_date", DATE, "The last run that had it.")
_DESCRIBING = (FEEDER_NAME, SUBSTATION_ID, REGION)

DIM_RUN = Table(
    "dim_run",
    "history",
    "a run date",
    (
        RUN_DATE,
        Column("run_id", TEXT, "Its folder under `OUT/runs`, until that is pruned."),
        Column("is_latest", FLAG, "It is the run that `OUT/latest` holds."),
        Column("study", TEXT, "The study's name."),
        Column("is_synthetic", FLAG, "Its data is synthetic."),
        Column("failed_feeders", COUNT, "Feeders that failed."),
    ),
    key=("run_date",),
)
DIM_FEEDER = Table(
    "dim_feeder",
    "history",
    "a feeder that any run had, as it last was",
    (FEEDER_ID, *_DESCRIBING, CONJUNTO_ID, _LAST_RUN_DATE),
    key=("feeder_id",),
)
DIM_CONJUNTO = Table(
    "dim_conjunto",
    "history",
    "a conjunto that any run had",
    (CONJUNTO_ID, _LAST_RUN_DATE),
    key=("conjunto_id",),
)


def _fact(name: str, source: Table, rows: str, *key: str) -> Table:
    columns = (RUN_DATE, *(column for column in source.columns if column not in _DESCRIBING))
    return Table(
        name, "history", f"{rows} of `{source.name}` on one date", columns, ("run_date", *key)
    )


FACT_UTILITY = _fact("fact_utility", UTILITY_INDICES, "the row")
FACT_FEEDER = _fact("fact_feeder", FEEDER_INDICES, "a row", "feeder_id")
FACT_CONJUNTO = _fact("fact_conjunto", CONJUNTO_INDICES, "a row", "conjunto_id")
FACT_COMPLIANCE = _fact(
    "fact_compliance", CONJUNTO_COMPLIANCE, "a year's row", "conjunto_id", "year"
)
FACT_RISK = _fact("fact_risk", COMPLIANCE_RISK, "a row", "conjunto_id", "year")
FACT_COMPENSATION = _fact(
    "fact_compensation", COMPENSATION_TOTALS, "a conjunto's yearly row", "scope_id", "period"
)
FACT_INVESTMENT = _fact("fact_investment", INVESTMENT_PRIORITY, "a selected work", "rank")

# Each fact's source, and the value that its rows must have in some columns.
FACTS: dict[Table, tuple[Table, dict[str, str | bool]]] = {
    FACT_UTILITY: (UTILITY_INDICES, {}),
    FACT_FEEDER: (FEEDER_INDICES, {}),
    FACT_CONJUNTO: (CONJUNTO_INDICES, {}),
    FACT_COMPLIANCE: (CONJUNTO_COMPLIANCE, {"period_kind": "year"}),
    FACT_RISK: (COMPLIANCE_RISK, {}),
    FACT_COMPENSATION: (COMPENSATION_TOTALS, {"period_kind": "year", "scope": "conjunto"}),
    FACT_INVESTMENT: (INVESTMENT_PRIORITY, {"is_selected": True}),
}
