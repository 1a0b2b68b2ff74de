"""What each load suffers besides faults on the primary network."""

import numpy as np

from engine.arrays import Floats
from pipeline.feeder_rows import Feeder
from pipeline.history.inputs import Parameters, customer_mean
from pipeline.tables.calibration import FEEDER_PRIORS, OUTSIDE_MODEL
from pipeline.tables.history import FEEDER_HISTORY, OBSERVED_LOADS
from pipeline.tables.network import NETWORK_LOADS

_LOCAL = ("local_fic", "local_dic_h")
_OUTSIDE = tuple(column.name for column in OUTSIDE_MODEL)


def fit_load_shares(
    feeder: Feeder, parameters: Parameters, *, is_exact: bool
) -> tuple[dict[str, Floats], float]:
    """Columns of `load_shares`, and the failures that the local part is worth.

    A load's own part is its record under `history`, the feeder's mean under `length`, and between
    the two under `credibility`. With `is_exact` the feeder's total is the observed one.
    """
    priors, observed = feeder[FEEDER_PRIORS], feeder[OBSERVED_LOADS]
    customers, strength = feeder[NETWORK_LOADS]["customers"], float(priors["feeder_strength"][0])
    if not len(feeder[FEEDER_HISTORY]):
        return {n: np.full(len(customers), priors[n][0]) for n in (*_LOCAL, *_OUTSIDE)}, strength

    years = feeder[FEEDER_HISTORY]["history_yr"][0]
    load_years = years * customers.sum() ** 2 / max((customers * 1.0) @ customers, 1)
    per_load = customer_mean(feeder, observed["local_fic"]) * years
    trust = per_load / (per_load + priors["load_strength"][0])
    trust = {"history": 1.0, "length": 0.0}.get(parameters.calibration.method, trust)
    shares = {name: observed[name] for name in _OUTSIDE}
    for name in _LOCAL:
        mean = customer_mean(feeder, observed[name])
        shares[name] = trust * observed[name] + (1 - trust) * mean
        if not is_exact:
            due = priors["local_fic"][0] * load_years
            own = due / (due + strength) if due else 1.0
            shares[name] = own * shares[name] + (1 - own) * priors[name][0]
    return shares, max(per_load / years * load_years + (0 if is_exact else strength), 0.5)
