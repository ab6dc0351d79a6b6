"""From points to the graph of their nearest neighbours."""
