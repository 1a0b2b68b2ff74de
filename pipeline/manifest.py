"""manifest.json: what a run was given and what it did."""

import json
from importlib import metadata
from pathlib import Path

from pipeline.fingerprints import code_fingerprint
from pipeline.lake import FORMAT_VERSION
from pipeline.problems import hide_passwords
from pipeline.run import Run

MANIFEST = "manifest.json"


def write_manifest(run: Run, folder: Path) -> None:
    live = set(run.live_feeder_ids)
    counts = sorted(run.row_counts.items(), key=lambda item: item[0].name)
    manifest = {
        "product_version": metadata.version("religa"),
        "format_version": FORMAT_VERSION,
        "code_fingerprint": code_fingerprint(),
        "run_id": run.run_id,
        "run_date": run.run_date.isoformat(),
        "started": run.started.isoformat(timespec="seconds"),
        "study": run.study.name,
        "is_synthetic": run.settings.is_synthetic,
        "is_partial": run.is_partial,
        "selection": {name: values for name, values in vars(run.selection).items() if values},
        "until": run.until,
        "settings": run.settings.model_dump(mode="json"),
        "inputs": run.inputs,
        "stage_seconds": run.stage_seconds,
        "fan_out_seconds": run.fan_out_seconds,
        "feeders": {
            "computed": len(live & run.computed),
            "reused": len(live - run.computed),
            "failed": len(run.feeder_ids) - len(live),
        },
        "tables": {t.name: count for t, count in counts if t.role == "result"},
        "skipped": run.skipped,
        "notes": run.notes,
    }
    text = hide_passwords(json.dumps(manifest, indent=2, ensure_ascii=False))
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")
