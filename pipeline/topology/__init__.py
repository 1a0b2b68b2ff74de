"""From the branches that users give to radial trees, with a trail of each repair."""
