"""What the user states: plants, costs, constraints and problems, as immutable values."""
