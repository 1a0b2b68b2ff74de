"""What a breach of an individual limit is worth (PRODIST module 8, items 219 to 227).

An amount is the customer's charge (VRC) times a fraction that does not depend on it. So the
fractions are found once for all the customers that share their interruptions and limits.
"""

from dataclasses import dataclass, fields, replace
from fractions import Fraction

import numpy as np

from engine.arrays import Flags, Indices
from engine.regulation.exact import MAX_DENOMINATOR, UNKNOWN, Rounding, multiply
from engine.regulation.limits import Limit


@dataclass(frozen=True)
class Terms:
    """A rule set's figures.

    Attributes
    ----------
    pays_whole_value
        Whether the whole measured value is paid, or only its excess over the limit.
    kei : (voltage classes, limits) array
        0 where the limit does not apply to the class.
    cap_in_vrc : (limits,) array
        The most that one violation pays, in multiples of VRC.
    """

    pays_whole_value: bool
    hours_per_month: int
    least_cents: int
    kei: Indices
    cap_in_vrc: Indices


@dataclass(frozen=True)
class Breaches:
    """Limits exceeded, each worth VRC × numerator / denominator, the cap included.

    Attributes
    ----------
    is_paid
        False for those of DIC, FIC and DMIC that give way to a larger one of the same period.
    """

    unit: Indices
    month: Indices
    limit: Indices
    measured_c: Indices
    limit_c: Indices
    numerator: Indices
    denominator: Indices
    is_paid: Flags

    @staticmethod
    def join(parts: "list[Breaches]") -> "Breaches":
        """All of them, by unit, month and limit."""
        columns = [np.concatenate([vars(p)[f.name] for p in parts]) for f in fields(Breaches)]
        order = np.lexsort(columns[2::-1])
        return Breaches(*(column[order] for column in columns))


def monthly_breaches(
    measured_c: Indices, limits_c: Indices, voltage_class: Indices, terms: Terms
) -> Breaches:
    """Breaches of DIC, FIC and DMIC, of which each month pays the largest.

    Parameters
    ----------
    measured_c : (3, units, months) array
        DIC, FIC and DMIC in hundredths, or UNKNOWN.
    limits_c : (units, limits) array
    """
    monthly_c = limits_c[:, :3].T[:, :, None]
    is_over = (measured_c > monthly_c) & (monthly_c != UNKNOWN)
    is_over[Limit.FIC] &= monthly_c[Limit.DIC] != UNKNOWN  # FIC is priced through that limit.
    unit, month = np.divmod(np.flatnonzero(is_over.any(axis=0)), measured_c.shape[2])
    is_over, value_c, limit_c = (
        is_over[:, unit, month],
        measured_c[:, unit, month],
        limits_c[unit, :3].T,
    )

    # Hours paid, times the FIC limit, so that FIC / limit × DIC limit is an integer too.
    per_c = np.maximum(limit_c[Limit.FIC], 1)
    hours = _payable(value_c, limit_c, terms) * np.stack([per_c, limit_c[Limit.DIC], per_c])
    largest = np.where(is_over, hours, -1).argmax(axis=0)
    limit, cell = np.nonzero(is_over)
    denominator = per_c[cell] * 100 * terms.hours_per_month
    numerator = hours[limit, cell] * terms.kei[voltage_class[unit[cell]], limit]
    return Breaches(
        unit[cell],
        month[cell],
        limit,
        value_c[limit, cell],
        limit_c[limit, cell],
        np.minimum(numerator, terms.cap_in_vrc[limit] * denominator),
        denominator,
        limit == largest[cell],
    )


