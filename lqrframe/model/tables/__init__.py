"""Reading a log from a table."""
