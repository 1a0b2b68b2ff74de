"""Religa beside OpenDSS on one synthetic fleet, by default the size of Light.

python -m benchmarks.fleet [--feeders 2000] [--only indices kernel nightly scaling workers]
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import time
import timeit
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.opendss_side import Timing, time_one_feeder, time_scripts, write_scripts
from benchmarks.whole_run import WholeRun, time_run
from engine.reliability.indices import evaluate
from engine.reliability.rules import Rules
from flows.prefect_session import prefect_session
from pipeline.synth.spec import Spec
from pipeline.synth.utility import true_networks
from pipeline.synth.write import write_utility

PARTS = ("indices", "kernel", "nightly", "scaling", "workers")
INDICES_ONLY = ("--direct", "--until", "indices")
REPEATS = 3  # Of runs short enough for the machine's noise to decide a verdict.
_LOOP = "import numpy\nfor _ in range(500_000): (numpy.ones(500) * 2 + 1).sum()"


def verdict(what: str, found: float, target: float, *, is_least: bool = False) -> None:
    is_met = found >= target if is_least else found <= target
    bound = f"at {'least' if is_least else 'most'} {target:g}"
    print(f"  {what}: {found:.2f} (target {bound}: {'met' if is_met else 'MISSED'})", flush=True)


def median_run(runs: list[WholeRun]) -> WholeRun:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


class Comparison:
    """Each measurement is made once, when a part first needs it."""

    def __init__(self, folder: Path, feeders: int) -> None:
        self.folder, self.feeders = folder, feeders

    def study(self, feeders: int, spans: int = 500) -> Path:
        folder = self.folder / f"study-{feeders}-{spans}"
        if not folder.exists():
            segments = feeders * spans
            write_utility(Spec(feeders=feeders, segments=segments, customers=5 * segments), folder)
        return folder

    def network_of(self, study: Path) -> Path:
        """Just what OpenDSS is given: no customers' records, history or coordinates."""
        folder = study.with_name(f"{study.name}-network")
        folder.mkdir(exist_ok=True)
        for name in ("feeders.csv", "branches.csv", "loads.csv"):
            shutil.copy(study / name, folder)
        return folder

    def run(self, label: str, study: Path, *flags: str, is_fresh: bool = True) -> WholeRun:
        out = self.folder / "out"
        if is_fresh:
            shutil.rmtree(out, ignore_errors=True)
        measured = time_run(study, out, *flags)
        print(f"{label}: {measured}", flush=True)
        return measured

    @cached_property
    def opendss(self) -> Timing:
        network = self.network_of(self.study(self.feeders))
        timing = time_scripts(write_scripts(network, self.folder / "dss"))
        print(
            f"OpenDSS: {timing.wall_s:.1f} s, {timing.peak_bytes / 1e9:.2f} GB "
            f"(compile {timing.compile_s:.1f}, RelCalc {timing.relcalc_s:.1f})"
        )
        return timing

    @cached_property
    def network_run(self) -> WholeRun:
        network = self.network_of(self.study(self.feeders))
        label = "Indices from the network's tables"
        return median_run([self.run(label, network, *INDICES_ONLY) for _ in range(REPEATS)])

    @cached_property
    def full_run(self) -> WholeRun:
        return self.run("The whole nightly job", self.study(self.feeders), "--workers", "2")

    def indices(self) -> None:
        opendss_s = self.opendss.wall_s
        verdict("times faster", opendss_s / self.network_run.seconds, 5, is_least=True)
        label = "Indices calibrated, with customers and outages read too"
        calibrated = self.run(label, self.study(self.feeders), *INDICES_ONLY)
        verdict("times faster", opendss_s / calibrated.seconds, 5, is_least=True)

    def kernel(self) -> None:
        seconds = {}
        for spans in (10_000, 100_000):
            (network,) = true_networks(Spec(feeders=1, segments=spans))
            timer = timeit.Timer(lambda network=network: evaluate(network, Rules()))
            seconds[spans] = min(timer.repeat(20, 1))
            ties = len(network.tie_switch_h)
            print(f"The kernel on {spans:,} spans and {ties} ties: {1000 * seconds[spans]:.2f} ms")
        relcalc_s = time_one_feeder(10_000).relcalc_s
        print(f"RelCalc alone on 10,000 spans: {1000 * relcalc_s:.2f} ms")
        verdict("our time over RelCalc's", seconds[10_000] / relcalc_s, 1)
        verdict("time for ten times the spans", seconds[100_000] / seconds[10_000], 12)

    def nightly(self) -> None:
        opendss_s, full = self.opendss.wall_s, self.full_run
        verdict("time over OpenDSS's", full.seconds / opendss_s, 8)
        verdict("GB in all", full.peak_gb, 6)
        self.next_nights(full, "--workers", "2")
        study = self.study(self.feeders)
        with prefect_session(self.folder / "prefect") as url:
            os.environ["PREFECT_API_URL"] = url
            try:
                label = "The whole job on a standing Prefect server, as under `religa serve`"
                self.next_nights(self.run(label, study, "--workers", "2"), "--workers", "2")
            finally:
                del os.environ["PREFECT_API_URL"]
        self.next_nights(self.run("The whole job with --direct", study, "--direct"), "--direct")

    def next_nights(self, full: WholeRun, *flags: str) -> None:
        """Straight after `full`, on its lake. Each night has its own feeders."""
        study, original = self.study(self.feeders), self.folder / "outages.csv"
        shutil.copy(study / "outages.csv", original)
        nights = []
        try:
            for number in range(REPEATS):
                add_outages(study / "outages.csv", max(self.feeders // 100, 1), number)
                label = "A night with new outages on 1 % of the feeders"
                nights.append(self.run(label, study, *flags, is_fresh=False))
        finally:
            original.replace(study / "outages.csv")
        night = median_run(nights)
        print(f"  feeders: {night.manifest['feeders']}")
        verdict("share of a full run's time", night.seconds / full.seconds, 0.2)

    def scaling(self) -> None:
        large, tenth = self.full_run, self.study(self.feeders // 10)
        small = self.run("The whole job on a tenth of the feeders", tenth, "--workers", "2")
        verdict("time for ten times the feeders", large.seconds / small.seconds, 12)
        print(
            f"  a worker's peak: {small.worker_peak_gb:.2f} GB, then {large.worker_peak_gb:.2f} GB"
        )
        short, long = (
            self.run(
                f"Indices of one feeder of {spans:,} spans", self.study(1, spans), *INDICES_ONLY
            )
            for spans in (10_000, 100_000)
        )
        verdict("time for ten times the spans", long.seconds / short.seconds, 12)

    def workers(self) -> None:
        two = self.full_run
        one = self.run("The whole job on one worker", self.study(self.feeders), "--workers", "1")
        print(f"  in the fan-out: {one.fan_out_seconds:.1f} s, then {two.fan_out_seconds:.1f} s")
        speed_up = one.fan_out_seconds / two.fan_out_seconds
        verdict("two workers' speed over one's", speed_up, 1.7, is_least=True)
        print(f"  for a plain loop, this machine gives: {machine_speed_up():.2f}")


def machine_speed_up() -> float:
    """What two processes that share nothing gain over one. Virtual cores give less than 2."""

    def seconds(copies: int) -> float:
        started_s = time.perf_counter()
        for process in [subprocess.Popen([sys.executable, "-c", _LOOP]) for _ in range(copies)]:
            process.wait()
        return time.perf_counter() - started_s

    return statistics.median(2 * seconds(1) / seconds(2) for _ in range(5))


def add_outages(path: Path, feeders: int, night: int) -> None:
    """On each of some feeders across the fleet, its last device outage again, three days before."""
    rows = pd.read_csv(path, dtype=str)
    last = rows.dropna(subset="device_id").groupby("feeder_id")["outage_id"].last()
    new = rows[
        rows["outage_id"].isin(last.iloc[night :: max(len(last) // feeders, 1)][:feeders])
    ].copy()
    new["outage_id"] += "-new"
    for column in ("start", "end", "located"):
        new[column] = pd.to_datetime(new[column]) - pd.Timedelta(days=3)
    new.to_csv(path, mode="a", header=False, index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=2000)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument(
        "--keep", type=Path, help="A folder that keeps the fleet for the next time."
    )
    given = parser.parse_args()
    with TemporaryDirectory() as temporary:
        comparison = Comparison(given.keep or Path(temporary), given.feeders)
        # Compiles the kernels, which happens once after installing.
        time_run(comparison.study(12), Path(temporary) / "warm", "--direct")
        for part in (part for part in PARTS if part in given.only):
            getattr(comparison, part)()


if __name__ == "__main__":
    main()
