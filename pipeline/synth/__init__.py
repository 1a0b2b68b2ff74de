"""A synthetic utility whose true rates are known, for trying, testing and benchmarking."""
