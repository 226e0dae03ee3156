"""The kinds of plant: matrices, a simulator and a log."""
