"""Make each feeder a tree, place loads and ties on it, and select the run's feeders."""

from pipeline.run import Run
from pipeline.tables import network as tables
from pipeline.topology.findings import topology_findings
from pipeline.topology.layout import branch_table, feeder_table, lay_out, load_tables, tie_table
from pipeline.topology.trees import grow_forest, number_fleet


def execute(run: Run) -> None:
    # Always the whole fleet: a selection's ties and pooled rates are then the full run's.
    fleet = number_fleet(*(run.read(t) for t in (tables.FEEDERS, tables.BRANCHES, tables.LOADS)))
    layout = lay_out(fleet, grow_forest(fleet))
    ties, useless_ties = tie_table(layout)
    loads, unplaced = load_tables(layout)
    feeders = feeder_table(layout, ties)
    run.feeder_ids = run.selection.apply(feeders, loads)
    for position, reason in layout.forest.failures.items():
        run.failures[feeders["feeder_id"][position].as_py()] = reason

    recloses = run.settings.protection.breakers_reclose
    branches = branch_table(layout, run.read(tables.NODES), breakers_reclose=recloses)
    run.write(tables.NETWORK_BRANCHES, branches)
    run.write(tables.NETWORK_TIES, ties)
    run.write(tables.NETWORK_LOADS, loads)
    run.write(tables.UNPLACED_LOADS, unplaced)
    run.write(tables.NETWORK_FEEDERS, feeders)
    for findings in topology_findings(layout, useless_ties):
        run.flag(findings)
