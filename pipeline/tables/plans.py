"""The planner's own files, which commands take by name, and the answers to them."""

from pipeline.tables.declare import COUNT, FLAG, NUMBER, TEXT, Column, Table
from pipeline.tables.works import IS_SELECTED, NPV, PAYBACK, SOLVED, WORTH

_PLAN_ID = Column("plan_id", TEXT, "Works of one plan are built together.")
_COST = Column("cost_brl", NUMBER, "Investment.", "R$", minimum=0)
_MAINTENANCE = Column("maintenance_brl_per_yr", NUMBER, "Upkeep.", "R$/yr", minimum=0)
_LIFE = Column("life_yr", COUNT, "Years over which it is amortised.", "yr", minimum=1, maximum=200)
_OTHER_BENEFIT = Column(
    "other_benefit_brl_per_yr", NUMBER, "A benefit that the model does not see.", "R$/yr"
)

CATALOGUE = Table(
    "catalogue",
    "work",
    "the price of one item, in the file that `economics.catalogue` names",
    (
        Column("item", TEXT, "An item of configs/catalogue.csv.", is_required=True),
        Column("cost_brl", NUMBER, "Installed price.", "R$", is_required=True, minimum=0),
        _MAINTENANCE,
        _LIFE,
        Column("note", TEXT, "Anything."),
    ),
    key=("item",),
)

WORKS = Table(
    "works",
    "work",
    "a work, in the file given to `religa whatif`",
    (
        _PLAN_ID,
        Column(
            "action",
            TEXT,
            "insert, replace, move, remove, automate, tie, reconductor or reconductor_span.",
            is_required=True,
        ),
        Column("branch_id", TEXT, "The span that gets a device, or the device to change."),
        Column("kind", TEXT, "The kind of the new device; a switch for a tie."),
        Column("end", TEXT, "The span's upstream (default) or downstream end."),
        Column("to_branch_id", TEXT, "For a move: the span that the device goes to."),
        Column("from_node", TEXT, "For a tie: one end."),
        Column("to_node", TEXT, "Its other end, on the same feeder or another."),
        Column("length_km", NUMBER, "A tie's line; by default from coordinates.", "km", minimum=0),
        Column("is_remote", FLAG, "The new device is remotely controlled."),
        Column("is_reclosing", FLAG, "A new breaker or recloser recloses by itself."),
        Column("switch_h", NUMBER, "Time until it can be operated.", "h", minimum=0),
        Column("rate_factor", NUMBER, "Share of faults left by reconductoring.", minimum=0),
        _COST,
        _MAINTENANCE,
        _LIFE,
        _OTHER_BENEFIT,
        Column("note", TEXT, "Anything."),
    ),
)

_MODEL = Column("model", TEXT, "The restoration model: switching or staged.")
_BEFORE_AND_AFTER = (
    Column("customers", COUNT, "Customers that the indices cover."),
    Column("dec_before_h", NUMBER, "DEC today.", "h/yr"),
    Column("dec_after_h", NUMBER, "DEC with the plan built.", "h/yr"),
    Column("dec_reduction_h", NUMBER, "The difference.", "h/yr"),
    Column("dec_reduction_percent", NUMBER, "As a share of today's.", "%"),
    Column("fec_before", NUMBER, "FEC today.", "1/yr"),
    Column("fec_after", NUMBER, "FEC with the plan built.", "1/yr"),
    Column("fec_reduction", NUMBER, "The difference.", "1/yr"),
    Column("fec_reduction_percent", NUMBER, "As a share of today's.", "%"),
    Column("ens_before_mwh", NUMBER, "ENS today; empty with no demand.", "MWh/yr"),
    Column("ens_after_mwh", NUMBER, "ENS with the plan built.", "MWh/yr"),
    Column("ens_reduction_mwh", NUMBER, "The difference.", "MWh/yr"),
)

WHATIF = Table(
    "whatif",
    "answer",
    "a plan under one restoration model; indices are those of all the study's feeders",
    (
        _PLAN_ID,
        _MODEL,
        Column("is_study_model", FLAG, "The model that the study chooses, and was calibrated for."),
        *_BEFORE_AND_AFTER,
        Column("dec_reduction_low_h", NUMBER, "Low end of the reduction's interval.", "h/yr"),
        Column("dec_reduction_high_h", NUMBER, "Its high end; empty with no evidence.", "h/yr"),
        _COST,
        NPV,
        PAYBACK,
        *WORTH,
        _OTHER_BENEFIT,
    ),
)

WHATIF_INDICES = Table(
    "whatif_indices",
    "answer",
    "a feeder or conjunto that a plan touches, or a load whose indices it changes",
    (
        _PLAN_ID,
        _MODEL,
        Column(
            "scope", TEXT, "feeder, conjunto or load; a load's DEC and FEC are its DIC and FIC."
        ),
        Column("scope_id", TEXT, "Its id."),
        *_BEFORE_AND_AFTER,
    ),
)

_OPERATION = (
    Column("operation", TEXT, "Its name.", is_required=True),
    Column("site", TEXT, "At most one operation of a site is chosen."),
    Column("kind", TEXT, "The item of stock that it uses."),
    Column("install_cost", NUMBER, "What it takes of the budget.", is_required=True, minimum=0),
    Column("present_cost", NUMBER, "Amortisation and maintenance, discounted."),
    Column("benefit", NUMBER, "Benefits, discounted."),
    Column("gain", NUMBER, "What is made the most of; by default benefit less present cost."),
    Column("requires", TEXT, "An operation that must be chosen with it."),
)

OPERATIONS = Table(
    "operations",
    "work",
    "a work already appraised, in the file given to `religa portfolio`",
    _OPERATION,
    key=("operation",),
)

CHOSEN_OPERATIONS = Table(
    "chosen_operations", "answer", "a row of `operations`", (*_OPERATION, IS_SELECTED)
)

OPERATIONS_SUMMARY = Table(
    "operations_summary",
    "answer",
    "the operations chosen, together",
    (
        Column("install_cost", NUMBER, "Their cost."),
        Column("gain", NUMBER, "Their gain."),
        Column("status", TEXT, "`optimal`: proven within 0.01 %. `feasible`: see `gap`."),
        *SOLVED[1:],
    ),
)
