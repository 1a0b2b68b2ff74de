"""Observed continuity against the regulator's limits, and what customers are owed."""

import pyarrow as pa

from pipeline.tables.declare import COUNT, DATE, FLAG, NUMBER, TEXT, Column, Table
from pipeline.tables.network import CONJUNTO_ID, LOAD_ID
from pipeline.tables.records import CUSTOMER_ID, CUSTOMERS, OUTAGE_ID, YEAR

MONEY = pa.decimal128(18, 2)
STRATA = {
    "ip": "internal planned interruptions",
    "ind": "internal unplanned ones that no exclusion covers",
    "ine": "emergencies",
    "ino": "rationing and load shedding",
    "ipc": "planned ones on critical days",
    "inc": "unplanned ones on critical days",
    "xp": "planned ones of external origin",
    "xn": "unplanned ones of external origin",
}

_FEEDER_ID = Column("feeder_id", TEXT, "The feeder, if known.")
_MONTH = Column("month", TEXT, "The month in which the interruptions began, as `2025-03`.")
_VOLTAGE_CLASS, _AREA = CUSTOMERS.column("voltage_class"), CUSTOMERS.column("area")
_SOURCE = Column(
    "source", TEXT, "The input table that the figures come from.", choices=("outages", "measured")
)
_IS_ESTIMATE = Column(
    "is_estimate", FLAG, "Its year's critical days and emergencies are estimates, and were applied."
)
_PERIOD = (
    Column("period", TEXT, "`2025-03`, `2025-Q1` or `2025`."),
    Column("dec_h", NUMBER, "DEC that counts against the limit, to two decimals.", "h"),
    Column("fec", NUMBER, "FEC, likewise."),
    Column("dec_limit_h", NUMBER, "The year's limit; for reference in months and quarters.", "h"),
    Column("fec_limit", NUMBER, "Likewise for FEC."),
    Column(
        "is_compliant",
        FLAG,
        "Years only. False once a limit is exceeded; true for a complete year within both; "
        "else empty, and `note` says why.",
    ),
    Column("period_kind", TEXT, "How long the period is.", choices=("month", "quarter", "year")),
    YEAR,
    Column("months", COUNT, "Months of the period that the records reach."),
    Column("last_day", DATE, "The last day of the period that they cover."),
    Column("is_complete", FLAG, "They cover the whole period."),
    Column("customers", NUMBER, "Mean monthly count of BT and MT units (NUC)."),
    Column("dec_limit_used", NUMBER, "Years only: DEC over its limit."),
    Column("fec_limit_used", NUMBER, "Likewise for FEC."),
    Column("dec_headroom_h", NUMBER, "Years only: the limit less DEC; negative in breach.", "h"),
    Column("fec_headroom", NUMBER, "Likewise for FEC."),
    Column("left_out_records", COUNT, "Records that may belong here and could not be counted."),
    Column("note", TEXT, "Why the verdict is empty, or what qualifies it."),
    _SOURCE,
    _IS_ESTIMATE,
    Column(
        "estimated_dec_h",
        NUMBER,
        "Where the records carry no flags: DEC without estimated critical days and emergencies.",
        "h",
    ),
    Column("estimated_fec", NUMBER, "Likewise for FEC."),
    *(Column(f"dec_{s}_h", NUMBER, f"DEC of {what}.", "h") for s, what in STRATA.items()),
    *(Column(f"fec_{s}", NUMBER, f"FEC of {what}.") for s, what in STRATA.items()),
)

CONJUNTO_COMPLIANCE = Table(
    "conjunto_compliance",
    "result",
    "a conjunto's observed DEC and FEC in one month, quarter or year",
    (CONJUNTO_ID, *_PERIOD),
    key=("conjunto_id", "period"),
)

UTILITY_COMPLIANCE = Table(
    "utility_compliance",
    "result",
    "the same for all the study's conjuntos, whatever the selection, weighted by their customers",
    (
        *_PERIOD,
        Column("dgc", NUMBER, "Complete years: the mean of DEC and FEC, each over its limit."),
        Column("conjuntos", COUNT, "Conjuntos counted."),
        Column("conjuntos_compliant", COUNT, "Years only: those found compliant."),
        Column("conjuntos_in_breach", COUNT, "Years only: those over a limit."),
        Column(
            "share_within_limits",
            NUMBER,
            "Years only: conjuntos not over a limit so far, among those that can be judged.",
        ),
    ),
    key=("period",),
)

_INDICES = (
    Column("dic_h", NUMBER, "Hours without supply, to two decimals.", "h"),
    Column("fic", NUMBER, "Interruptions."),
    Column("dmic_h", NUMBER, "The longest; empty where only monthly totals are known.", "h"),
)
_EVENTS = (
    Column("dicri_h", NUMBER, "The longest interruption on a critical day, if any.", "h"),
    Column("dise_h", NUMBER, "The longest interruption in an emergency, if any.", "h"),
)

