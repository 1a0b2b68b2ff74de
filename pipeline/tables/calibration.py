"""The rates and times that every later stage uses."""

from pipeline.tables.declare import NUMBER, TEXT, Column, Table
from pipeline.tables.network import FAILURE_RATE, FEEDER_ID, RATE_GROUP, REPAIR_H, TEMPORARY_RATE

OBSERVED_FEC = Column("observed_fec", NUMBER, "The FEC that the model was fitted to.", "1/yr")
OBSERVED_DEC = Column("observed_dec_h", NUMBER, "The DEC that the model was fitted to.", "h/yr")
LOCAL_FIC = Column(
    "local_fic", NUMBER, "The part of FIC that no work on the primary network removes.", "1/yr"
)
LOCAL_DIC = Column("local_dic_h", NUMBER, "Likewise for DIC.", "h/yr")
OUTSIDE_MODEL = (
    Column("planned_fic", NUMBER, "Recorded planned outages, outside the model.", "1/yr"),
    Column("planned_dic_h", NUMBER, "Their hours.", "h/yr"),
    Column("low_voltage_fic", NUMBER, "Recorded low-voltage faults, likewise.", "1/yr"),
    Column("low_voltage_dic_h", NUMBER, "Their hours.", "h/yr"),
)
HISTORY_YR = Column("history_yr", NUMBER, "Length of the history used.", "yr")
SOURCE = Column("source", TEXT, "The table that its history is.", choices=("outages", "measured"))

BRANCH_RATES = Table(
    "branch_rates",
    "result",
    "the rates in use for the same row of `network_branches`",
    (FEEDER_ID, FAILURE_RATE, TEMPORARY_RATE, REPAIR_H, RATE_GROUP),
)

LOAD_SHARES = Table(
    "load_shares",
    "result",
    "what the same row of `network_loads` suffers besides faults on the primary network",
    (
        FEEDER_ID,
        LOCAL_FIC,
        LOCAL_DIC,
        *OUTSIDE_MODEL,
    ),
)

FEEDER_CALIBRATION = Table(
    "feeder_calibration",
    "result",
    "how one feeder was calibrated",
    (
        FEEDER_ID,
        Column(
            "method",
            TEXT,
            "Where its rates came from: a method, similar feeders, or the inputs and defaults.",
            choices=("credibility", "history", "length", "borrowed", "none"),
        ),
        HISTORY_YR,
        OBSERVED_FEC,
        OBSERVED_DEC,
        Column("locate_h", NUMBER, "Time to find a fault, in the staged model.", "h"),
        Column("manual_switch_h", NUMBER, "Time of a manual device that gives none.", "h"),
        Column("repair_h", NUMBER, "Mean repair time of its permanent faults, if fitted.", "h"),
        SOURCE,
        Column("faults", NUMBER, "Faults on the primary network within the history."),
        Column("located_faults", NUMBER, "Those located to a block or to a protection zone."),
    ),
    key=("feeder_id",),
)

RATE_EVIDENCE = Table(
    "rate_evidence",
    "result",
    "the evidence that calibration has for one group of a feeder's branches",
    (
        FEEDER_ID,
        RATE_GROUP,
        Column("failures", NUMBER, "The rate is as sure as if counted from this many failures."),
        Column("repairs", NUMBER, "Repairs behind the mean repair time."),
        Column("repair_cv", NUMBER, "Standard deviation of repairs over their mean."),
    ),
)
