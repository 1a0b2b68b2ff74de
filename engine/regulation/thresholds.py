"""What makes a day or an outage exceptional."""

import numpy as np

from engine.arrays import Floats, Indices


def emergency_customer_hours(units: float, *, coefficient: float, exponent: float) -> float:
    """Customer-hours from which an event is an emergency, in a utility with this many units."""
    return float(coefficient * units**exponent)


def critical_day_calls(daily_calls: Indices, *, deviations: float) -> float:
    """The calls that a critical day exceeds: the baseline's mean plus its sample deviations."""
    return float(daily_calls.mean() + deviations * daily_calls.std(ddof=1))


def major_event_saidi(daily_saidi: Floats, *, deviations: float) -> float:
    """T_MED of IEEE 1366: exp(α + 2.5β) over the logarithms of the days with interruptions."""
    logarithms = np.log(daily_saidi[daily_saidi > 0])
    return float(np.exp(logarithms.mean() + deviations * logarithms.std(ddof=1)))