MONTHLY_CONTINUITY = Table(
    "monthly_continuity",
    "result",
    "a month with interruptions, for a load's customers or for one customer that a record names",
    (
        _FEEDER_ID,
        LOAD_ID,
        Column(
            "customer_id", TEXT, "Empty for the load's customers that have no row of their own."
        ),
        _MONTH,
        *_INDICES,
        *_EVENTS,
    ),
    is_large=True,
)

CUSTOMER_CONTINUITY = Table(
    "customer_continuity",
    "result",
    "a customer's month with interruptions; written if `regulation.list_every_customer` is set",
    (CUSTOMER_ID, _MONTH, *_INDICES, *_EVENTS, LOAD_ID, _FEEDER_ID),
    is_large=True,
)

COMPENSATION = Table(
    "compensation",
    "result",
    "a customer's month in which something is owed",
    (
        CUSTOMER_ID,
        _MONTH,
        *_INDICES,
        Column("compensation_brl", MONEY, "All that is owed; empty if VRC is unknown.", "R$"),
        Column("breached", TEXT, "Every limit exceeded, such as `DIC+DMIC+DICRI`."),
        Column(
            "paid_for",
            TEXT,
            "The monthly limit with the largest amount, which is the one paid.",
            choices=("DIC", "FIC", "DMIC"),
        ),
        Column("events_brl", MONEY, "The part that is for DICRI and DISE, if any.", "R$"),
        Column(
            "periods_brl", MONEY, "The part for a quarter or year that ends here, if any.", "R$"
        ),
        *_EVENTS,
        Column("dic_limit_h", NUMBER, "The month's DIC limit.", "h"),
        Column("fic_limit", NUMBER, "Its FIC limit."),
        Column("dmic_limit_h", NUMBER, "Its DMIC limit.", "h"),
        Column("vrc_brl", MONEY, "The charge that the amount is a multiple of.", "R$"),
        Column("is_vrc_estimated", FLAG, "VRC was estimated from energy and a tariff."),
        _IS_ESTIMATE,
        _VOLTAGE_CLASS,
        _AREA,
        LOAD_ID,
        _FEEDER_ID,
        CONJUNTO_ID,
    ),
    key=("customer_id", "month"),
    is_large=True,
)

COMPENSATION_TOTALS = Table(
    "compensation_totals",
    "result",
    "what one group of the run's customers is owed for a month or a year",
    (
        Column(
            "scope",
            TEXT,
            "How customers are grouped. Each scope adds up to the same total.",
            choices=("utility", "conjunto", "feeder", "voltage_class", "area"),
        ),
        Column("scope_id", TEXT, "The group; `all` for the utility."),
        Column("period", TEXT, "`2025-03` or `2025`."),
        Column("period_kind", TEXT, "How long the period is.", choices=("month", "year")),
        Column("compensation_brl", MONEY, "The total owed.", "R$"),
        Column("estimated_brl", MONEY, "The part that rests on an estimated VRC.", "R$"),
        Column("payments", COUNT, "Rows of `compensation`."),
        Column("unpriced_payments", COUNT, "Those of unknown VRC, which the total lacks."),
        Column("is_partial", FLAG, "The run's selection leaves out some of the group's customers."),
    ),
    key=("scope", "scope_id", "period"),
)

# In the order of `engine.regulation.limits.Limit`.
LIMIT_COLUMNS = (
    *("dic_month_h", "fic_month", "dmic_month_h", "dicri_event_h", "dise_event_h"),
    *("dic_quarter_h", "fic_quarter", "dic_year_h", "fic_year"),
)

INDIVIDUAL_LIMITS = Table(
    "individual_limits",
    "work",
    "a band of the file of individual limits that a rule set names",
    (
        _VOLTAGE_CLASS,
        _AREA,
        Column("annual_limit_gt", NUMBER, "The conjunto's limit is above this.", minimum=0),
        Column("annual_limit_le", NUMBER, "And no more than this.", minimum=0),
        *(
            Column(
                name,
                NUMBER,
                "The limit; empty for none.",
                minimum=0.01,
                maximum=8784 if name.endswith("_h") else 250,  # Keeps amounts within 64 bits.
            )
            for name in LIMIT_COLUMNS
        ),
    ),
)

CUSTOMER_GROUPS = Table(
    "customer_groups",
    "work",
    "the listed customers of one load that the rules treat alike",
    (
        Column("load_position", COUNT, "Among the fleet's loads: placed, unplaced, then unknown."),
        CONJUNTO_ID,
        _VOLTAGE_CLASS,
        _AREA,
        CUSTOMERS.column("is_generator"),
        Column("customers", COUNT, "How many they are."),
    ),
)

