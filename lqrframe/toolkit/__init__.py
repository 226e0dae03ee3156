"""What methods are built from, for plugins and built-in designers alike."""
