"""Frequency responses of a closed loop, and its stability margins."""