GROUPED_CUSTOMERS = Table(
    "grouped_customers",
    "work",
    "a customer, in the order of `customer_groups`",
    (
        CUSTOMER_ID,
        Column("vrc_cents", COUNT, "Its monthly VRC, given or estimated; -1 if unknown."),
        COMPENSATION.column("is_vrc_estimated"),
    ),
    is_large=True,
)

LOAD_BILLING = Table(
    "load_billing",
    "work",
    "the customers of one placed load that share their individual limits, sorted by feeder",
    (
        _FEEDER_ID,
        LOAD_ID,
        Column("load_index", COUNT, "Position of the load among the feeder's `network_loads`."),
        CONJUNTO_ID,
        _VOLTAGE_CLASS,
        _AREA,
        Column("customers", COUNT, "How many they are."),
        Column("vrc_brl", NUMBER, "Their summed monthly VRC, given or estimated.", "R$"),
    ),
)

LOAD_LIMITS = Table(
    "load_limits",
    "work",
    "the same row of `load_billing` with its monthly limits in one year; empty where unknown",
    (
        *LOAD_BILLING.columns,
        *(COMPENSATION.column(name) for name in ("dic_limit_h", "fic_limit", "dmic_limit_h")),
        Column("brl_per_h", NUMBER, "Summed VRC × kei / 730: the price of an hour paid.", "R$/h"),
        Column(
            "cap_brl", NUMBER, "The most that they are paid for a month's DIC, FIC or DMIC.", "R$"
        ),
    ),
)

CRITICAL_DAYS = Table(
    "critical_days",
    "result",
    "a day estimated to be critical, in a year whose records carry no exclusion codes",
    (
        CONJUNTO_ID,
        Column("day", DATE, "The local day."),
        Column("outages", COUNT, "Unplanned outages that began on it, standing for calls."),
        Column("threshold", NUMBER, "The count that it had to exceed."),
        Column("baseline_days", COUNT, "Days of earlier years behind the threshold."),
        Column("is_estimate", FLAG, "Always true: the regulation counts calls, not outages."),
    ),
    key=("conjunto_id", "day"),
)

EMERGENCIES = Table(
    "emergencies",
    "result",
    "an outage estimated to be an emergency, in a year whose records carry no exclusion codes",
    (
        OUTAGE_ID,
        Column("day", DATE, "The local day on which it began."),
        Column("customer_hours", NUMBER, "Its customer-hours.", "h"),
        Column("threshold_customer_hours", NUMBER, "Those that it had to reach.", "h"),
        Column(
            "is_estimate", FLAG, "Always true: decrees, and storms of many outages, are unseen."
        ),
    ),
)

IEEE_INDICES = Table(
    "ieee_indices",
    "result",
    "observed IEEE 1366 indices of a feeder or of the utility in one year",
    (
        Column("scope", TEXT, "What it covers.", choices=("utility", "feeder")),
        Column("scope_id", TEXT, "The feeder, or `all`."),
        YEAR,
        Column("has_major_events", FLAG, "Major event days are counted."),
        Column("days", COUNT, "Days of the year that the records cover."),
        Column("customers", NUMBER, "Customers served."),
        Column("saifi", NUMBER, "Sustained interruptions per customer served."),
        Column("saidi_h", NUMBER, "Hours without supply per customer served.", "h"),
        Column("caidi_h", NUMBER, "SAIDI / SAIFI.", "h"),
        Column("asai", NUMBER, "Share of customer-hours supplied, over the days covered."),
        Column("maifi", NUMBER, "Recorded momentary interruptions per customer served."),
        Column("caifi", NUMBER, "Interruptions per customer interrupted."),
        Column("cemi", NUMBER, "Share of customers with `cemi_interruptions` or more."),
        Column("celid_single", NUMBER, "Share with one interruption of `celid_single_h` or more."),
        Column("celid_total", NUMBER, "Share with `celid_total_h` or more in all."),
        Column(
            "unnamed_share",
            NUMBER,
            "Share of SAIFI from records that give only a count. CAIFI, CEMI and CELID lack it.",
        ),
    ),
    key=("scope", "scope_id", "year", "has_major_events"),
)

MAJOR_EVENT_DAYS = Table(
    "major_event_days",
    "result",
    "a major event day of IEEE 1366",
    (
        Column("day", DATE, "The local day."),
        Column("saidi_h", NUMBER, "The utility's SAIDI from interruptions that began on it.", "h"),
        Column("threshold_h", NUMBER, "The daily SAIDI that it exceeded.", "h"),
        Column("baseline_days", COUNT, "Days with interruptions behind the threshold."),
        Column("is_estimate", FLAG, "Earlier years had too few, so its own year's were added."),
    ),
    key=("day",),
)
