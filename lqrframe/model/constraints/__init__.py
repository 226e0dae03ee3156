"""The kinds of constraint."""
