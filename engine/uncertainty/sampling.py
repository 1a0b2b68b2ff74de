"""Monte Carlo and bootstrap samples of a long-run mean, and what is reported of any sample."""

import hashlib
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats

_CELLS_AT_ONCE = 1_000_000


class Summary(NamedTuple):
    """Of each row of samples. The standard errors are those of sampling alone."""

    sample_mean: Floats
    sd: Floats
    low: Floats
    high: Floats
    mean_standard_error: Floats
    low_standard_error: Floats
    high_standard_error: Floats


def named_rng(seed: int, *names: str) -> np.random.Generator:
    """A generator that is the same wherever the seed and the names are."""
    digest = hashlib.blake2b(repr((seed, *map(str, names))).encode(), digest_size=16).digest()
    return np.random.default_rng(int.from_bytes(digest, "little"))


def summarise(samples: Floats, confidence: float) -> Summary:
    """Percentile bounds of (..., N) samples, none below zero.

    A bound's standard error is half the distance between the quantiles one binomial standard
    deviation to either side of it.
    """
    count, tail = samples.shape[-1], (1 - confidence) / 2
    ordered = np.sort(samples, axis=-1)
    step = np.sqrt(tail * (1 - tail) / count)
    levels = np.add.outer([tail, 1 - tail], [0, -step, step]).ravel()
    position = np.clip(levels, 0, 1) * (count - 1)
    below, above = (ordered[..., edge(position).astype(np.int64)] for edge in (np.floor, np.ceil))
    quantiles = np.maximum(below + (above - below) * (position % 1), 0.0)
    low, low_less, low_more, high, high_less, high_more = np.moveaxis(quantiles, -1, 0)
    sd = samples.std(axis=-1, ddof=min(count - 1, 1))
    errors = sd / np.sqrt(count), (low_more - low_less) / 2, (high_more - high_less) / 2
    return Summary(samples.mean(axis=-1), sd, low, high, *errors)


def resampled_totals(records: Floats, rng: np.random.Generator, count: int) -> Floats:
    """Each column's total in `count` resamples of the rows, over its own: (n, k) -> (k, count)."""
    rows = len(records)
    shares = records / np.where(records.any(axis=0), records.sum(axis=0), 1.0)
    shares[:, ~records.any(axis=0)] = 1 / rows
    totals = np.empty((records.shape[1], count))
    chunk = max(_CELLS_AT_ONCE // rows, 1)
    for start in range(0, count, chunk):
        picks = rng.integers(rows, size=(min(chunk, count - start), rows))
        for total, column in zip(totals, shares.T, strict=True):
            total[start : start + chunk] = column.take(picks).sum(axis=1)
    return totals


def bootstrap_factors(
    gap_h: Floats, interruptions: Floats, hours: Floats, rng: np.random.Generator, count: int
) -> tuple[Floats, Floats]:
    """Factors on a feeder's frequency and on its mean outage, from its faults' records.

    This is Neves's bootstrap of times to failure and to repair (equations 4.1 and 4.2), with each
    fault weighted by the customers that it interrupted.
    """
    time, often, long = resampled_totals(np.column_stack((gap_h, interruptions, hours)), rng, count)
    return often / time, long / np.where(often > 0, often, 1.0)
