"""Faults of each protection zone, inferred from the FIC that was measured at each load.

A fault interrupts everything below the device that clears it. So the interruptions that a zone's
loads have in common, beyond those of the zone above, are that zone's faults. What a load suffers
beyond that is its own.
"""

import numpy as np

from engine.arrays import Floats, Indices


def infer_faults(zone_above: Indices, load_zone: Indices, fic: Floats) -> tuple[Floats, Floats]:
    """Each zone's own faults, and those that reach its loads from it and above; (Z, periods).

    What a zone's loads have in common is the lower median of one vote for each of them and one
    for each zone just below, so that a customer who moved in or out does not set it.

    Parameters
    ----------
    zone_above : (Z,) array
        The zone upstream, or -1 at a source.
    load_zone : (loads,) array
    fic : (loads, periods) array
        The mean over each load's customers.
    """
    levels = [np.flatnonzero(zone_above < 0)]
    while len(levels[-1]):
        levels.append(np.flatnonzero(np.isin(zone_above, levels[-1])))
    reached = np.zeros((len(zone_above), fic.shape[1]))
    below = levels.pop()
    for level in reversed(levels):
        loads = np.flatnonzero(np.isin(load_zone, level))
        voter = np.append(load_zone[loads], zone_above[below])
        votes = np.concatenate([np.floor(fic[loads] + 0.5), reached[below]])
        below, counts = np.unique(voter, return_counts=True)
        middle = counts.cumsum() - counts + (counts - 1) // 2
        for period, column in enumerate(votes.T):
            reached[below, period] = column[np.lexsort((column, voter))[middle]]

    faults = reached.copy()
    for level in levels[1:]:
        above = reached[zone_above[level]]
        reached[level] = np.maximum(reached[level], above)
        faults[level] = reached[level] - above
    return faults, reached
