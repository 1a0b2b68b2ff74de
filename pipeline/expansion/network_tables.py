"""A plan as a study that `religa run` reads."""

import csv
from pathlib import Path

from pipeline.expansion.answer import CheckedPlan, Names, Row
from pipeline.spreadsheet_text import defuse

FILES = ("feeders.csv", "branches.csv", "loads.csv", "study.toml")
_STUDY = """\
# An expansion plan, as it was optimised: a fault interrupts only what is below its branch, until
# the repair. So every branch has a breaker, open branches are left out, and no outage is momentary.
[restoration]
sustained_minutes = 0

[files]
decimal = "point"
"""


def write_network(folder: Path, checked: CheckedPlan) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in zip(FILES, _tables(checked), strict=False):
        with (folder / name).open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.DictWriter(file, list(rows[-1]))
            writer.writeheader()
            for row in rows:
                writer.writerow({k: defuse(v) if isinstance(v, str) else v for k, v in row.items()})
    (folder / FILES[-1]).write_text(_STUDY, encoding="utf-8")


def _tables(checked: CheckedPlan) -> tuple[list[Row], list[Row], list[Row]]:
    case, ids = checked.named.case, checked.named.node_ids
    node_names, branch_names = Names(*ids), Names()
    feeders: list[Row] = []
    branches: list[Row] = []
    loads: list[Row] = []
    for node, parent, branch in checked.links:
        feeder_id, start = checked.feeder_ids[node], ids[parent]
        if case.is_substation[parent]:
            start = node_names.new(f"{feeder_id} source")
            feeders.append(
                {"feeder_id": feeder_id, "source_node": start, "substation_id": ids[parent]}
            )
        name = f"{ids[parent]}-{ids[node]}"
        middle = node_names.new(f"{name} start")
        conductor, length_km = (
            checked.appraisal.plan.conductor_index[branch],
            case.length_km[branch],
        )
        line = {
            "length_km": length_km,
            "failure_rate_per_yr": case.conductors.failure_rate_per_km_yr[conductor] * length_km,
            "repair_h": case.conductors.repair_h_per_km[conductor] * length_km,
        }
        for branch_id, kind, ends, figures in (
            (f"{name} breaker", "breaker", (start, middle), {}),
            (name, "line", (middle, ids[node]), line),
        ):
            branches.append(
                {"branch_id": branch_names.new(branch_id), "feeder_id": feeder_id}
                | {"from_node": ends[0], "to_node": ends[1], "kind": kind}
                | {column: f"{value:.12g}" for column, value in figures.items()}
            )
        if case.has_load[node]:
            average_kw = f"{case.load_kva[node].real * case.mean_load_factor:.12g}"
            loads.append(
                {"load_id": ids[node], "node": ids[node]}
                | {"customers": int(case.customers[node]), "average_kw": average_kw}
            )
    return feeders, branches, loads
