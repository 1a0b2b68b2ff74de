"""Growing every feeder's alternatives, in the fan-out."""

from dataclasses import fields

import pyarrow as pa
import pyarrow.compute as pc

from engine.planning.alternatives import COST, DEC, ENS, FEC, Search, Taste
from engine.planning.practice import Practice
from pipeline.fan_out import fan_out
from pipeline.jobs import FeederJob
from pipeline.model import engine_rules
from pipeline.quality import Finding
from pipeline.reuse import reuse_or_compute
from pipeline.run import Run
from pipeline.settings.works import WorksSettings
from pipeline.tables.network import CANDIDATES, NETWORK_BRANCHES, NETWORK_LOADS, NETWORK_TIES
from pipeline.tables.works import (
    BLOCK_CRITICALITY,
    FEEDER_BLOCK_COSTS,
    FEEDER_CANDIDATES,
    SHARED_TIES,
)
from pipeline.topology.trees import positions
from pipeline.works.catalogue import Catalogue, outlook_of
from pipeline.works.feeder_job import INPUTS, OUTPUTS, Parameters, feeder_works
from pipeline.works.ties import shared_ties
from pipeline.works.valuation import Assumptions, write_valuation_tables

CANDIDATE_UNKNOWN = Finding("warning", "candidate_unknown", "candidates", "Correct or remove it.")
_MEASURES = {"npv": COST, "dec": DEC, "fec": FEC, "ens": ENS}
_SECONDS_PER_BRANCH = 1.5e-4


def generate_works(run: Run, catalogue: Catalogue) -> None:
    settings, works = run.settings, run.settings.works
    write_valuation_tables(run)
    reuse_or_compute(
        run,
        "shared_ties",
        (NETWORK_BRANCHES, NETWORK_LOADS, NETWORK_TIES),
        (SHARED_TIES,),
        (works, settings.restoration, catalogue, tuple(run.live_feeder_ids)),
        lambda: run.write(SHARED_TIES, shared_ties(run, catalogue)),
    )
    run.write(FEEDER_CANDIDATES, _feeder_candidates(run))
    assumptions = Assumptions.of(settings)
    search = Search(
        _tastes(works),
        Practice(*(getattr(works, field.name) for field in fields(Practice))),
        engine_rules(settings),
        outlook_of(settings.economics),
        works.min_gain_share,
        assumptions.zones,
    )
    parameters = Parameters(
        assumptions,
        search,
        catalogue,
        works.actions,
        tuple(sorted(item for item, count in works.stock.items() if count == 0)),
        works.reconductor_factor,
        works.min_reconductor_km,
        min(works.robust_switches, works.max_per_feeder),
        settings.uncertainty.confidence,
        run.has(CANDIDATES),
    )
    fan_out(run, FeederJob("works", INPUTS, OUTPUTS, feeder_works, parameters, _SECONDS_PER_BRANCH))

    blocks = run.read(FEEDER_BLOCK_COSTS).sort_by([("present_cost_brl", "descending")])
    total_brl = pc.sum(blocks["present_cost_brl"]).as_py() or None
    share = pc.divide(blocks["present_cost_brl"], pa.scalar(total_brl, pa.float64()))
    run.write(BLOCK_CRITICALITY, blocks.append_column("criticality", share))


def _tastes(works: WorksSettings) -> tuple[Taste, ...]:
    """A chain for plenty of money, one for little, and others for each kind of limit."""
    measure, depth = _MEASURES[works.objective], works.max_per_feeder
    tastes = [Taste(measure, "ratio", depth)]
    if measure == COST:
        tastes = [Taste(COST, "npv", depth), *tastes, Taste(DEC, "gain", (depth + 1) // 2)]
    else:
        tastes.append(Taste(measure, "gain", depth))
    if works.max_breach_probability is not None:
        tastes += [Taste(m, how, depth) for m in (DEC, FEC) for how in ("ratio", "gain")]
    if scarce := tuple(sorted(item for item, count in works.stock.items() if count)):
        main = tastes[0]
        for without in (scarce, *((item,) for item in scarce)):
            tastes.append(Taste(main.measure, main.prefers, depth, without))
    return tuple(dict.fromkeys(tastes))


def _feeder_candidates(run: Run) -> pa.Table:
    if not run.has(CANDIDATES):
        return FEEDER_CANDIDATES.empty()
    listed, branches = run.read(CANDIDATES), run.read(NETWORK_BRANCHES, ["feeder_id", "branch_id"])
    row = positions(listed["branch_id"], branches["branch_id"])
    if len(lost := listed["branch_id"].filter(row < 0).unique()):
        run.flag(
            CANDIDATE_UNKNOWN.rows("No source reaches a closed branch of this id.", element_id=lost)
        )
    found = branches.take(row[row >= 0]).append_column("end", listed["end"].filter(row >= 0))
    return found.sort_by([(name, "ascending") for name in found.column_names])
