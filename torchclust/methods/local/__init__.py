"""Finding the cluster around a few nodes, without looking at the rest of the graph."""
