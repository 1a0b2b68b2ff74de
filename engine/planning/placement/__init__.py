"""Where to put a number of devices of one kind."""
