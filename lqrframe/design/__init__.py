"""Designers, the verification of what they propose, and results."""
