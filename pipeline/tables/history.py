"""The history: records after cleaning, what they add up to, and where the faults were."""

from dataclasses import replace

from pipeline.tables.calibration import HISTORY, LOCAL_DIC, LOCAL_FIC, OUTSIDE_MODEL
from pipeline.tables.declare import COUNT, DATE, FLAG, INSTANT, NUMBER, TEXT, Column, Table
from pipeline.tables.network import BLOCK_ID, FEEDER_ID, LOAD_ID
from pipeline.tables.records import OUTAGES

_AS_RECORDED = tuple(replace(column, is_required=False) for column in OUTAGES.columns)
_MONTH = Column("month", TEXT, "`2025-03`, or `2025` where only the year was measured.")

ORIGINS = ("network", "local", "planned", "low_voltage", "excluded", "momentary")
_ORIGIN = Column(
    "origin",
    TEXT,
    "`network`: a fault on the primary network. `local`: of one transformer or customer. "
    "The model's FEC and DEC cover these two.",
    choices=ORIGINS,
)

CLEAN_OUTAGES = Table(
    "clean_outages",
    "work",
    "a row of `outages` that was kept, by feeder and start; those of no known feeder come last",
    (
        *_AS_RECORDED,
        Column(
            "affects",
            TEXT,
            "Its customer, its load, all below its device, or just a count of customers.",
            choices=("customer", "load", "device", "count"),
        ),
        Column("affected_customers", COUNT, "How many customers that is."),
        Column("load_index", COUNT, "Its load's position among the feeder's `network_loads`."),
        Column("first_index", COUNT, "Its device's among the feeder's `network_branches`."),
        Column("end_index", COUNT, "One past the last row below that device."),
    ),
    is_large=True,
)

OUTAGES_SET_ASIDE = Table(
    "outages_set_aside",
    "result",
    "a row of `outages` that counts nowhere, as it was recorded",
    (
        Column(
            "reason",
            TEXT,
            "Why it was set aside.",
            choices=(
                "duplicate",
                "missing_time",
                "reversed_time",
                "too_long",
                "unknown_feeder",
                "unknown_load",
                "unknown_device",
                "affects_nobody",
            ),
        ),
        *_AS_RECORDED,
    ),
    is_large=True,
)

OUTAGE_DAYS = Table(
    "outage_days",
    "work",
    "a local day on which some of `clean_outages` began",
    (
        Column("day", DATE, "The day."),
        Column("events", COUNT, "Outages that began on it."),
        Column("customer_hours", NUMBER, "Of the unplanned ones, overlaps not merged.", "h"),
    ),
    key=("day",),
)

OBSERVED_INDICES = Table(
    "observed_indices",
    "result",
    "what one feeder's customers suffered in one month, from one origin and cause",
    (
        FEEDER_ID,
        _MONTH,
        _ORIGIN,
        Column("cause", TEXT, "The cause, in its most usual spelling."),
        Column("is_storm", FLAG, "Recorded on a critical day or in an emergency."),
        Column("events", COUNT, "Outages that began in the month; empty for measured figures."),
        Column("fec", NUMBER, "Interruptions of the mean customer in the month."),
        Column("dec_h", NUMBER, "Their hours.", "h"),
        Column("customer_interruptions", NUMBER, "Interruptions of all its customers."),
        Column("customer_hours", NUMBER, "Their hours.", "h"),
        Column("is_in_window", FLAG, "The month is part of the history that calibrates."),
    ),
    is_large=True,
)

FAULTS = Table(
    "faults",
    "result",
    "a sustained fault on the primary network within the history, by feeder and start",
    (
        FEEDER_ID,
        Column("outage_id", TEXT, "The event; empty if inferred from measured FIC."),
        Column("start", INSTANT, "When it began; if inferred, when its month began."),
        Column("count", NUMBER, "1 for a record; if inferred, the faults of that zone and month."),
        Column(
            "located_to",
            TEXT,
            "The block itself, the zone that the block's protective device covers, or neither.",
            choices=("block", "zone", "feeder"),
        ),
        BLOCK_ID,
        Column("head_index", COUNT, "That block's row in the feeder's `network_branches`, or -1."),
        Column("customer_interruptions", NUMBER, "Customers interrupted."),
        Column("customer_hours", NUMBER, "Their hours without supply.", "h"),
        Column("duration_h", NUMBER, "Until the last customer was back.", "h"),
        Column("locate_h", NUMBER, "Until the crew found it, if recorded.", "h"),
        Column("switch_h", NUMBER, "Until manual switching had restored all it could.", "h"),
    ),
)

OBSERVED_LOADS = Table(
    "observed_loads",
    "result",
    "what the mean customer of the same row of `network_loads` suffered within the history",
    (
        FEEDER_ID,
        LOAD_ID,
        Column("fic", NUMBER, "Interruptions of the origins that the model covers.", "1/yr"),
        Column("dic_h", NUMBER, "Their hours.", "h/yr"),
        LOCAL_FIC,
        LOCAL_DIC,
        *OUTSIDE_MODEL,
    ),
)

FEEDER_HISTORY = Table(
    "feeder_history",
    "work",
    "a feeder that appears in the history",
    (FEEDER_ID, *HISTORY),
    key=("feeder_id",),
)

BACKTEST = Table(
    "backtest",
    "answer",
    "how well one method, fitted on the earlier period, predicted the later one",
    (
        Column("method", TEXT, "The method; `credibility_shrunk` also shrinks feeder totals."),
        Column("level", TEXT, "What is compared.", choices=("feeder", "load")),
        Column("quantity", TEXT, "The index.", choices=("fec", "dec_h", "fic", "dic_h")),
        Column("fit_period", TEXT, "First and last day of the history fitted."),
        Column("test_period", TEXT, "First and last day of the history predicted."),
        Column("count", COUNT, "Feeders or loads compared."),
        Column("observed_mean", NUMBER, "Their mean in the later period, per year."),
        Column("predicted_mean", NUMBER, "The mean predicted."),
        Column("rmse", NUMBER, "Root mean square error."),
        Column("mae", NUMBER, "Mean absolute error."),
        Column("scaled_rmse", NUMBER, "RMSE once predictions are scaled to the observed mean."),
    ),
)

ZONE_RECORDS = Table(
    "zone_records",
    "work",
    "a protection zone that has a history, over that history",
    (
        FEEDER_ID,
        Column("seen", NUMBER, "Its faults."),
        Column("expected", NUMBER, "Those that the starting rates would give."),
        Column("parts", NUMBER, "How many blocks of equal weight it amounts to."),
        Column("is_fused", FLAG, "It is behind a fuse."),
        Column(
            "is_counted", FLAG, "Its faults were counted; guesses look more even than faults are."
        ),
        Column("switched", NUMBER, "The share of it that lies below switches."),
        Column("located_switched", NUMBER, "Faults located there."),
        Column("located_head", NUMBER, "Faults located in its first block."),
    ),
)
FEEDER_RECORDS = Table(
    "feeder_records",
    "work",
    "a feeder that has a history",
    (
        FEEDER_ID,
        Column(
            "default_h", NUMBER, "What its interruptions would take at the starting times.", "h"
        ),
        Column("observed_h", NUMBER, "What they took.", "h"),
        Column("observed_fec", NUMBER, "Its whole observed FEC.", "1/yr"),
    ),
)
