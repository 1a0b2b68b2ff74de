"""A customer's limits, from those of its conjunto."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from engine.arrays import Indices
from engine.regulation.exact import UNKNOWN

VOLTAGE_CLASSES = ("BT", "MT", "AT")
AREAS = ("urban", "non_urban")
NO_BOUND = np.iinfo(np.int64).max


class Limit(IntEnum):
    """An individual limit. The first three are monthly."""

    DIC = 0
    FIC = 1
    DMIC = 2
    DICRI = 3
    DISE = 4
    DIC_QUARTER = 5
    FIC_QUARTER = 6
    DIC_YEAR = 7
    FIC_YEAR = 8


_FOLLOWS_FEC = np.array([limit.name.startswith("FIC") for limit in Limit])


@dataclass(frozen=True)
class Band:
    """The limits of one class and area, for conjuntos with `above_c < annual limit <= up_to_c`.

    Attributes
    ----------
    limits_c
        One for each `Limit`, or UNKNOWN where there is none.
    """

    voltage_class: int
    area: int
    above_c: int
    up_to_c: int
    limits_c: tuple[int, ...]


def individual_limits(
    bands: tuple[Band, ...], dec_limit_c: Indices, fec_limit_c: Indices
) -> Indices:
    """Look up each conjunto's individual limits.

    FIC follows the band of the annual FEC limit, and the others that of the DEC limit
    (PRODIST module 8, item 216). A band without bounds needs no annual limit.

    Returns
    -------
    (conjuntos, voltage classes, areas + 1, limits) array
        In hundredths, or UNKNOWN. The extra area, for an UNKNOWN one, has no limits.
    """
    shape = (len(dec_limit_c), len(VOLTAGE_CLASSES), len(AREAS) + 1, len(Limit))
    found_c = np.full(shape, UNKNOWN)
    annual_c = np.where(_FOLLOWS_FEC, fec_limit_c[:, None], dec_limit_c[:, None])
    for band in bands:
        is_inside = (annual_c > band.above_c) & (annual_c <= band.up_to_c)
        is_inside |= band.above_c == UNKNOWN and band.up_to_c == NO_BOUND
        np.copyto(found_c[:, band.voltage_class, band.area], band.limits_c, where=is_inside)
    return found_c
