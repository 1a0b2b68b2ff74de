"""Expansion planning: a case's tables, and the answer."""

from pipeline.tables.declare import COUNT, FLAG, NUMBER, TEXT, Column, Table

CASE_PREFIX = "expansion_case_"  # A case's files are named without it.
_MOST = 1e10  # Larger figures are slips, and beyond the solver's arithmetic.


def _amount(name: str, meaning: str, unit: str = "") -> Column:
    return Column(name, NUMBER, meaning, unit, is_required=True, minimum=0, maximum=_MOST)


CASE_NODES = Table(
    f"{CASE_PREFIX}nodes",
    "work",
    "a substation, a load or a junction",
    (
        Column("node", TEXT, "The node.", is_required=True),
        Column(
            "kind",
            TEXT,
            "What it is.",
            is_required=True,
            choices=("substation", "load", "junction"),
        ),
        Column(
            "p_kw", NUMBER, "Active power at a load factor of 1.", "kW", minimum=0, maximum=_MOST
        ),
        Column(
            "q_kvar",
            NUMBER,
            "Reactive power; negative if capacitive.",
            "kvar",
            minimum=-_MOST,
            maximum=_MOST,
        ),
        Column("customers", COUNT, "Customers served.", minimum=0, maximum=_MOST),
        Column("capacity_kva", NUMBER, "A substation's limit; empty for none.", "kVA", minimum=0),
    ),
    key=("node",),
)

CASE_BRANCHES = Table(
    f"{CASE_PREFIX}branches",
    "work",
    "an existing branch, or a route on which one may be built",
    (
        Column("from_node", TEXT, "One end; either may be upstream.", is_required=True),
        Column("to_node", TEXT, "The other end.", is_required=True),
        _amount("length_km", "Length along the route.", "km"),
        Column("existing_conductor", TEXT, "Today's conductor; empty for a new route."),
        Column("is_open", FLAG, "An existing branch is open today. The plan may close it."),
    ),
)

CASE_CONDUCTORS = Table(
    f"{CASE_PREFIX}conductors",
    "work",
    "a type of conductor",
    (
        Column("conductor", TEXT, "Its name.", is_required=True),
        _amount("r_ohm_km", "Resistance.", "Ω/km"),
        _amount("x_ohm_km", "Reactance.", "Ω/km"),
        _amount("ampacity_a", "Greatest current.", "A"),
        _amount("cost_per_km", "Price of building or reconductoring with it.", "1/km"),
        _amount("maintenance_per_km_yr", "Yearly upkeep.", "1/km/yr"),
        _amount("failure_rate_per_km_yr", "Permanent faults.", "1/km/yr"),
        _amount("repair_h_per_km", "A repair takes this times the branch's length.", "h/km"),
        Column("is_available", FLAG, "False if it exists in the network but cannot be bought."),
    ),
    key=("conductor",),
)

CASE_LOAD_LEVELS = Table(
    f"{CASE_PREFIX}load_levels",
    "work",
    "a part of the year with one level of load",
    (
        Column("level", TEXT, "Its name.", is_required=True),
        _amount("load_factor", "What every load is multiplied by."),
        _amount("hours", "Its hours in a year.", "h"),
    ),
    key=("level",),
)

_SCENARIO = (
    Column("case", TEXT, "The case, by the name of its folder."),
    Column("growth_percent", NUMBER, "Growth applied to every load.", "%"),
)

EXPANSION_PLAN = Table(
    "expansion_plan",
    "answer",
    "a branch of the planned network; routes that are not built have no row",
    (
        Column("from_node", TEXT, "The upstream end; for an open branch, as given."),
        Column("to_node", TEXT, "The other end."),
        Column(
            "action",
            TEXT,
            "What to do; `open` keeps the branch and its conductor, with no load.",
            choices=("build", "reconductor", "keep", "open"),
        ),
        Column("conductor", TEXT, "Its conductor in the plan."),
        Column("existing_conductor", TEXT, "Its conductor today."),
        Column("is_closed", FLAG, "It carries load."),
        Column("length_km", NUMBER, "Length along the route.", "km"),
        Column("investment", NUMBER, "Its conductor and any new bay."),
        Column("feeder_id", TEXT, "Its feeder, named after the first branch."),
        Column("customers", COUNT, "Customers that its faults interrupt."),
        Column("peak_current_a", NUMBER, "Highest current in the exact load flow.", "A"),
        Column("loading", NUMBER, "That current as a share of the ampacity."),
        *_SCENARIO,
    ),
)

EXPANSION_SUMMARY = Table(
    "expansion_summary",
    "answer",
    "a case at one growth; costs are present values, given whether minimised or not",
    (
        Column("objective", NUMBER, "The sum of the costs that were minimised."),
        Column("investment", NUMBER, "Conductors and bays."),
        Column("maintenance", NUMBER, "Upkeep of all branches and bays, open ones included."),
        Column("voltage", NUMBER, "Penalty for voltages outside the limits."),
        Column("losses", NUMBER, "Cost of `losses_mwh`."),
        Column("reliability", NUMBER, "`ens_cost`, `fec_incentive` and `dec_incentive`."),
        Column("fec", NUMBER, "Interruptions of the mean customer.", "1/yr"),
        Column("dec_h", NUMBER, "Hours without supply of the mean customer.", "h/yr"),
        Column("ens_mwh", NUMBER, "Energy not supplied.", "MWh/yr"),
        Column("losses_mwh", NUMBER, "Losses by the linear model.", "MWh/yr"),
        Column(
            "status",
            TEXT,
            "Optimal within `solver.gap`; feasible if stopped before that; infeasible if no plan "
            "exists; unsolved if stopped with no plan.",
            choices=("optimal", "feasible", "infeasible", "unsolved"),
        ),
        Column("gap", NUMBER, "`objective` less `bound`, as a share of the objective's size."),
        Column("bound", NUMBER, "No plan has a lower objective."),
        Column("costs", TEXT, "The costs that were minimised."),
        Column("total", NUMBER, "The sum of all five costs."),
        Column("ens_cost", NUMBER, "Revenue lost with `ens_mwh`."),
        Column("fec_incentive", NUMBER, "Penalty on FEC; negative for a reward."),
        Column("dec_incentive", NUMBER, "Penalty on DEC; negative for a reward."),
        Column("exact_losses_mwh", NUMBER, "Losses by the exact load flow.", "MWh/yr"),
        Column("losses_error", NUMBER, "Linear less exact losses, as a share of the exact."),
        Column("mean_voltage_error", NUMBER, "Mean relative error of loads, at the worst level."),
        Column("max_voltage_error", NUMBER, "Largest relative error of any load's voltage."),
        Column("min_voltage_pu", NUMBER, "Lowest voltage of a load in the exact flow.", "pu"),
        Column("max_loading", NUMBER, "Highest `loading` of a branch."),
        Column("message", TEXT, "Why there is no plan, or what to beware of in it."),
        *_SCENARIO,
    ),
)

EXPANSION_VOLTAGES = Table(
    "expansion_voltages",
    "answer",
    "a supplied node of the planned network at one load level",
    (
        Column("node", TEXT, "The node."),
        Column("level", TEXT, "The load level."),
        Column("feeder_id", TEXT, "Its feeder."),
        Column("distance_km", NUMBER, "Length of its path from the substation.", "km"),
        Column("linear_voltage_pu", NUMBER, "Voltage by the linear model.", "pu"),
        Column("exact_voltage_pu", NUMBER, "Voltage by the exact load flow.", "pu"),
        *_SCENARIO,
    ),
)
