"""The answer as the terminal shows it."""

from collections.abc import Iterator, Sequence

from engine.expansion.case import COSTS
from pipeline.expansion.answer import Answer, CheckedPlan

_MOST_ROWS = 60


def answer_text(answer: Answer, *, has_works: bool) -> str:
    """With `has_works`, every change to the network is listed."""
    row, title = answer.summary, answer.named.title
    if answer.checked is None:
        return "\n  ".join([f"{title}: {row['status']}.", *answer.messages])
    gap = f"gap {100 * row['gap']:.4f} %" if "gap" in row else "no bound yet"
    lines = [f"{title}: {row['status']}, objective {row['objective']:,.0f}, {gap}."]
    for name in COSTS:
        aside = "" if name in answer.costs else "  (not minimised)"
        lines.append(f"  {name:<12}{row[name]:>14,.0f}{aside}")
    indices = "" if row["fec"] is None else f"FEC {row['fec']:.3f}, DEC {row['dec_h']:.3f} h, "
    lines.append(
        f"  A year: {indices}ENS {row['ens_mwh']:,.3f} MWh, losses {row['losses_mwh']:,.1f} MWh."
    )
    if "exact_losses_mwh" in row:
        lines += [
            f"  Exact load flow: lowest voltage {row['min_voltage_pu']:.4f} pu, "
            f"highest loading {100 * row['max_loading']:.1f} %.",
            f"  Linear model's error: voltages at most {100 * row['max_voltage_error']:.3f} %, "
            f"losses {100 * row['losses_error']:+.3f} %.",
        ]
    lines += [f"  {line}" for line in _works(answer.checked, is_listed=has_works)]
    return "\n".join(lines + [f"  Warning: {message}" for message in answer.messages])


def _works(checked: CheckedPlan, *, is_listed: bool) -> Iterator[str]:
    changes = [row for row in checked.branch_rows if row["action"] != "keep"]
    totals = [
        f"{action} {len(lengths)} ({sum(lengths):,.2f} km)"
        for action in ("build", "reconductor", "open")
        if (lengths := [row["length_km"] for row in changes if row["action"] == action])
    ]
    yield f"Branches: {', '.join(totals) or 'no change'}."
    if is_listed and 0 < len(changes) <= _MOST_ROWS:
        names = ("action", "from_node", "to_node", "conductor")
        cells = [[*(row[name] for name in names), f"{row['investment']:,.0f}"] for row in changes]
        yield from _aligned([[*names, "investment"], *cells])


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for *words, amount in rows:
        left = "  ".join(word.ljust(width) for word, width in zip(words, widths, strict=False))
        yield f"  {left}  {amount:>{widths[-1]}}"
