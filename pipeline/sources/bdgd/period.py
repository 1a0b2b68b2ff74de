"""The period that a BDGD's energy and continuity cover."""

import re
from datetime import date

from pipeline.sources.bdgd import layers, trail
from pipeline.sources.bdgd.geodatabase import Geodatabase
from pipeline.sources.bdgd.trail import Trail

_DAY_FIRST = re.compile(r"(?P<day>\d\d?)[/.-](?P<month>\d\d?)[/.-](?P<year>\d{4})")
_YEAR_FIRST = re.compile(r"(?P<year>(19|20)\d\d)[/-]?(?P<month>\d\d)[/-]?(?P<day>\d\d)")


def read_year(gdb: Geodatabase, chosen: int | None, today: date, notes: Trail) -> int:
    """The year chosen, else BASE's, else that of the date in the file's name, else last year."""
    if chosen:
        return chosen
    base = gdb.read(layers.BASE)
    first, last = (
        max(filter(None, map(_date_in, base[column].to_pylist())), default=None)
        for column in ("DAT_INC", "DAT_FNL")
    )
    named = _date_in(gdb.path.name)
    if not (known := last or first):
        year = named.year if named else today.year - 1
        basis = "from the file's name" if named else "the last whole year"
        notes.note(trail.YEAR_ASSUMED, f"BASE gives no period, so the year is {year}, {basis}.")
        return year
    year = known.year
    if first and last and (first, last) != (date(year, 1, 1), date(year, 12, 31)):
        year = (first + (last - first) / 2).year
        message = f"It covers {first} to {last}. Its twelve columns are taken as {year}'s months."
        notes.note(trail.ODD_PERIOD, message)
    if named and named.year != year:
        message = f"The file's name says {named.year}; the year is {year}, as BASE says."
        notes.note(trail.YEAR_DIFFERS, message)
    return year


def _date_in(text: str | None) -> date | None:
    for pattern in (_YEAR_FIRST, _DAY_FIRST):
        if found := pattern.search(text or ""):
            try:
                day = date(int(found["year"]), int(found["month"]), int(found["day"]))
            except ValueError:
                continue
            if 1990 <= day.year <= 2200:  # Empty dates are often stored as 1899 or 1900.
                return day
    return None
