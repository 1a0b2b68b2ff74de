"""`religa place`: from a study to the best places for a number of devices."""
