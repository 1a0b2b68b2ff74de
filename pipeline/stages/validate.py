"""Make each feeder a tree, place loads and ties on it, and select the run's feeders."""

from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa

from pipeline.quality import findings_of
from pipeline.reuse import reuse_or_compute
from pipeline.run import Run
from pipeline.tables import network as tables
from pipeline.topology.findings import topology_findings
from pipeline.topology.layout import branch_table, feeder_table, lay_out, load_tables, tie_table
from pipeline.topology.trees import grow_forest, number_fleet

_FINDINGS = findings_of("validate")
_NETWORK = (tables.FEEDERS, tables.BRANCHES, tables.LOADS)
_OUTPUTS = (
    tables.NETWORK_BRANCHES,
    tables.NETWORK_TIES,
    tables.NETWORK_LOADS,
    tables.UNPLACED_LOADS,
    tables.NETWORK_FEEDERS,
    tables.BROKEN_FEEDERS,
    _FINDINGS,
)


def execute(run: Run) -> None:
    # Always the whole fleet: a selection's ties and pooled rates are then the full run's.
    inputs, recloses = (*_NETWORK, tables.NODES), run.settings.protection.breakers_reclose
    reuse_or_compute(run, "validate", inputs, _OUTPUTS, recloses, lambda: _make_trees(run))
    feeders, loads = run.read(tables.NETWORK_FEEDERS), run.read(tables.NETWORK_LOADS)
    run.feeder_ids = run.selection.apply(feeders, loads)
    broken = run.read(tables.BROKEN_FEEDERS).to_pylist()
    run.failures |= {row["feeder_id"]: row["reason"] for row in broken}
    run.flag(run.read(_FINDINGS))
    run.forget(tables.BRANCHES, tables.NODES)


def _make_trees(run: Run) -> None:
    fleet = number_fleet(*map(run.read, _NETWORK))
    layout = lay_out(fleet, grow_forest(fleet))

    def write_branches() -> None:
        recloses = run.settings.protection.breakers_reclose
        branches = branch_table(layout, run.read(tables.NODES), breakers_reclose=recloses)
        run.write(tables.NETWORK_BRANCHES, branches)

    with ThreadPoolExecutor(1) as other_core:
        written = other_core.submit(write_branches)
        ties, useless_ties = tie_table(layout)
        loads, unplaced = load_tables(layout)
        feeder_ids = fleet.feeders["feeder_id"].to_pylist()
        broken = [
            {"feeder_id": feeder_ids[f], "reason": why} for f, why in layout.forest.failures.items()
        ]
        run.write(tables.NETWORK_TIES, ties)
        run.write(tables.NETWORK_LOADS, loads)
        run.write(tables.UNPLACED_LOADS, unplaced)
        run.write(tables.NETWORK_FEEDERS, feeder_table(layout, ties))
        run.write(tables.BROKEN_FEEDERS, tables.BROKEN_FEEDERS.from_rows(broken))
        run.write(_FINDINGS, pa.concat_tables(topology_findings(layout, useless_ties)))
        written.result()
