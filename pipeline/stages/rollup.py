"""Totals by feeder, substation, conjunto and utility, each with what it covers."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from engine.reliability.rules import HOURS_PER_YEAR
from pipeline.feeder_rows import is_of_feeders
from pipeline.quality import Finding
from pipeline.run import Run
from pipeline.tables import indices as tables
from pipeline.tables.calibration import FEEDER_CALIBRATION
from pipeline.tables.declare import Table
from pipeline.tables.network import NETWORK_FEEDERS, NETWORK_LOADS, UNPLACED_LOADS
from pipeline.tables.quality import DATA_QUALITY

FEEDER_FAILED = Finding("error", "feeder_failed", "feeders", "Correct it and run again.")
ABSURD_DEC = Finding(
    "warning", "absurd_dec", "feeders", "Check the units of rates, lengths and times."
)
_MOST_DEC_H = HOURS_PER_YEAR / 10
_MEANS = {
    "fic": "fec",
    "dic_h": "dec_h",
    "momentary_per_yr": "maifi",
    "local_fic": "local_fec",
    "local_dic_h": "local_dec_h",
}
_COUNTS = ["customers", "unplaced_customers", "failed_customers", "unselected_customers"]
_OBSERVED = ["observed_fec", "observed_dec_h"]


def execute(run: Run) -> None:
    feeders = _selected(run, run.read(NETWORK_FEEDERS)).to_pandas().set_index("feeder_id")
    fitted = run.read(FEEDER_CALIBRATION).to_pandas().set_index("feeder_id")
    feeders[[*_OBSERVED, "calibration"]] = fitted[[*_OBSERVED, "method"]].reindex(feeders.index)
    feeders["reason"] = pd.Series(run.failures, dtype="str")
    feeders["status"] = np.where(feeders["reason"].isna(), "ok", "failed")
    loads = _load_totals(run)

    by_feeder = _indices(loads, "feeder_id").drop(columns=["customers", "unplaced_customers"])
    feeders = feeders.join(by_feeder)
    is_empty = (feeders["status"] == "ok") & (feeders["customers"] == 0)
    nothing = dict.fromkeys([*_MEANS.values(), "ens_mwh"], 0.0) | {"asai": 1.0}
    feeders.loc[is_empty] = feeders.loc[is_empty].fillna(nothing)
    _write(run, tables.FEEDER_INDICES, feeders)

    for table, key in (
        (tables.SUBSTATION_INDICES, "substation_id"),
        (tables.UTILITY_INDICES, "scope_id"),
    ):
        observed = _observed(feeders.assign(scope_id="all").dropna(subset="fec"), key)
        _write(run, table, _indices(loads, key).join(observed))
    _write(run, tables.CONJUNTO_INDICES, _indices(loads, "conjunto_id"))

    blocks = run.read(tables.FEEDER_BLOCKS).sort_by([("customer_hours", "descending")])
    run.write(tables.BLOCK_INDICES, blocks.append_column("rank", [np.arange(len(blocks)) + 1]))
    message = "It is out for over a tenth of the year, where faults no longer come one at a time."
    run.flag(ABSURD_DEC.rows(message, feeder_id=feeders.index[feeders["dec_h"] > _MOST_DEC_H]))
    _write_quality(run, feeders.loc[feeders["status"] == "failed", "reason"])


def _selected(run: Run, data: pa.Table) -> pa.Table:
    """The rows of the run's feeders, and those of no feeder in particular."""
    if run.selection.is_everything:
        return data
    return data.filter(is_of_feeders(data, [*run.feeder_ids, None]))


def _load_totals(run: Run) -> pd.DataFrame:
    """Sums over the computed loads of each feeder and conjunto, and a count of every other load."""
    keys = ["feeder_id", "conjunto_id"]
    computed = _weighted_sums(run.read(tables.LOAD_INDICES), keys)
    placed, unplaced = (run.read(t, [*keys, "customers"]) for t in (NETWORK_LOADS, UNPLACED_LOADS))
    placed = placed.filter(pc.invert(is_of_feeders(placed, computed["feeder_id"].unique())))
    others = pa.concat_tables([placed, unplaced]).to_pandas()
    is_selected = others["feeder_id"].isin(run.feeder_ids) | run.selection.is_everything
    is_lost = others["feeder_id"].isin(run.failures.keys() - set(computed["feeder_id"]))
    count = others.pop("customers")
    others["unplaced_customers"] = count * (is_selected & ~is_lost)
    others["failed_customers"] = count * (is_selected & is_lost)
    others["unselected_customers"] = count * ~is_selected

    fleet = run.read(NETWORK_FEEDERS, ["feeder_id", "substation_id"]).to_pandas()
    loads = pd.concat(
        [
            computed.assign(covered=computed["feeder_id"], is_selected=True),
            others.assign(is_selected=is_selected),
        ]
    )
    return loads.join(fleet.set_index("feeder_id"), on="feeder_id").assign(scope_id="all")


def _weighted_sums(loads: pa.Table, keys: list[str]) -> pd.DataFrame:
    """In Arrow, which adds in row order: pandas' last digit depends on the other groups."""
    columns = {name: loads[name] for name in (*keys, "customers", "ens_mwh")}
    columns |= {name: pc.multiply(loads[name], loads["customers"]) for name in _MEANS}
    sums = [(name, "sum") for name in columns if name not in keys]
    totals = pa.table(columns).group_by(keys, use_threads=False).aggregate(sums)
    return totals.to_pandas().rename(columns=lambda name: name.removesuffix("_sum"))


def _indices(loads: pd.DataFrame, key: str) -> pd.DataFrame:
    groups = loads.groupby(key)
    totals = groups[_COUNTS].sum()
    sums = groups[[*_MEANS, "ens_mwh"]].sum(min_count=1)
    for of_load, mean in _MEANS.items():
        totals[mean] = sums[of_load] / totals["customers"].clip(lower=1)
    return totals.assign(
        ens_mwh=sums["ens_mwh"],
        asai=(1 - totals["dec_h"] / HOURS_PER_YEAR).clip(lower=0),
        caidi_h=totals["dec_h"] / totals["fec"].where(totals["fec"] > 0),
        feeders=groups["covered"].nunique(),
    )[groups["is_selected"].any()]


def _observed(feeders: pd.DataFrame, key: str) -> pd.DataFrame:
    """Means over the customers of the feeders that have a history."""
    known = feeders.dropna(subset=_OBSERVED)
    sums = known[_OBSERVED].mul(known["customers"], axis=0).groupby(known[key]).sum()
    return sums.div(known.groupby(key)["customers"].sum(), axis=0)


def _write(run: Run, table: Table, frame: pd.DataFrame) -> None:
    run.write(table, frame.reset_index()[table.schema.names])


def _write_quality(run: Run, reasons: pd.Series) -> None:
    failed = FEEDER_FAILED.rows("It was not computed: " + reasons + ".", feeder_id=reasons.index)
    rows = _selected(run, pa.concat_tables([failed, *run.findings]))
    severity = pc.index_in(rows["severity"], pa.array(DATA_QUALITY.column("severity").choices))
    order = ["order", "code", "feeder_id", "element_id", "message"]
    ranked = rows.append_column("order", severity).sort_by([(c, "ascending") for c in order])
    run.write(DATA_QUALITY, ranked.drop_columns("order"))
