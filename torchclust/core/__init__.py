"""Graphs, results and the plumbing that every method shares."""
