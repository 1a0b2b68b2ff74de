"""The few lines that say how a run went."""

from collections import Counter
from typing import Any

from pipeline.results import Results
from pipeline.tables.indices import BLOCK_INDICES, FEEDER_INDICES, UTILITY_INDICES
from pipeline.tables.quality import DATA_QUALITY

_SHOWN = 5


def summarise(results: Results) -> str:
    manifest = results.manifest
    counts = manifest["feeders"]
    lines = [
        f"{manifest['study']}, {manifest['run_date']}",
        f"Feeders: {counts['computed']:,} computed, {counts['reused']:,} reused, "
        f"{counts['failed']:,} failed.",
    ]
    for total in results.read(UTILITY_INDICES).to_pylist():
        lines += _totals(total)
    feeders = results.read(FEEDER_INDICES).to_pylist()
    served = [f for f in feeders if f["dec_h"] is not None and f["customers"]]
    lines += columns(
        ("Worst feeders", "customers", "DEC h", "FEC"),
        [
            (f["feeder_id"], f"{f['customers']:,}", f"{f['dec_h']:.3f}", f"{f['fec']:.3f}")
            for f in sorted(served, key=lambda f: -f["dec_h"])[:_SHOWN]
        ],
    )
    lines += columns(
        ("Worst blocks", "feeder", "km", "customer-hours a year"),
        [
            (b["block_id"], b["feeder_id"], f"{b['length_km']:.2f}", f"{b['customer_hours']:,.0f}")
            for b in results.read(BLOCK_INDICES)[:3].to_pylist()
        ],
    )
    failed = [f for f in feeders if f["status"] == "failed"]
    lines += ["", *manifest["notes"]]
    lines += [f"Failed: feeder {f['feeder_id']}: {f['reason']}." for f in failed[:_SHOWN]]
    if len(failed) > _SHOWN:
        lines.append(f"Failed: {len(failed) - _SHOWN:,} more; see feeder_indices.")
    severities = Counter(results.read(DATA_QUALITY, ["severity"])["severity"].to_pylist())
    if severities:
        found = ", ".join(f"{count:,} {severity}" for severity, count in severities.items())
        lines.append(f"Data quality: {found}; see data_quality, or run `religa check`.")
    lines += [f"Skipped {line}" for line in manifest["skipped"]]
    return "\n".join(lines)


def _totals(total: dict[str, Any]) -> list[str]:
    lines = [
        f"Customers: {total['customers']:,} covered, {total['unplaced_customers']:,} unplaced, "
        f"{total['failed_customers']:,} on failed feeders."
    ]
    if total["dec_h"] is not None:
        ens = "" if total["ens_mwh"] is None else f", ENS {total['ens_mwh']:,.3f} MWh"
        lines.append(f"Modelled: DEC {total['dec_h']:.3f} h, FEC {total['fec']:.3f}{ens} a year.")
    if total["observed_dec_h"] is not None:
        lines.append(
            f"Observed: DEC {total['observed_dec_h']:.3f} h, FEC {total['observed_fec']:.3f}."
        )
    return lines


def columns(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> list[str]:
    if not rows:
        return []
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return [""] + [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])])
        for first, *others in (header, *rows)
    ]
