"""Time-varying LQR over a finite horizon."""
