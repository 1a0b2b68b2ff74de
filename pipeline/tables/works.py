"""The nightly works: each feeder's alternatives, the portfolio, and the priorities."""

from pipeline.tables.declare import COUNT, FLAG, NUMBER, TEXT, Column, Table
from pipeline.tables.network import BLOCK_ID, CONJUNTO_ID, FEEDER_ID, LATITUDE, LONGITUDE

WORK_ID = Column("work_id", TEXT, "The work, within this run: its feeder and a number.")
IS_SELECTED = Column("is_selected", FLAG, "It is in the portfolio.")
COST = Column("cost_brl", NUMBER, "Investment. Two feeders that share a tie bear half each.", "R$")
NPV = Column("npv_brl", NUMBER, "Present benefit less present cost, over the horizon.", "R$")
PAYBACK = Column(
    "payback_years", NUMBER, "Discounted payback; empty if not within the work's life.", "yr"
)
WORTH = (
    Column("avoided_interruption_brl", NUMBER, "Cost of interruptions avoided.", "R$/yr"),
    Column("avoided_compensation_brl", NUMBER, "Expected compensation avoided.", "R$/yr"),
    Column("present_benefit_brl", NUMBER, "Benefits over the horizon, discounted.", "R$"),
    Column("present_cost_brl", NUMBER, "Amortisation and maintenance, likewise.", "R$"),
    Column("benefit_cost_ratio", NUMBER, "Present benefit over present cost."),
)
_WHAT = (
    Column("action", TEXT, "insert, replace, automate, tie or reconductor."),
    Column(
        "branch_id",
        TEXT,
        "The span that gets the device, the device changed, the branch that feeds a new tie's "
        "node, or the head of the block reconductored.",
    ),
    Column("kind", TEXT, "The kind of device afterwards; `line` for reconductoring."),
    COST,
    Column(
        "dec_reduction_h",
        NUMBER,
        "Fall in its FEEDER's DEC, on top of the works it requires. Sums within a feeder.",
        "h/yr",
    ),
    Column("fec_reduction", NUMBER, "Likewise for the feeder's FEC.", "1/yr"),
    Column("ens_reduction_mwh", NUMBER, "Fall in ENS; empty with no demand.", "MWh/yr"),
    NPV,
    PAYBACK,
)
_DETAILS = (
    WORK_ID,
    Column("requires", TEXT, "The work that comes just before it on its feeder."),
    Column("description", TEXT, "The work in words."),
    Column("end", TEXT, "For an insertion: the span's upstream or downstream end."),
    Column("is_remote", FLAG, "The device is remotely controlled afterwards."),
    Column("node", TEXT, "The node, or pole, where it is done."),
    LONGITUDE,
    LATITUDE,
    Column("customers_below", COUNT, "Customers that are fed through that place."),
    Column("length_km", NUMBER, "Line built or reconductored.", "km"),
    Column("other_feeder_id", TEXT, "For a tie: the feeder that has the other half of the work."),
    Column("other_node", TEXT, "For a new tie: its far end."),
    Column("is_robust", FLAG, "A switch of the feeder's robust placement."),
    Column("customer_hours_saved", NUMBER, "Customers times hours. Sums over any rows.", "h/yr"),
    Column("customer_interruptions_saved", NUMBER, "Likewise for interruptions.", "1/yr"),
    Column("dec_reduction_low_h", NUMBER, "Low end of the interval of `dec_reduction_h`.", "h/yr"),
    Column("dec_reduction_high_h", NUMBER, "Its high end; both empty with no evidence.", "h/yr"),
    Column("feeder_dec_after_h", NUMBER, "The feeder's DEC with it and all it requires.", "h/yr"),
    Column("feeder_dec_after_sd_h", NUMBER, "Its standard deviation, as in `uncertainty`.", "h/yr"),
    *WORTH,
)
_MAIN_CONJUNTO = Column("conjunto_id", TEXT, "The conjunto that gains most customer-hours from it.")
GAIN_SPREAD = (
    Column("gain_variance", NUMBER, "Of `dec_reduction_h`, from the evidence alone."),
    Column("gain_third", NUMBER, "Its third cumulant."),
    Column("gain_fourth", NUMBER, "Its fourth cumulant."),
    Column("gain_floor", NUMBER, "The least that it can be."),
)
_RISKS = tuple(
    Column(
        f"{index}_breach_probability_{when}",
        NUMBER,
        f"Risk that the conjunto's {index.upper()} passes its limit in a whole year, {state}.",
    )
    for index in ("dec", "fec")
    for when, state in (("before", "as it is today"), ("after", "with the portfolio built"))
)

