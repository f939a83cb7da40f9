"""The reference matrix on a network: its cells, seeds for new places, a synthetic prior."""
