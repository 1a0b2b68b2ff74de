"""Observed continuity against the regulator's limits, and what customers are owed."""
