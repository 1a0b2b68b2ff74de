"""Locating past faults, and fitting rates and times to them."""
