"""Benchmarks: each method beside its peers, on the same graphs and threads."""
