"""The algebraic Riccati equation, for one problem or a stack."""
