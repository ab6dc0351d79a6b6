"""Communities across layers and time."""
