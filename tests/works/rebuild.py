"""Building works as a planner would: by editing the branches table, and running the study again."""

import shutil

import pandas as pd

from pipeline.study import open_study
from pipeline.tables.indices import LOAD_INDICES
from pipeline.workspace import analyse

DEVICES = ("switch", "breaker", "recloser", "sectionalizer", "fuse", "reclosing_fuse")


def fresh_loads(study, *overrides):
    with analyse(open_study(study, overrides), until="indices") as run:
        loads = run.read(LOAD_INDICES).to_pandas().set_index("load_id")
    return loads.assign(hours=loads.customers * loads.dic_h, count=loads.customers * loads.fic)


def rebuilt(study, folder, works):
    """A copy of a study whose branches run from upstream to downstream, with the works done."""
    shutil.copytree(study, folder)
    table = pd.read_csv(study / "branches.csv", dtype=object)
    rows = {row["branch_id"]: row for row in table.to_dict("records")}
    block_lines = _block_lines(rows)
    for number, work in enumerate(works):
        name, action, row = f"new{number}", work["action"], rows.get(work.get("branch_id"))
        is_remote = str(work.get("is_remote")).lower()
        device = {"branch_id": name, "kind": work.get("kind"), "is_remote": is_remote == "true"}
        if action == "insert":
            _insert(rows, row, device, work.get("end"))
        elif action == "move":
            _insert(rows, rows[work["to_branch_id"]], row | {"branch_id": name}, work.get("end"))
        elif action == "automate":
            row.update(is_remote=True, switch_h=None)
        elif action == "replace":
            if (is_remote == "true") != (str(row.get("is_remote")).lower() == "true"):
                row.update(is_remote=is_remote, switch_h=None)
            row["kind"] = work["kind"]
        elif action == "tie":
            ends = {"from_node": work["from_node"], "to_node": work["to_node"]}
            rows[name] = device | ends | {"kind": "switch", "is_open": True}
            rows[name]["feeder_id"] = work["feeder_id"]
        elif action == "reconductor":
            for line in block_lines[work["branch_id"]]:
                for rate in {"failure_rate_per_yr", "temporary_rate_per_yr"} & set(line):
                    line[rate] = float(line[rate]) / 2
        if action == "remove" and row["is_open"] == "true":
            del rows[work["branch_id"]]
        elif action in ("remove", "move"):
            row.update(kind="line", failure_rate_per_yr=0, is_remote=False, switch_h=None)
    pd.DataFrame(rows.values()).to_csv(folder / "branches.csv", index=False)
    return folder


def _insert(rows, span, device, end):
    own, far = ("to_node", "from_node") if end == "downstream" else ("from_node", "to_node")
    pole = f"{device['branch_id']}.pole"
    rows[device["branch_id"]] = device | {own: span[own], far: pole, "feeder_id": span["feeder_id"]}
    span[own] = pole


def _block_lines(rows):
    feeding = {row["to_node"]: row for row in rows.values() if row["is_open"] != "true"}
    lines = {}
    for row in rows.values():
        head = row
        while head and head["kind"] not in DEVICES:
            head = feeding.get(head["from_node"])
        if head and row["kind"] == "line":
            lines.setdefault(head["branch_id"], []).append(row)
    return lines
