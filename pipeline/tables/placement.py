"""The answers of `religa place`."""

from dataclasses import replace

from pipeline.tables.declare import COUNT, FLAG, NUMBER, TEXT, Column, Table
from pipeline.tables.network import CANDIDATES, FEEDER_ID, IS_REMOTE, KIND, LATITUDE, LONGITUDE

OBJECTIVE_UNITS = {"dec": "h/yr", "fec": "1/yr", "ens": "MWh/yr", "cost": "R$/yr", "risk": "0 to 1"}
_KIND = replace(KIND, meaning="The kind of the new devices.")

PLACEMENT = Table(
    "placement",
    "answer",
    "a device to install, the most valuable first",
    (
        FEEDER_ID,
        Column("branch_id", TEXT, "The branch at one of whose ends it stands."),
        CANDIDATES.column("end"),
        _KIND,
        IS_REMOTE,
        Column("node", TEXT, "The node at that end."),
        Column("customers_below", COUNT, "Customers that are fed through it."),
        Column("gain", NUMBER, "What the objective would rise by if it alone were left out."),
        LONGITUDE,
        LATITUDE,
    ),
    key=("branch_id", "end"),
)

PLACEMENT_CONVENTIONAL = replace(
    PLACEMENT,
    name="placement_conventional",
    one_row_is="a device of the plan of least expected DEC, when the objective is risk",
)

PLACEMENT_SUMMARY = Table(
    "placement_summary",
    "answer",
    "the answer over all the selected feeders; there is one row",
    (
        Column("objective", TEXT, "What was minimised.", choices=tuple(OBJECTIVE_UNITS)),
        Column("before", NUMBER, "The objective today, in `unit`."),
        Column("after", NUMBER, "The objective with the new devices, from a full evaluation."),
        Column("bound", NUMBER, "Proven: no plan allowed is below it. Empty for the swarm."),
        Column(
            "status",
            TEXT,
            "Proven best; or only within `gap` of the best; or the swarm's, which proves nothing.",
            choices=("optimal", "feasible", "heuristic"),
        ),
        Column("gap", NUMBER, "`after` less `bound`, as a share of `after`."),
        Column("unit", TEXT, "The unit of the objective, here and in the other placement tables."),
        Column("method", TEXT, "The search asked for.", choices=("exact", "pso")),
        _KIND,
        Column("max_devices", COUNT, "Devices allowed."),
        Column("devices", COUNT, "Devices placed."),
        Column("candidates", COUNT, "Places where such a device is allowed."),
        Column("feeders", COUNT, "Feeders covered."),
        Column("failed_feeders", COUNT, "Selected feeders that could not be computed."),
        Column("customers", COUNT, "Customers covered."),
        Column("dec_before_h", NUMBER, "DEC today.", "h/yr"),
        Column("dec_after_h", NUMBER, "DEC with the new devices.", "h/yr"),
        Column("fec_before", NUMBER, "FEC today.", "1/yr"),
        Column("fec_after", NUMBER, "FEC with the new devices.", "1/yr"),
        Column("ens_before_mwh", NUMBER, "Energy not supplied today.", "MWh/yr"),
        Column("ens_after_mwh", NUMBER, "Likewise with the new devices.", "MWh/yr"),
        Column("dec_limit_h", NUMBER, "Risk is the probability of a DEC above this.", "h/yr"),
        Column("safety_margin", NUMBER, "Fall in DEC over the root of the two variances' sum."),
        Column("conventional_risk", NUMBER, "The risk of the plan of least expected DEC."),
        Column("conventional_dec_h", NUMBER, "That plan's DEC.", "h/yr"),
        Column("conventional_safety_margin", NUMBER, "That plan's safety margin."),
    ),
)

PLACEMENT_CURVE = Table(
    "placement_curve",
    "answer",
    "the best plan with at most some number of devices; it need not contain the smaller plans",
    (
        Column("max_devices", COUNT, "Devices allowed."),
        Column("devices", COUNT, "Devices placed."),
        Column("after", NUMBER, "The objective with them."),
        Column("gain", NUMBER, "Its fall from today's."),
        Column("bound", NUMBER, "Proven: no plan allowed is below it. Empty for the swarm."),
        Column("is_optimal", FLAG, "The plan is proven best."),
    ),
    key=("max_devices",),
)
