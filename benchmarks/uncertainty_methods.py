"""The five methods' bounds and cost, and the cumulants' error against a large Monte Carlo."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.network.model import Network
from engine.reliability.indices import CUSTOMERS, KW, evaluate
from engine.reliability.rules import Rules
from engine.uncertainty.evidence import Evidence
from engine.uncertainty.ranges import confidence_ranges
from engine.uncertainty.sampling import bootstrap_factors, summarise
from engine.uncertainty.terms import Terms, hour_terms, interruption_terms
from pipeline.study import open_study
from pipeline.synth.spec import Spec
from pipeline.synth.utility import true_networks
from pipeline.synth.write import write_utility
from pipeline.tables.uncertainty import UNCERTAINTY
from pipeline.workspace import analyse

RBTS = Path(__file__).parents[1] / "tests" / "cases" / "rbts_bus4_placement"
METHODS = ("cumulants", "monte_carlo", "bootstrap", "fuzzy", "interval")
GROUPS = 2
COMPARED = 30  # Feeders that get the large Monte Carlo.


def feeder_terms(network: Network) -> Terms:
    """Totals behind FEC, DEC and ENS, (3, 2): the trunk is one group and the laterals another."""
    result = evaluate(network, Rules())
    group = (result.blocks.protector_index[result.blocks.block_index] > 1).astype(np.int64)
    rows = [interruption_terms(result, group, GROUPS)]
    rows += [hour_terms(result, group, GROUPS, column) for column in (CUSTOMERS, KW)]
    return Terms(np.array([row.mean for row in rows]), np.array([row.repair for row in rows]))


def sampled(terms: Terms, factors: list[tuple[Floats, Floats]]) -> Floats:
    """The 95 % bounds of each row of `terms`, (2, rows)."""
    rate, repair = np.array(factors).transpose(1, 0, 2)
    summary = summarise(terms.mean @ rate + terms.repair @ (rate * (repair - 1)), 0.95)
    return np.array([summary.low, summary.high])


def monte_carlo(terms: Terms, evidence: Evidence, samples: int, seed: int) -> Floats:
    rng = np.random.default_rng(seed)
    return sampled(terms, [evidence.draw(group, rng, samples) for group in range(GROUPS)])


def bootstrap(terms: Terms, failures: int, samples: int, seed: int) -> Floats:
    rng = np.random.default_rng(seed)
    records = [(rng.exponential(size=failures), np.ones(failures), rng.exponential(size=failures))]
    return sampled(terms, [bootstrap_factors(*one, rng, samples) for one in records * GROUPS])


def synthetic_error(feeders: list[Terms], failures: int, samples: int) -> float:
    evidence, worst = Evidence.counted([failures] * GROUPS, 1.0), 0.0
    for seed, terms in enumerate(feeders):
        bounds = np.array(terms.cumulants(evidence).interval(0.95))
        worst = max(worst, np.abs(bounds / monte_carlo(terms, evidence, samples, seed) - 1).max())
    return worst


def run_bounds(study: Path, *overrides: str) -> pd.DataFrame:
    with analyse(open_study(study, overrides), until="uncertainty") as run:
        return run.read(UNCERTAINTY).to_pandas().set_index(["method", "scope_id", "quantity"])


def rbts_error(failures: int, samples: int, folder: Path) -> float:
    folder.mkdir()
    for file in RBTS.iterdir():
        (folder / file.name).write_bytes(file.read_bytes())
    evidence = f"rate_group,failures,repair_cv\nline,{failures},1\ntransformer,{failures},1\n"
    (folder / "evidence.csv").write_text(evidence, encoding="utf-8")
    methods = "uncertainty.methods=cumulants,monte_carlo"
    rows = run_bounds(folder, methods, f"uncertainty.samples={samples}")[["low", "high"]]
    return float((rows.loc["cumulants"] / rows.loc["monte_carlo"] - 1).abs().max().max())


def costs_us(feeders: list[Terms], samples: int) -> dict[str, float]:
    """CPU time for one feeder's three pairs of bounds, from its terms, batched as in a run."""
    fleet = Terms(np.array([t.mean for t in feeders]), np.array([t.repair for t in feeders]))

    def evidence() -> Evidence:
        return Evidence.counted(np.full(GROUPS, 30), 1.0)

    def cuts(alphas: Floats) -> list[Floats]:
        ranges = confidence_ranges(evidence(), 0.95)
        return [fleet.at(*(ends[:, None, None] for ends in ranges.cut(a))).sum(-1) for a in alphas]

    methods: dict[str, Callable[[], object]] = {
        "cumulants": lambda: fleet.cumulants(evidence()).interval(0.95),
        "monte_carlo": lambda: [monte_carlo(t, evidence(), samples, 0) for t in feeders],
        "bootstrap": lambda: [bootstrap(t, 30, samples, 0) for t in feeders],
        "fuzzy": lambda: cuts(np.linspace(0, 1, 11)),
        "interval": lambda: cuts(np.zeros(1)),
    }
    return {name: 1e6 * _cpu_seconds(method) / len(feeders) for name, method in methods.items()}


def _cpu_seconds(work: Callable[[], object]) -> float:
    start, repeats = time.thread_time(), 0
    while (spent := time.thread_time() - start) < 0.3:
        work()
        repeats += 1
    return spent / repeats


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=100)
    parser.add_argument("--reference-samples", type=int, default=1_000_000)
    parser.add_argument("--samples", type=int, default=30_000)
    given = parser.parse_args()
    feeders = [feeder_terms(network) for network in true_networks(Spec(feeders=given.feeders))]
    every = f"uncertainty.methods={','.join(METHODS)}", f"uncertainty.samples={given.samples}"

    with TemporaryDirectory() as name:
        folder = Path(name)
        print(f"Largest error of the cumulants' 95 % bounds, {given.reference_samples:,} samples:")
        for failures in (10, 30):
            rbts = rbts_error(failures, given.reference_samples, folder / str(failures))
            synthetic = synthetic_error(feeders[:COMPARED], failures, given.reference_samples)
            print(f"  {failures:3} failures a group: RBTS {rbts:.2%}, synthetic {synthetic:.2%}")
        write_utility(Spec(feeders=12, has_storms=False), folder / "utility")
        for title, study in (("RBTS bus 4", RBTS), ("12 synthetic feeders", folder / "utility")):
            rows = run_bounds(study, *every).xs("all", level="scope_id")
            print(f"\n{title}, the whole utility:")
            print(
                rows[["mean", "low", "high"]].unstack().swaplevel(axis=1)[["fec", "dec_h"]].round(3)
            )

    costs = costs_us(feeders, given.samples)
    print(f"\nCPU a feeder, {given.feeders} feeders of {GROUPS} groups, {given.samples:,} samples:")
    for method, cost_us in costs.items():
        print(f"  {method:12}{cost_us:10,.1f} µs")
    ratio = costs["monte_carlo"] / costs["cumulants"]
    print(f"Cumulants are {ratio:,.0f} times faster than Monte Carlo.")


if __name__ == "__main__":
    main()
