"""What is wrong with a plan as a whole: works that clash, and protection that cannot work."""

from collections.abc import Iterator

from engine.network.model import Kind, Network
from engine.planning import plans
from engine.planning.coordination import counts_in_series, has_recloser_above, in_series
from engine.planning.edits import Edited
from pipeline.settings.works import WorksSettings

# A change, with the position of its row in the file.
Entry = tuple[int, plans.Change]
Fault = tuple[int, str, str]


def clashes(entries: list[Entry]) -> Iterator[Fault]:
    """Rows that claim what an earlier row of the plan already has, on one feeder."""
    taken: set[tuple[object, ...]] = set()
    for row, change in entries:
        claims: set[tuple[object, ...]] = set()
        match change:
            case plans.Insert(element, is_downstream):
                claims = {("end", element, is_downstream)}
                found, remedy = "already puts a device at that end", "Use the other end."
            case plans.Replace(element) | plans.Remove(element) | plans.Automate(element):
                claims = {("device", element)}
                found = "already changes that device"
                remedy = "Keep one row; `replace` with is_remote also automates."
            case plans.RetimeTie(tie) | plans.RemoveTie(tie):
                claims = {("tie", tie)}
                found, remedy = "already changes that tie", "Keep one row."
            case plans.AddTie(from_index, to_index):
                claims = {("new tie", *sorted((from_index, to_index)))}
                found, remedy = "already builds that tie", "Keep one row: it helps both feeders."
            case plans.Reconductor(lines=lines):
                claims = {("line", line) for line in lines}
                found = "already reconductors that line"
                remedy = "`reconductor` takes a whole block; use `reconductor_span` for one span."
        if claims & taken:
            yield row, f"its plan {found}", remedy
        taken |= claims


def miscoordinations(
    original: Network, edited: Edited, entries: list[Entry], works: WorksSettings
) -> Iterator[Fault]:
    """Only what the plan brings about: the network may already break these rules elsewhere."""
    network, most_in_series = edited.network, works.max_protective_in_series
    is_orphan, was_orphan = (
        (state.kind == Kind.SECTIONALIZER.value)
        & ~has_recloser_above(state, with_breakers=works.sectionalizer_behind_breaker)
        for state in (network, original)
    )
    is_counted = counts_in_series(network)
    series = in_series(network.parent_index, is_counted)
    series_before = in_series(original.parent_index, counts_in_series(original))
    is_abandoned = is_orphan[edited.branch_index] & ~was_orphan
    is_abandoned &= original.kind == Kind.SECTIONALIZER.value

    inserted = iter(edited.device_index)
    for row, change in entries:
        if not isinstance(change, plans.Insert | plans.Replace | plans.Remove):
            continue
        element, is_new = change.element, isinstance(change, plans.Insert)
        at = next(inserted) if is_new else edited.branch_index[element]
        if is_orphan[at]:
            found = "a sectionalizer needs a recloser above it"
            remedy = "Add one to the plan or, if a breaker that recloses will do, set "
            yield row, found, f"{remedy}works.sectionalizer_behind_breaker = true."
        elif not is_new and original.is_reclosing[element] and is_abandoned.any():
            found = "it leaves a sectionalizer with no recloser above it"
            yield row, found, "Replace or remove the sectionalizer in the same plan."
        if (
            is_counted[at]
            and most_in_series
            and series[at] > max(most_in_series, series_before[element])
        ):
            found = f"it makes {series[at]:.0f} protective devices in series, over {most_in_series}"
            yield row, found, "Remove one, or raise works.max_protective_in_series."
