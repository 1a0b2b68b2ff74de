"""Reliability indices at every level."""

from pipeline.tables.calibration import LOCAL_DIC, LOCAL_FIC, OBSERVED_DEC, OBSERVED_FEC
from pipeline.tables.declare import COUNT, NUMBER, TEXT, Column, Table
from pipeline.tables.network import (
    AVERAGE_KW,
    BLOCK_ID,
    CONJUNTO_ID,
    FAILURE_RATE,
    FEEDER_ID,
    FEEDER_NAME,
    LENGTH_KM,
    LOAD_CUSTOMERS,
    LOAD_ID,
    REGION,
    SUBSTATION_ID,
    TEMPORARY_RATE,
    UNPLACED_CUSTOMERS,
)

_ENS = Column("ens_mwh", NUMBER, "Energy not supplied; empty where no demand is given.", "MWh/yr")
_INDICES = (
    Column("fec", NUMBER, "Sustained interruptions of the mean customer (SAIFI).", "1/yr"),
    Column("dec_h", NUMBER, "Hours without supply of the mean customer (SAIDI).", "h/yr"),
    _ENS,
    Column("asai", NUMBER, "Availability: 1 − DEC / 8760."),
    Column("caidi_h", NUMBER, "Mean length of an interruption: DEC / FEC.", "h"),
    Column("maifi", NUMBER, "Momentary interruptions of the mean customer.", "1/yr"),
    Column("local_fec", NUMBER, "The part of FEC that primary works do not remove.", "1/yr"),
    Column("local_dec_h", NUMBER, "Likewise for DEC.", "h/yr"),
    OBSERVED_FEC,
    OBSERVED_DEC,
)
_COVERAGE = (
    Column("customers", COUNT, "Customers that the indices cover."),
    UNPLACED_CUSTOMERS,
    Column("failed_customers", COUNT, "Customers on feeders that have no indices."),
    Column("unselected_customers", COUNT, "Customers on feeders outside the run's selection."),
    Column("feeders", COUNT, "Feeders that the indices cover."),
)

LOAD_INDICES = Table(
    "load_indices",
    "result",
    "a load point",
    (
        LOAD_ID,
        FEEDER_ID,
        LOAD_CUSTOMERS,
        Column("fic", NUMBER, "Sustained interruptions.", "1/yr"),
        Column("dic_h", NUMBER, "Hours without supply.", "h/yr"),
        _ENS,
        Column("momentary_per_yr", NUMBER, "Momentary interruptions.", "1/yr"),
        LOCAL_FIC,
        LOCAL_DIC,
        AVERAGE_KW,
        BLOCK_ID,
        CONJUNTO_ID,
    ),
    key=("load_id",),
)

FEEDER_BLOCKS = Table(
    "feeder_blocks",
    "work",
    "a block",
    (
        BLOCK_ID,
        FEEDER_ID,
        LENGTH_KM,
        FAILURE_RATE,
        Column("fec_contribution", NUMBER, "Its faults' part of the feeder's FEC.", "1/yr"),
        Column("dec_contribution_h", NUMBER, "Its faults' part of the feeder's DEC.", "h/yr"),
        Column("ens_contribution_mwh", NUMBER, "Its faults' part of the feeder's ENS.", "MWh/yr"),
        Column("local_fec_contribution", NUMBER, "The part that is its loads' own.", "1/yr"),
        Column("local_dec_contribution_h", NUMBER, "Likewise for DEC.", "h/yr"),
        Column("customer_hours", NUMBER, "Customer-hours lost to its faults.", "h/yr"),
        TEMPORARY_RATE,
        Column("kind", TEXT, "The kind of device at its head."),
        Column("parent_block_id", TEXT, "The block upstream."),
        Column("customers", COUNT, "Customers inside it."),
        Column("fic", NUMBER, "Interruptions that the primary network causes in it.", "1/yr"),
        Column("dic_h", NUMBER, "Their hours.", "h/yr"),
    ),
)

BLOCK_INDICES = Table(
    "block_indices",
    "result",
    "a block, those that cost the most customer-hours first",
    (*FEEDER_BLOCKS.columns, Column("rank", COUNT, "1 for the block that hurts most.")),
)

FEEDER_INDICES = Table(
    "feeder_indices",
    "result",
    "a feeder, failed ones included",
    (
        FEEDER_ID,
        Column("status", TEXT, "Whether every stage computed it.", choices=("ok", "failed")),
        Column("customers", COUNT, "Customers placed on it; if it failed, all of its own."),
        LENGTH_KM,
        *_INDICES,
        UNPLACED_CUSTOMERS,
        Column("calibration", TEXT, "Where its rates came from."),
        Column("reason", TEXT, "Why it failed."),
        FEEDER_NAME,
        SUBSTATION_ID,
        CONJUNTO_ID,
        REGION,
    ),
    key=("feeder_id",),
)

SUBSTATION_INDICES = Table(
    "substation_indices", "result", "a substation", (SUBSTATION_ID, *_COVERAGE, *_INDICES)
)
CONJUNTO_INDICES = Table(
    "conjunto_indices",
    "result",
    "a conjunto, as modelled; `conjunto_compliance` has its observed figures",
    (CONJUNTO_ID, *_COVERAGE, *_INDICES[:-2]),
)
UTILITY_INDICES = Table(
    "utility_indices",
    "result",
    "all the feeders of the run together",
    (Column("scope_id", TEXT, "Always `all`."), *_COVERAGE, *_INDICES),
)
