"""Loops with modes on the edge of stability."""
