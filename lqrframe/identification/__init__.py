"""What a log or a simulator says of a plant, and how surely."""
