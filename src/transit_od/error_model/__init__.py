"""One model of how the old matrix, the assignment and the counters err. See ``estimate``."""
