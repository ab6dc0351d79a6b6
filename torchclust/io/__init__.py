"""Reading graphs and writing results: one file a format."""
