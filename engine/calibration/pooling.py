"""What a fleet's feeders have in common.

Every value is rounded to a coarse grid. New outages on a few feeders then leave it as it was, and
the other feeders' results can be reused.
"""

import numpy as np
from scipy.special import gammaln

from engine.arrays import Floats

_STRENGTHS = 2.0 ** np.arange(-2, 6.5, 0.5)


def on_grid(value: float, step: float) -> float:
    """The nearest power of `step`, to three digits; 0 stays 0."""
    if value <= 0:
        return 0.0
    return float(f"{step ** round(np.log(value) / np.log(step)):.3g}")


def likeliest_strength(
    seen: Floats,
    expected: Floats,
    *,
    usual: float,
    parts: Floats | float = 1.0,
    other_variance: Floats | float = 0.0,
) -> float:
    """The Gamma shape of the rates behind these counts, by their negative binomial likelihood.

    With few counts it stays near `usual`, through a log-normal prior.

    Parameters
    ----------
    parts
        Each count covers this many independent rates of equal weight.
    other_variance
        Relative variance of each count's rate that has another cause.
    """
    is_used = expected > 0
    seen, expected = seen[is_used], expected[is_used]
    parts, other = (np.broadcast_to(v, is_used.shape)[is_used] for v in (parts, other_variance))
    some = np.flatnonzero(seen)

    def score(strength: float) -> float:
        shape = 1 / ((1 + other) / (strength * parts) + other)
        arranged = gammaln(seen[some] + shape[some]) - gammaln(shape[some])
        arranged -= seen[some] * np.log(shape[some] + expected[some])
        prior = -0.5 * np.log(strength / usual) ** 2
        return float(arranged.sum() - shape @ np.log1p(expected / shape) + prior)

    return float(f"{max(_STRENGTHS, key=score):.3g}")
