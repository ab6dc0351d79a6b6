"""Methods that raise modularity, and the default method built on them."""
