"""A controller as C99 that a person can review."""
