"""What is not one static gain: estimators, and gains that change with time."""
