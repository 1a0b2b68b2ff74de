"""Expansion planning: which branches to build or reconductor, and how to route the feeders."""
