"""From outage records, which may overlap, to the interruptions that customers live through."""

import numpy as np
from numba import njit

from engine.arrays import Indices


@njit(cache=True, nogil=True)
def merge_interruptions(
    first_unit: Indices, stop_unit: Indices, start_s: Indices, end_s: Indices, unit_count: int
) -> tuple[Indices, Indices, Indices]:
    """Join, for each unit, the records that overlap or touch.

    A unit is anything whose customers lose supply together: a load, or one customer.

    Parameters
    ----------
    first_unit, stop_unit : (records,) arrays
        A record affects the units `first_unit <= unit < stop_unit`.
    start_s, end_s : (records,) arrays
        In seconds, sorted by `start_s`.

    Returns
    -------
    unit_index, record_index, duration_s : (interruptions,) arrays
        The unit, the record with which its interruption began, and its whole length.
        Short ones are kept: apply a threshold to these, never to the records.
    """
    size = 0
    for record in range(len(start_s)):
        size += stop_unit[record] - first_unit[record]
    unit_index = np.empty(size, np.int64)
    record_index = np.empty(size, np.int64)
    duration_s = np.empty(size, np.int64)
    latest = np.full(unit_count, -1, np.int64)
    latest_start_s = np.empty(unit_count, np.int64)
    latest_end_s = np.empty(unit_count, np.int64)
    count = 0
    for record in range(len(start_s)):
        for unit in range(first_unit[record], stop_unit[record]):
            if latest[unit] < 0 or start_s[record] > latest_end_s[unit]:
                unit_index[count] = unit
                record_index[count] = record
                latest[unit] = count
                latest_start_s[unit] = start_s[record]
                latest_end_s[unit] = end_s[record]
                count += 1
            latest_end_s[unit] = max(latest_end_s[unit], end_s[record])
            duration_s[latest[unit]] = latest_end_s[unit] - latest_start_s[unit]
    return unit_index[:count], record_index[:count], duration_s[:count]
