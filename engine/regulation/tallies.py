"""What each unit's interruptions add up to in a year, for IEEE 1366."""

from numba import njit

from engine.arrays import Indices


@njit(cache=True, nogil=True)
def tally_interruptions(
    unit: Indices,
    record: Indices,
    duration_s: Indices,
    year: Indices,
    served: Indices,
    sustained_s: float,
    customer_s: Indices,
    tallies: Indices,
) -> None:
    """Add up the interruptions, of which those longer than `sustained_s` are sustained.

    Parameters
    ----------
    year : (records,) array
        Negative for a record whose interruptions are left out.
    served : (units,) array
    customer_s : (records,) array
        Gains the customer-seconds of the sustained interruptions that each record began.
    tallies : (units, years, 4) array
        Gains the sustained ones' count, total and longest length, and the count of the others.
    """
    for position in range(len(unit)):
        own, of_year, length_s = unit[position], year[record[position]], duration_s[position]
        if of_year < 0:
            continue
        if length_s > sustained_s:
            tallies[own, of_year, 0] += 1
            tallies[own, of_year, 1] += length_s
            tallies[own, of_year, 2] = max(tallies[own, of_year, 2], length_s)
            customer_s[record[position]] += served[own] * length_s
        else:
            tallies[own, of_year, 3] += 1