def event_breaches(
    events: Indices, limits_c: Indices, voltage_class: Indices, terms: Terms
) -> Breaches:
    """Breaches of DICRI and DISE, every one of which is paid.

    Parameters
    ----------
    events : (4, interruptions) array
        Each one's unit, month, `Limit` and hundredths of an hour.
    """
    unit, _, limit, hours_c = events
    limit_c, kei = limits_c[unit, limit], terms.kei[voltage_class[unit], limit]
    is_over = (hours_c > limit_c) & (limit_c != UNKNOWN) & (kei > 0)
    unit, month, limit, hours_c = events[:, is_over]
    denominator = np.full(len(unit), 100 * terms.hours_per_month)
    numerator = _payable(hours_c, limit_c[is_over], terms) * kei[is_over]
    numerator = np.minimum(numerator, terms.cap_in_vrc[limit] * denominator)
    is_paid = np.ones(len(unit), np.bool_)
    return Breaches(unit, month, limit, hours_c, limit_c[is_over], numerator, denominator, is_paid)


def period_breaches(
    measured_c: Indices, limits_c: Indices, voltage_class: Indices, terms: Terms
) -> Breaches:
    """Breaches of DIC and FIC over one quarter or year, booked in its last month.

    Months that were in breach themselves are not paid twice: the period's amount is scaled by the
    share of its total that the other months hold. If they hold none, it is what the monthly
    amounts fall short of. The larger of DIC and FIC is paid.

    Parameters
    ----------
    measured_c : (3, units, 3 or 12) array
    """
    months = measured_c.shape[2]
    first = Limit.DIC_QUARTER if months == 3 else Limit.DIC_YEAR
    total_c, period_c = measured_c[:2].sum(axis=2).T, limits_c[:, first : first + 2]
    is_over = (total_c > period_c) & (period_c != UNKNOWN) & (period_c[:, :1] != UNKNOWN)

    def share(unit: int, value_c: int, limit: int, dic_limit: int) -> Fraction:
        limit_c, kei = limits_c[unit, limit], terms.kei[voltage_class[unit], limit]
        paid_c = _payable(np.asarray(value_c), limit_c, terms)
        whole = Fraction(int(paid_c * limits_c[unit, dic_limit] * kei), int(limit_c))
        return min(whole / (100 * terms.hours_per_month), Fraction(int(terms.cap_in_vrc[limit])))

    def left_to_pay(unit: int, index: int) -> Fraction:
        values_c, monthly_c = measured_c[index, unit], limits_c[unit, index]
        whole = share(unit, total_c[unit, index], first + index, first)
        within_c = values_c[(values_c <= monthly_c) | (monthly_c == UNKNOWN)].sum()
        if within_c:
            return whole * Fraction(int(within_c), int(total_c[unit, index]))
        paid = sum(share(unit, value_c, index, Limit.DIC) for value_c in values_c[values_c > 0])
        return max(whole - paid, Fraction(0))

    rows = []
    for unit in np.flatnonzero(is_over.any(axis=1)).tolist():
        owed = {i: left_to_pay(unit, i) for i in (Limit.DIC, Limit.FIC) if is_over[unit, i]}
        largest = max(owed, key=owed.__getitem__)
        for index, exact in owed.items():
            fraction = exact.limit_denominator(MAX_DENOMINATOR).as_integer_ratio()
            breach = (unit, months - 1, first + index, total_c[unit, index], period_c[unit, index])
            if exact:
                rows.append((*breach, *fraction, index == largest))
    columns = np.array(rows, np.int64).reshape(-1, len(fields(Breaches))).T
    found = Breaches(*columns)
    return replace(found, is_paid=found.is_paid.astype(np.bool_))


def amount_cents(
    vrc_cents: Indices,
    numerator: Indices,
    denominator: Indices,
    least_cents: Indices,
    rounding: Rounding,
) -> Indices:
    """What one violation pays one customer."""
    return np.maximum(multiply(vrc_cents, numerator, denominator, rounding), least_cents)


def _payable(measured_c: Indices, limit_c: Indices, terms: Terms) -> Indices:
    return measured_c if terms.pays_whole_value else measured_c - limit_c
