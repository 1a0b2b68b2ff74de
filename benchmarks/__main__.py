"""Every benchmark behind docs/performance.md, one after another. It takes about an hour."""

import subprocess
import sys

BENCHMARKS = (
    "fleet",
    "bdgd",
    "ingest",
    "observe --rows 10000000",
    "compliance",
    "uncertainty_methods",
    "placement",
    "expansion",
)

for benchmark in BENCHMARKS:
    print(f"\n$ python -m benchmarks.{benchmark}", flush=True)
    subprocess.run([sys.executable, "-m", *f"benchmarks.{benchmark}".split()], check=True)
