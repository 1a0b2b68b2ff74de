"""Analytical reliability: who is interrupted by each fault, and for how long."""
