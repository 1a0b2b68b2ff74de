"""What each load suffers besides faults on the primary network."""

import numpy as np

from engine.arrays import Floats
from engine.network.model import Network
from engine.reliability.indices import evaluate
from pipeline.feeder_rows import Feeder
from pipeline.history.inputs import Parameters, customer_mean
from pipeline.tables.calibration import FEEDER_PRIORS, OUTSIDE_MODEL
from pipeline.tables.history import FEEDER_HISTORY, OBSERVED_LOADS
from pipeline.tables.network import NETWORK_LOADS

_LOCAL = ("local_fic", "local_dic_h")
_OUTSIDE = tuple(column.name for column in OUTSIDE_MODEL)
_FEWEST_FAILURES = 0.5


def fit_load_shares(
    feeder: Feeder, fitted: Network, parameters: Parameters, *, is_exact: bool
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
    own, planned = _own_and_planned(feeder, fitted, parameters)
    per_load = customer_mean(feeder, own[0]) * years
    trust = per_load / (per_load + priors["load_strength"][0])
    trust = {"history": 1.0, "length": 0.0}.get(parameters.calibration.method, trust)
    load_years = years * float(customers.sum()) ** 2 / ((customers * 1.0) @ customers)
    shares = {name: observed[name] for name in _OUTSIDE}
    for name, record, assumed in zip(_LOCAL, own, planned, strict=True):
        shares[name] = trust * record + (1 - trust) * customer_mean(feeder, record) + assumed
        if not is_exact and (due := priors["local_fic"][0] * load_years):
            shares[name] += (priors[name][0] - shares[name]) * strength / (due + strength)
    failures = per_load / years * load_years + (0 if is_exact else strength)
    return shares, max(failures, _FEWEST_FAILURES)


def _own_and_planned(
    feeder: Feeder, fitted: Network, parameters: Parameters
) -> tuple[Floats, Floats]:
    """The local FIC and DIC, (2, loads), apart from the planned outages assumed to be in them; and
    those, which follow the fitted network as they followed the observed one."""
    observed, share = feeder[OBSERVED_LOADS], parameters.measured_planned_share
    local = np.array([observed[name] for name in _LOCAL])
    if feeder[FEEDER_HISTORY]["source"][0] != "measured" or not share:
        return local, np.zeros_like(local)
    planned = (np.array([observed["fic"], observed["dic_h"]]) - local) * share / (1 - share)
    own = np.maximum(local - planned, 0.0)
    result = evaluate(fitted, parameters.rules)
    block = result.blocks.block_index[feeder[NETWORK_LOADS]["node_index"]]
    for row, modelled in zip(planned, (result.fic[block], result.dic_h[block]), strict=True):
        if mean := customer_mean(feeder, modelled):
            row[:] = modelled * customer_mean(feeder, row) / mean
    return own, planned
