"""Intervals, single years and the risk of missing a limit, over the tables of a run."""
