"""Every table, declared once. One module per subject."""

import pkgutil
from functools import cache
from importlib import import_module

from pipeline.tables.declare import Table


@cache
def all_tables() -> dict[str, Table]:
    """Every declared table, by name."""
    modules = [
        import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
    ]
    return {t.name: t for module in modules for t in vars(module).values() if isinstance(t, Table)}
