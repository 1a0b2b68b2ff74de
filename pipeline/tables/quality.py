"""The trail of everything repaired, assumed or set aside."""

from pipeline.tables.declare import TEXT, Column, Table

DATA_QUALITY = Table(
    "data_quality",
    "result",
    "something that was repaired, assumed or left out",
    (
        Column(
            "severity",
            TEXT,
            "`error`: results are missing. `warning`: they may be off. `info`: a routine repair.",
            choices=("error", "warning", "info"),
        ),
        Column("code", TEXT, "The kind of finding, for grouping."),
        Column("table", TEXT, "The table or layer concerned."),
        Column("feeder_id", TEXT, "The feeder concerned, if any."),
        Column("element_id", TEXT, "The branch, load or record concerned, if any."),
        Column("message", TEXT, "What was found and what was done."),
        Column("remedy", TEXT, "What to do about it."),
    ),
)