FEEDER_WORKS = Table(
    "feeder_works",
    "work",
    "a work in a feeder's tree of alternatives, after the work it requires; spreads omit weather",
    (FEEDER_ID, _MAIN_CONJUNTO, *_WHAT, *_DETAILS, *GAIN_SPREAD),
)

WORK_ALTERNATIVES = Table(
    "work_alternatives",
    "result",
    "a work in a feeder's tree; works that require the same one, or none, exclude each other",
    (FEEDER_ID, _MAIN_CONJUNTO, *_WHAT, *_DETAILS, IS_SELECTED),
)

WORK_GAINS = Table(
    "work_gains",
    "result",
    "what one work of `work_alternatives` gives one conjunto of its feeder",
    (
        FEEDER_ID,
        WORK_ID,
        CONJUNTO_ID,
        FEEDER_WORKS.column("customer_hours_saved"),
        FEEDER_WORKS.column("customer_interruptions_saved"),
    ),
)

INVESTMENT_PRIORITY = Table(
    "investment_priority",
    "result",
    "a work, in the order to build: the portfolio, then the best that could follow it. No two "
    "rows exclude each other",
    (
        Column("rank", COUNT, "1 for the first to build; never before a work it requires."),
        FEEDER_ID,
        _MAIN_CONJUNTO,
        *_WHAT,
        IS_SELECTED,
        *_DETAILS,
        Column(
            "conjunto_dec_reduction_h",
            NUMBER,
            "Fall in the DEC of `conjunto_id`. `work_gains` has a feeder's other conjuntos.",
            "h/yr",
        ),
        Column("conjunto_fec_reduction", NUMBER, "Likewise for its FEC.", "1/yr"),
        Column("utility_dec_reduction_h", NUMBER, "Fall in the whole run's DEC. Sums.", "h/yr"),
        Column("utility_fec_reduction", NUMBER, "Likewise for its FEC.", "1/yr"),
        Column("cumulative_cost_brl", NUMBER, "Cost of this work and all ranked before.", "R$"),
        *_RISKS,
    ),
    key=("rank",),
)

SOLVED = (
    Column(
        "status",
        TEXT,
        "`optimal`: proven within 0.01 %. `feasible`: see `gap`. `target_missed`: the nearest to "
        "`works.max_breach_probability` that the limits allow.",
    ),
    Column("bound", NUMBER, "No choice among the alternatives gains more than this."),
    Column("gap", NUMBER, "The bound less the gain, over the greater of the two."),
)

PORTFOLIO_SUMMARY = Table(
    "portfolio_summary",
    "result",
    "the selected works together; indices are those of all the run's feeders",
    (
        Column("objective", TEXT, "What was made the most of: npv, dec, fec or ens."),
        Column("gain", NUMBER, "Its value: R$, or the fall in the index."),
        *SOLVED,
        Column("budget_brl", NUMBER, "The budget; empty for none.", "R$"),
        Column("works", COUNT, "Rows of `investment_priority` selected."),
        Column("cost_brl", NUMBER, "Their investment.", "R$"),
        NPV,
        Column("dec_before_h", NUMBER, "DEC today.", "h/yr"),
        Column("dec_after_h", NUMBER, "DEC with them built.", "h/yr"),
        Column("fec_before", NUMBER, "FEC today.", "1/yr"),
        Column("fec_after", NUMBER, "FEC with them built.", "1/yr"),
        Column("ens_reduction_mwh", NUMBER, "Fall in ENS.", "MWh/yr"),
        Column("has_illustrative_prices", FLAG, "Some prices are the shipped ones, not yours."),
        Column("budget_needed_brl", NUMBER, "If a target is missed: what meets those that can be."),
    ),
)

