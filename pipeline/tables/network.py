"""The network: as users give it, and as radial trees."""

from engine.network.model import KIND_NAMES
from pipeline.tables.declare import COUNT, FLAG, NUMBER, TEXT, Column, Table

FEEDER_ID = Column("feeder_id", TEXT, "The feeder.", is_required=True)
CONJUNTO_ID = Column("conjunto_id", TEXT, "ANEEL's group of customers with one pair of limits.")
FEEDER_NAME = Column("name", TEXT, "The feeder's name, where it differs from its id.")
SUBSTATION_ID = Column("substation_id", TEXT, "The substation.")
REGION = Column("region", TEXT, "Any grouping that studies select by.")
BRANCH_ID = Column("branch_id", TEXT, "The span, transformer or device.", is_required=True)
KIND = Column("kind", TEXT, "What the branch is.", is_required=True, choices=KIND_NAMES)
LOAD_ID = Column("load_id", TEXT, "The load point.", is_required=True)
BLOCK_ID = Column("block_id", TEXT, "The block: the id of the device at its head.")
LENGTH_KM = Column("length_km", NUMBER, "Length along the route.", "km", minimum=0)
FAILURE_RATE = Column("failure_rate_per_yr", NUMBER, "Permanent faults.", "1/yr", minimum=0)
TEMPORARY_RATE = Column("temporary_rate_per_yr", NUMBER, "Temporary faults.", "1/yr", minimum=0)
REPAIR_H = Column("repair_h", NUMBER, "Mean time to repair a permanent fault.", "h", minimum=0)
SWITCH_H = Column("switch_h", NUMBER, "Time until the device can be operated.", "h", minimum=0)
IS_REMOTE = Column("is_remote", FLAG, "The device is remotely controlled.")
IS_RECLOSING = Column("is_reclosing", FLAG, "A breaker or recloser recloses by itself.")
RATE_GROUP = Column("rate_group", TEXT, "Branches of one group share one estimate of their rate.")
LONGITUDE = Column("longitude", NUMBER, "East of Greenwich.", "°", minimum=-180, maximum=180)
LATITUDE = Column("latitude", NUMBER, "North of the equator.", "°", minimum=-90, maximum=90)
LOAD_CUSTOMERS = Column("customers", COUNT, "Customers served.", is_required=True, minimum=0)
AVERAGE_KW = Column("average_kw", NUMBER, "Mean demand over the year.", "kW", minimum=0)
CATEGORY = Column("category", TEXT, "Customer category, which sets the cost of an interruption.")
HAS_TRANSFORMER = Column(
    "has_transformer", FLAG, "It stands behind a fused transformer that `branches` does not list."
)

FEEDERS = Table(
    "feeders",
    "input",
    "a medium-voltage feeder",
    (
        FEEDER_ID,
        Column("source_node", TEXT, "Where the substation feeds it.", is_required=True),
        SUBSTATION_ID,
        CONJUNTO_ID,
        REGION,
        FEEDER_NAME,
    ),
    key=("feeder_id",),
)

BRANCHES = Table(
    "branches",
    "input",
    "a span, transformer, regulator or device between two nodes",
    (
        BRANCH_ID,
        FEEDER_ID,
        Column("from_node", TEXT, "One end; either may be upstream.", is_required=True),
        Column("to_node", TEXT, "The other end.", is_required=True),
        KIND,
        LENGTH_KM,
        FAILURE_RATE,
        TEMPORARY_RATE,
        REPAIR_H,
        SWITCH_H,
        Column("is_open", FLAG, "Normally open, which makes it a tie."),
        IS_REMOTE,
        RATE_GROUP,
        IS_RECLOSING,
    ),
    key=("branch_id",),
)

LOADS = Table(
    "loads",
    "input",
    "a load point: a distribution transformer or a medium-voltage customer",
    (
        LOAD_ID,
        Column("node", TEXT, "Where it is connected.", is_required=True),
        LOAD_CUSTOMERS,
        AVERAGE_KW,
        CATEGORY,
        CONJUNTO_ID,
        Column("feeder_id", TEXT, "The feeder that counts it if its node cannot be reached."),
        HAS_TRANSFORMER,
    ),
    key=("load_id",),
)

NODES = Table(
    "nodes",
    "input",
    "a node's place, for maps",
    (Column("node", TEXT, "The node.", is_required=True), LONGITUDE, LATITUDE),
    key=("node",),
)

CANDIDATES = Table(
    "candidates",
    "input",
    "a place where a device may be installed",
    (
        BRANCH_ID,
        Column(
            "end",
            TEXT,
            "Which end of the branch, seen from the source.",
            is_required=True,
            choices=("upstream", "downstream"),
        ),
    ),
    key=("branch_id", "end"),
)

UNPLACED_CUSTOMERS = Column("unplaced_customers", COUNT, "Customers that no source reaches.")

NETWORK_FEEDERS = Table(
    "network_feeders",
    "result",
    "a feeder and its size",
    (
        FEEDER_ID,
        FEEDER_NAME,
        SUBSTATION_ID,
        CONJUNTO_ID,
        REGION,
        Column("customers", COUNT, "Customers placed on it; for a failed feeder, all of its own."),
        UNPLACED_CUSTOMERS,
        LENGTH_KM,
        Column("unreached_km", NUMBER, "Length that its source does not reach.", "km"),
        Column("branches", COUNT, "Closed branches that its source reaches."),
        Column("ties", COUNT, "Open devices that can feed some part of it."),
    ),
    key=("feeder_id",),
)

BROKEN_FEEDERS = Table(
    "broken_feeders",
    "work",
    "a feeder that could not be made a tree",
    (FEEDER_ID, Column("reason", TEXT, "Why not.")),
)

NETWORK_BRANCHES = Table(
    "network_branches",
    "result",
    "a closed branch and its downstream node, after repairs; a feeder's first row is its source",
    (
        FEEDER_ID,
        BRANCH_ID,
        Column("parent_index", COUNT, "Position of the row upstream, within the feeder, or -1."),
        KIND,
        Column("node", TEXT, "The downstream node; empty for a span that closes a loop."),
        BLOCK_ID,
        LENGTH_KM,
        FAILURE_RATE,
        TEMPORARY_RATE,
        REPAIR_H,
        SWITCH_H,
        IS_REMOTE,
        IS_RECLOSING,
        RATE_GROUP,
        LONGITUDE,
        LATITUDE,
    ),
)

NETWORK_TIES = Table(
    "network_ties",
    "result",
    "an open device as one feeder sees it",
    (
        FEEDER_ID,
        BRANCH_ID,
        KIND,
        Column("from_index", COUNT, "Position of its node among the feeder's `network_branches`."),
        Column("to_index", COUNT, "Likewise for its far end, or -1 on another feeder."),
        Column("other_feeder_id", TEXT, "The feeder at its far end."),
        SWITCH_H,
        IS_REMOTE,
    ),
)

NETWORK_LOADS = Table(
    "network_loads",
    "result",
    "a load that a source reaches",
    (
        FEEDER_ID,
        LOAD_ID,
        Column("node_index", COUNT, "Position of its node among the feeder's `network_branches`."),
        LOAD_CUSTOMERS,
        AVERAGE_KW,
        CATEGORY,
        CONJUNTO_ID,
        HAS_TRANSFORMER,
    ),
)

UNPLACED_LOADS = Table(
    "unplaced_loads",
    "result",
    "a load that no source reaches, or whose feeder could not be made a tree",
    (LOAD_ID, Column("feeder_id", TEXT, "Its feeder, if known."), CONJUNTO_ID, LOAD_CUSTOMERS),
)
