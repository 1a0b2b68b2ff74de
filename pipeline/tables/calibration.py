"""The rates and times that every later stage uses."""

from pipeline.tables.declare import DATE, NUMBER, TEXT, Column, Table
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
HISTORY = (
    Column("source", TEXT, "The table that its history is.", choices=("outages", "measured")),
    Column("history_yr", NUMBER, "Length of the history used.", "yr"),
    Column("first_day", DATE, "The history's first day."),
    Column("last_day", DATE, "Its last."),
    OBSERVED_FEC,
    OBSERVED_DEC,
    Column("storm_fec", NUMBER, "The part of that FEC from critical days and emergencies.", "1/yr"),
    Column("storm_dec_h", NUMBER, "Likewise for DEC.", "h/yr"),
)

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
        Column("rate_group", TEXT, "The group of its local part in `rate_evidence`, if fitted."),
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
        *HISTORY,
        Column("locate_h", NUMBER, "Time to find a fault, in the staged model.", "h"),
        Column("manual_switch_h", NUMBER, "Time of a manual device that gives none.", "h"),
        Column("repair_h", NUMBER, "Mean repair time of its permanent faults, if fitted.", "h"),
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

FEEDER_PRIORS = Table(
    "feeder_priors",
    "result",
    "what one feeder takes from the fleet, rounded so that it seldom changes; empty where unused",
    (
        FEEDER_ID,
        Column("similar_feeders", TEXT, "Its class, by customers per km."),
        Column("rate_factor", NUMBER, "Their faults over those of the given and default rates."),
        Column("fuse_factor", NUMBER, "A further factor for zones behind a fuse."),
        Column("time_factor", NUMBER, "Their hours per interruption over the default times'."),
        Column("feeder_strength", NUMBER, "Faults that the prior of a whole feeder is worth."),
        Column("block_strength", NUMBER, "Likewise for a block."),
        Column("load_strength", NUMBER, "Likewise for a load's own faults."),
        Column(
            "unlogged_weight",
            NUMBER,
            "Weight of a block below a switch, for a fault that is located only to its zone.",
        ),
        Column("locate_share", NUMBER, "Share of the restoration time spent finding the fault."),
        Column("switched_share", NUMBER, "Share that has passed when switching is done."),
        Column("repair_cv", NUMBER, "Standard deviation of restoration times over their mean."),
        LOCAL_FIC,
        LOCAL_DIC,
        *OUTSIDE_MODEL,
    ),
    key=("feeder_id",),
)
