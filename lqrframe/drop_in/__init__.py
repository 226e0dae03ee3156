"""Functions with python-control's signatures."""
