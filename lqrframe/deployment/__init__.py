"""From a gain to a running controller: its law, its margins and its C source."""
