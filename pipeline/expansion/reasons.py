"""Why a case has no plan, in words."""

import math
from collections.abc import Iterator

from engine.expansion.appraisal import Breach
from engine.expansion.solve import Solution
from pipeline.expansion.case_files import NamedCase

_MOST_LISTED = 12


def listed(noun: str, items: list[str]) -> str:
    """Such as `loads 3, 4 and 7`."""
    if len(items) > _MOST_LISTED:
        items = [*items[: _MOST_LISTED - 1], f"{len(items) - _MOST_LISTED + 1} more"]
    if len(items) == 1:
        return f"{noun} {items[0]}".strip()
    return f"{noun and noun + 's'} {', '.join(items[:-1])} and {items[-1]}".strip()


def why_no_plan(named: NamedCase, solution: Solution) -> Iterator[str]:
    if solution.status == "unsolved":
        yield (
            "The search stopped with no plan, and no proof that none exists. "
            f"Raise solver.time_limit_s, now {named.solver.time_limit_s:g}."
        )
    elif len(solution.unreached_index):
        loads = listed("load", [named.node_ids[node] for node in solution.unreached_index])
        can_build = named.case.conductors.is_available.any()
        remedy = "Add routes to branches" if can_build else "Make a conductor available"
        yield f"No route from a substation reaches {loads}. {remedy}."
    elif not solution.remedies:
        yield "No plan keeps within the limits. Raise solver.time_limit_s to learn which binds."
    else:
        yield "No plan keeps within the limits."
        for number, breaches in enumerate(solution.remedies):
            changes = listed("", [_raised(named, breach) for breach in breaches])
            yield f"{'Or' if number else 'There is one'} with {changes}."


def _raised(named: NamedCase, breach: Breach) -> str:
    """Rounded up, so that the figure given is enough."""
    needed, now = f"{math.ceil(round(breach.needed, 6)):,}", f"(now {breach.allowed:,.10g})"
    if breach.limit == "ampacity":
        return f"an ampacity of {needed} A on branch {named.branch_name(breach.index)} {now}"
    if breach.limit == "substation":
        return f"a capacity of {needed} kVA at substation {named.node_ids[breach.index]} {now}"
    return f"budget.{breach.limit} at {needed} {now}"
