"""OpenDSS's side of the comparison: the same fleet as .dss scripts, and RelCalc's time on it.

    python -m benchmarks.opendss_side [--feeders 20] [--segments 10000] [--kernel-spans 10000]

Each feeder is a circuit of its own, as OpenDSS users keep them. Nothing is solved: RelCalc needs
no power flow.
"""

import argparse
import json
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import psutil

_CONTROLS = {"breaker": "Relay", "recloser": "Recloser", "sectionalizer": "Recloser"}
_CONTROLS |= {"fuse": "Fuse", "reclosing_fuse": "Fuse"}


@dataclass(frozen=True)
class Timing:
    """Of a process of its own.

    Attributes
    ----------
    wall_s
        The whole process, start-up included.
    compile_s, relcalc_s
        Summed over the feeders; with `repeats`, each feeder's best RelCalc.
    saifi, saidi_h
        By feeder. SAIDI is NaN where a section has no faults.
    """

    wall_s: float
    cpu_s: float
    compile_s: float
    relcalc_s: float
    peak_bytes: int
    saifi: dict[str, float]
    saidi_h: dict[str, float]


def write_scripts(study: Path, folder: Path) -> list[Path]:
    """Write a study's feeders, as Religa would compute them with no history, as a file each."""
    from pipeline.default_rates import default_rates
    from pipeline.study import open_study
    from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_LOADS
    from pipeline.workspace import analyse

    folder.mkdir(parents=True, exist_ok=True)
    scripts = []
    with analyse(open_study(study), until="validate") as run:
        feeder_ids = run.live_feeder_ids
        feeders = run.feeders([NETWORK_BRANCHES, NETWORK_LOADS])
        for number, (feeder_id, feeder) in enumerate(zip(feeder_ids, feeders, strict=True)):
            branches, loads = feeder[NETWORK_BRANCHES], feeder[NETWORK_LOADS]
            rates = default_rates(branches, run.settings.rates, run.settings.restoration)
            columns = {name: branches[name] for name in ("parent_index", "kind", "length_km")}
            columns |= {"per_yr": rates.failure_rate_per_yr, "repair_h": rates.repair_h}
            served = (loads[name] for name in ("node_index", "customers", "average_kw"))
            lines = [f"! {feeder_id}", *_script(columns, zip(*served, strict=True))]
            scripts.append(folder / f"feeder{number}.dss")
            scripts[-1].write_text("\n".join(lines) + "\n", encoding="utf-8")
    return scripts


def _script(branches: Mapping[str, Any], loads: Any) -> Iterator[str]:
    yield "Clear"
    yield "New Circuit.feeder basekv=13.8 bus1=source"
    yield "New LineCode.mv nphases=3 r1=0.3 x1=0.4 r0=0.6 x0=1.2 units=km"
    yield "New Line.b0 bus1=source bus2=n0 switch=yes faultrate=0"
    yield "New Relay.b0 monitoredobj=Line.b0"
    for row, (parent, kind, km, per_yr, hours) in enumerate(zip(*branches.values(), strict=True)):
        if row == 0:
            continue
        # OpenDSS multiplies a rate by the length, which for a switch is 0.001.
        body = f"linecode=mv length={km:.12g} units=km" if km else "switch=yes"
        rates = f"faultrate={per_yr / (km or 0.001):.12g} pctperm=100 repair={hours:.12g}"
        yield f"New Line.b{row} bus1=n{parent} bus2=n{row} {body} {rates}"
        if control := _CONTROLS.get(kind):
            yield f"New {control}.b{row} monitoredobj=Line.b{row}"
    for row, (node, customers, kw) in enumerate(loads):
        yield f"New Load.l{row} bus1=n{node} kv=13.8 kw={max(0.001, kw):.6g} numcust={customers}"
    yield "New EnergyMeter.head element=Line.b0 terminal=1"
    yield "MakeBusList"


def time_scripts(scripts: list[Path], *, repeats: int = 1) -> Timing:
    """Compile each script and run RelCalc on it, in one new process."""
    asked = json.dumps({"scripts": [str(script) for script in scripts], "repeats": repeats})
    started = time.perf_counter()
    command = [sys.executable, "-P", __file__, "--child"]
    done = subprocess.run(command, input=asked, stdout=subprocess.PIPE, text=True, check=True)
    return Timing(time.perf_counter() - started, **json.loads(done.stdout.splitlines()[-1]))


def time_one_feeder(spans: int = 10_000, *, seed: int = 0, repeats: int = 20) -> Timing:
    """On `religa synth`'s one feeder of that size; `relcalc_s` is RelCalc alone, at its best."""
    from pipeline.synth.spec import Spec
    from pipeline.synth.write import write_utility

    with TemporaryDirectory() as folder:
        study = Path(folder) / "study"
        write_utility(Spec(feeders=1, segments=spans, years=0, seed=seed, has_ties=False), study)
        return time_scripts(write_scripts(study, Path(folder) / "dss"), repeats=repeats)


def _run_opendss(scripts: list[str], repeats: int) -> dict[str, Any]:
    from opendssdirect import dss

    def seconds(command: str) -> float:
        started = time.perf_counter()
        dss.Text.Command(command)
        return time.perf_counter() - started

    found: dict[str, Any] = defaultdict(float, saifi={}, saidi_h={})
    for script in scripts:
        found["compile_s"] += seconds(f'Redirect "{script}"')
        found["relcalc_s"] += min(seconds("RelCalc") for _ in range(repeats))
        with Path(script).open(encoding="utf-8") as file:
            feeder_id = file.readline()[2:-1]
        dss.Meters.First()
        found["saifi"][feeder_id] = dss.Meters.SAIFI()
        found["saidi_h"][feeder_id] = dss.Meters.SAIDI()
        found["peak_bytes"] = max(found["peak_bytes"], psutil.Process().memory_info().rss)
    return found | {"cpu_s": time.process_time()}


def main() -> None:
    if sys.argv[1:] == ["--child"]:
        print(json.dumps(_run_opendss(**json.load(sys.stdin))))
        return
    from pipeline.synth.spec import Spec
    from pipeline.synth.write import write_utility

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=20)
    parser.add_argument("--segments", type=int, default=10_000)
    parser.add_argument("--kernel-spans", type=int, default=10_000)
    given = parser.parse_args()
    with TemporaryDirectory() as folder:
        study = Path(folder) / "study"
        write_utility(Spec(feeders=given.feeders, segments=given.segments, years=0), study)
        fleet = time_scripts(write_scripts(study, Path(folder) / "dss"))
    print(
        f"{given.segments:,} synthetic spans: {fleet.wall_s:.2f} s in all ({fleet.cpu_s:.2f} s of "
        f"CPU), {fleet.compile_s:.2f} s to compile, {fleet.relcalc_s:.2f} s in RelCalc."
    )
    alone_ms = 1000 * time_one_feeder(given.kernel_spans).relcalc_s
    print(f"RelCalc alone on one feeder of {given.kernel_spans:,} spans: {alone_ms:.2f} ms.")


if __name__ == "__main__":
    main()