PORTFOLIO_CONJUNTOS = Table(
    "portfolio_conjuntos",
    "result",
    "what the portfolio does for a conjunto",
    (
        CONJUNTO_ID,
        Column("customers", COUNT, "Its customers on the run's feeders."),
        Column("cost_brl", NUMBER, "Selected works of which it gains most.", "R$"),
        Column("dec_before_h", NUMBER, "Modelled DEC today.", "h/yr"),
        Column("dec_after_h", NUMBER, "With the portfolio built.", "h/yr"),
        Column("fec_before", NUMBER, "Modelled FEC today.", "1/yr"),
        Column("fec_after", NUMBER, "With the portfolio built.", "1/yr"),
        *_RISKS,
        Column("meets_target", FLAG, "Both risks end within `works.max_breach_probability`."),
        Column("least_dec_breach_probability", NUMBER, "With the best works for DEC, at any cost."),
        Column("least_fec_breach_probability", NUMBER, "Likewise for FEC."),
    ),
    key=("conjunto_id",),
)

BUDGET_CURVE = Table(
    "budget_curve",
    "result",
    "the lowest DEC that the alternatives give for one sum of money, whatever the stock",
    (
        Column("budget_brl", NUMBER, "Investment.", "R$"),
        Column("dec_h", NUMBER, "DEC of all the run's feeders.", "h/yr"),
        Column("fec", NUMBER, "Their FEC with the same works.", "1/yr"),
        NPV,
        Column("works", COUNT, "Works built."),
    ),
)

BLOCK_CRITICALITY = Table(
    "block_criticality",
    "result",
    "what a block's faults cost",
    (
        FEEDER_ID,
        BLOCK_ID,
        Column("interruption_brl_per_yr", NUMBER, "With today's demand.", "R$/yr"),
        Column("present_cost_brl", NUMBER, "Over the horizon, with growth, discounted.", "R$"),
        Column("feeder_criticality", NUMBER, "Its share of its feeder's present cost."),
        Column("criticality", NUMBER, "Its share of the whole run's."),
    ),
)

FEEDER_BLOCK_COSTS = Table(
    "feeder_block_costs", "work", BLOCK_CRITICALITY.one_row_is, BLOCK_CRITICALITY.columns[:-1]
)

SHARED_TIES = Table(
    "shared_ties",
    "work",
    "one feeder's half of a tie to build, or to automate, with a neighbour",
    (
        FEEDER_ID,
        Column("from_index", COUNT, "Position of its node among the feeder's `network_branches`."),
        Column("tie_id", TEXT, "The open device to automate; empty for a new tie."),
        Column("other_feeder_id", TEXT, "The neighbour."),
        Column("other_node", TEXT, "A new tie's far end."),
        Column("length_km", NUMBER, "A new tie's length.", "km"),
    ),
)

LOOPED_SPANS = Table(
    "looped_spans",
    "work",
    "a span on a closed loop, where one device would isolate nothing",
    (FEEDER_ID, Column("element_index", COUNT, "Position among the feeder's `network_branches`.")),
)

FEEDER_CANDIDATES = Table(
    "feeder_candidates",
    "work",
    "a row of `candidates`, with its feeder",
    (
        FEEDER_ID,
        Column("branch_id", TEXT, "The span."),
        Column("end", TEXT, "Which end.", choices=("upstream", "downstream")),
    ),
)
