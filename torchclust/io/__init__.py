"""Reading graphs and writing results, with a file for each format."""
