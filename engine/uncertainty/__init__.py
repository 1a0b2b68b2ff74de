"""How sure an index is, and how much a single year can differ from it."""
