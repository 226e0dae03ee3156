"""Judging a gain: verdict, bound, diagnosis, result and report."""
