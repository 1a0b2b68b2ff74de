"""What a utility records: its customers, their interruptions and the regulator's limits."""

from pipeline.tables.declare import COUNT, FLAG, INSTANT, NUMBER, TEXT, Column, Table
from pipeline.tables.network import CONJUNTO_ID, LOAD_ID

CUSTOMER_ID = Column("customer_id", TEXT, "The consumer unit.", is_required=True)
OUTAGE_ID = Column("outage_id", TEXT, "The event; its steps share it.", is_required=True)
YEAR = Column("year", COUNT, "Calendar year.", is_required=True, minimum=1900, maximum=2200)

CUSTOMERS = Table(
    "customers",
    "input",
    "an active consumer unit",
    (
        CUSTOMER_ID,
        LOAD_ID,
        Column(
            "voltage_class",
            TEXT,
            "Low, medium or high voltage.",
            is_required=True,
            choices=("BT", "MT", "AT"),
        ),
        Column("area", TEXT, "Where it is.", is_required=True, choices=("urban", "non_urban")),
        CONJUNTO_ID,
        Column("vrc_brl", NUMBER, "The month's TUSD Fio B charge.", "R$", minimum=0, maximum=1e10),
        Column(
            "monthly_kwh", NUMBER, "Mean energy billed in a month.", "kWh", minimum=0, maximum=1e10
        ),
        Column("is_generator", FLAG, "A generating plant, which DEC and FEC leave out."),
    ),
    key=("customer_id",),
    is_large=True,
)

# Filled on reading, never by users.
TRAIL = (
    Column("source_file", TEXT, "Filled on reading: the file that the row came from."),
    Column("source_row", COUNT, "Filled on reading: its row there, as a spreadsheet shows it."),
    Column("unreadable", TEXT, "Filled on reading: the text of cells that could not be read."),
)

# Rows that lack a feeder or a time are set aside with a reason, not refused.
OUTAGES = Table(
    "outages",
    "input",
    "one restoration step; it affects its customer, else its load, else all below its device, "
    "else just its count of customers",
    (
        OUTAGE_ID,
        Column("feeder_id", TEXT, "The feeder, by id or by name.", is_required=True),
        Column("start", INSTANT, "When supply was lost.", is_required=True),
        Column("end", INSTANT, "When this step's customers were back.", is_required=True),
        Column("located", INSTANT, "When the crew found the fault."),
        Column("device_id", TEXT, "The device that opened."),
        Column("load_id", TEXT, "The only load affected."),
        Column("customer_id", TEXT, "The only customer affected."),
        Column("customers", COUNT, "Customers affected.", minimum=0, maximum=1e9),
        Column("is_planned", FLAG, "A scheduled interruption."),
        Column("level", TEXT, "Where it began; MV if empty.", choices=("MV", "LV")),
        Column("exclusion", COUNT, "ANEEL's reason for leaving it out, 0 (none) to 8."),
        Column("cause", TEXT, "The cause, in the utility's words."),
        Column("conjunto_id", TEXT, "The conjunto of the customers counted, if not the feeder's."),
        Column("conjunto_customers", COUNT, "That conjunto's customers that month.", minimum=0),
        Column("is_notified", FLAG, "Planned, announced, and kept inside the announced window."),
        Column("detail", TEXT, "Whatever else tells apart two rows that are not duplicates."),
        *TRAIL,
    ),
    is_large=True,
)

SWITCHING = Table(
    "switching",
    "input",
    "one operation of a device during an outage",
    (
        OUTAGE_ID,
        Column("device_id", TEXT, "The device operated.", is_required=True),
        Column("action", TEXT, "What was done.", is_required=True, choices=("open", "close")),
        Column("time", INSTANT, "When.", is_required=True),
        *TRAIL,
    ),
    is_large=True,
)

MEASURED = Table(
    "measured",
    "input",
    "one customer's measured interruptions in a month, as a BDGD gives them; no row means none",
    (
        CUSTOMER_ID,
        LOAD_ID,
        Column("feeder_id", TEXT, "The feeder that counts it if its load cannot be placed."),
        CONJUNTO_ID,
        YEAR,
        Column("month", COUNT, "Empty for a whole year's figure.", minimum=1, maximum=12),
        Column("dic_h", NUMBER, "Hours without supply.", "h", is_required=True, minimum=0),
        Column("fic", NUMBER, "Interruptions.", is_required=True, minimum=0),
    ),
    key=("customer_id", "year", "month"),
    is_large=True,
)

LIMITS = Table(
    "limits",
    "input",
    "a conjunto's limits for one year",
    (
        Column("conjunto_id", TEXT, "The conjunto.", is_required=True),
        YEAR,
        Column(
            "dec_limit_h",
            NUMBER,
            "Annual DEC limit.",
            "h",
            is_required=True,
            minimum=0,
            maximum=8784,
        ),
        Column(
            "fec_limit", NUMBER, "Annual FEC limit.", is_required=True, minimum=0, maximum=10_000
        ),
    ),
    key=("conjunto_id", "year"),
)

CUSTOMER_COUNTS = Table(
    "customer_counts",
    "input",
    "a conjunto's billed BT and MT units in one month; it holds until the next month given",
    (
        Column("conjunto_id", TEXT, "The conjunto.", is_required=True),
        YEAR,
        Column("month", COUNT, "The month.", is_required=True, minimum=1, maximum=12),
        Column("customers", COUNT, "Its units, generators left out.", is_required=True, minimum=1),
    ),
    key=("conjunto_id", "year", "month"),
)

EVIDENCE = Table(
    "evidence",
    "input",
    "the record behind one group's rate and repair time",
    (
        Column("rate_group", TEXT, "The group, as in `branches`.", is_required=True),
        Column("failures", NUMBER, "Failures seen.", is_required=True, minimum=0),
        Column("repair_cv", NUMBER, "Standard deviation of repairs over their mean.", minimum=0),
    ),
    key=("rate_group",),
)
