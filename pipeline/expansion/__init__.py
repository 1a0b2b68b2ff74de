"""Expansion cases: reading them, and writing their plans."""
