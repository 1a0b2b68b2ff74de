"""A feeder as arrays: its tree, its blocks and how it is made radial."""
