"""Poles, peaks and margins as smooth inequalities, with their gradients in the closed loop."""
