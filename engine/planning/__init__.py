"""Works on a network: what they change, what they are worth, and which to choose."""
