"""Monte Carlo and bootstrap bounds, in the fan-out.

No samples are stored. The terms of a conjunto or of the utility travel with its first feeder,
whose task draws every group again from that group's own seed.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.uncertainty.evidence import draw_gamma_factor
from engine.uncertainty.sampling import bootstrap_factors, named_rng, summarise
from engine.uncertainty.terms import Terms
from pipeline.fan_out import fan_out
from pipeline.feeder_rows import Feeder
from pipeline.jobs import FeederJob, Outputs
from pipeline.run import Run
from pipeline.tables.uncertainty import INDEX_KEY, SAMPLED_BOUNDS, SAMPLING_RECORDS, SAMPLING_TERMS
from pipeline.uncertainty.fleet import Family, Fleet
from pipeline.uncertainty.groups import evidence_of
from pipeline.uncertainty.records import fault_records, grouped_by_records

_CELLS_AT_ONCE = 8_000_000
_KEY = (*INDEX_KEY, "method")
_RECORD = ("gap_h", "customer_interruptions", "customer_hours")


def sampled_bounds(run: Run, fleet: Fleet, families: Sequence[Family]) -> list[pd.DataFrame]:
    """Rows for those of the two methods that are asked for and have their inputs."""
    settings = run.settings.uncertainty
    parts = []
    if "monte_carlo" in settings.methods:
        parts += [
            _term_rows("monte_carlo", fleet, f, fleet.weather_variances(f)[1]) for f in families
        ]
    if "bootstrap" in settings.methods and not (records := fault_records(run)).empty:
        merged = grouped_by_records(run, fleet, records)
        own = [
            _term_rows("bootstrap", merged, regrouped, fleet.weather_variances(family)[1])
            for family, regrouped in zip(families, merged.families(), strict=True)
        ]
        hosted = pd.concat(own)[["feeder_id", "rate_group"]].drop_duplicates()
        records = hosted.merge(records.drop(columns="feeder_id"), on="rate_group")
        run.write(SAMPLING_RECORDS, records.sort_values(["feeder_id", "rate_group"], kind="stable"))
        parts += own
    if not parts:
        return []
    terms = pd.concat(parts).sort_values(["feeder_id", "rate_group"], kind="stable")
    run.write(SAMPLING_TERMS, terms)
    job = FeederJob(
        "sampling",
        (SAMPLING_TERMS, SAMPLING_RECORDS),
        (SAMPLED_BOUNDS,),
        _sample_feeder,
        (run.settings.seed, settings.samples, settings.confidence),
        seconds_per_branch=2e-8 * settings.samples,
    )
    fan_out(run, job)
    return [run.read(SAMPLED_BOUNDS).drop_columns("feeder_id").to_pandas()]


def _term_rows(method: str, fleet: Fleet, family: Family, weather_variance: Floats) -> pd.DataFrame:
    member, evidence = family.member_index, family.evidence
    members = family.keys().assign(feeder_id=family.feeder_ids, weather_variance=weather_variance)
    return members.iloc[member].assign(
        method=method,
        rate_group=fleet.group_names[family.group_index],
        failures=evidence.failures,
        repairs=evidence.repairs,
        repair_cv=evidence.repair_cv,
        is_effective=evidence.is_effective,
        mean=family.terms.mean,
        repair=family.terms.repair,
    )


def _sample_feeder(feeder: Feeder, parameters: tuple[int, int, float]) -> Outputs:
    seed, count, confidence = parameters
    rows = feeder[SAMPLING_TERMS]
    if not len(rows):
        return {}
    row_keys = list(zip(*(rows[name] for name in _KEY), strict=True))
    keys = sorted(set(row_keys))
    position = {key: index for index, key in enumerate(keys)}
    row_index = np.array([position[key] for key in row_keys])
    weather_variance = np.zeros(len(keys))
    weather_variance[row_index] = rows["weather_variance"]
    mean, repair = rows["mean"], rows["repair"]

    summaries = []
    step = max(_CELLS_AT_ONCE // count, 3)
    for first in range(0, len(keys), step):
        samples = np.zeros((min(step, len(keys) - first), count))
        is_wanted = (first <= row_index) & (row_index < first + step)
        for members, factors in _group_draws(
            feeder, np.flatnonzero(is_wanted).tolist(), seed, count
        ):
            for row in members:
                samples[row_index[row] - first] += Terms(mean[row], repair[row]).at(*factors)
        for index, one in enumerate(samples, first):
            rng = named_rng(seed, "weather", *keys[index])
            one *= draw_gamma_factor(weather_variance[index], rng, count)
        summaries.append(summarise(samples, confidence))
    columns: dict[str, Any] = dict(zip(_KEY, map(list, zip(*keys, strict=True)), strict=True))
    columns |= dict(zip(summaries[0]._fields, np.hstack(summaries), strict=True))
    return {SAMPLED_BOUNDS: columns | {"samples": count}}


def _group_draws(
    feeder: Feeder, wanted: Sequence[int], seed: int, count: int
) -> Iterator[tuple[list[int], tuple[Floats, Floats]]]:
    """For each group among these rows: its rows, and samples of its two factors."""
    rows, records = feeder[SAMPLING_TERMS], feeder[SAMPLING_RECORDS]
    names, evidence = rows["rate_group"], evidence_of(rows)
    recorded, columns = (
        _rows_by_name(records["rate_group"], range(len(records))),
        [records[c] for c in _RECORD],
    )
    for name, members in _rows_by_name(names, wanted).items():
        rng = named_rng(seed, "group", name)
        if name in recorded:
            gap_h, interruptions, hours = (column[recorded[name]] for column in columns)
            yield members, bootstrap_factors(gap_h, interruptions, hours, rng, count)
        else:
            yield members, evidence.draw(members[0], rng, count)


def _rows_by_name(names: Any, rows: Sequence[int]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for row in rows:
        found.setdefault(names[row], []).append(row)
    return found
