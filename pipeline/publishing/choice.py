"""Which results go to spreadsheets and to the database."""

from pipeline.problems import InputError, Problem
from pipeline.settings.publish import PublishSettings
from pipeline.tables import all_tables
from pipeline.tables.declare import Table

# The model's own tables: large, and tied to one another by row position.
_OF_THE_MODEL = ("network_branches", "network_ties", "network_loads", "branch_rates", "load_shares")


def chosen_tables(settings: PublishSettings) -> list[Table]:
    results = {name: t for name, t in sorted(all_tables().items()) if t.role == "result"}
    if settings.tables is None:
        return [table for name, table in results.items() if name not in _OF_THE_MODEL]
    remedy = f"Choose among: {', '.join(results)}."
    if unknown := [name for name in settings.tables if name not in results]:
        place = "setting publish.tables"
        raise InputError(*(Problem(place, f"{n!r} is not a result table", remedy) for n in unknown))
    return [results[name] for name in dict.fromkeys(settings.tables)]
