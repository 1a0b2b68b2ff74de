"""Readers that turn what users have into declared tables."""
