"""Continuity indices, limits and compensation, in exact integers."""
