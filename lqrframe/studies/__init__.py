"""What is built on results: comparisons, sweeps and the bridge to python-control."""
