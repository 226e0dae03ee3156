"""From a gain to a running controller: its realization, its margins and its C source."""
