"""An OpenDSS model as input tables."""
