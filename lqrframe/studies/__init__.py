"""Many designs side by side: comparisons, sweeps and the cross-check."""
