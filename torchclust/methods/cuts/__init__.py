"""Methods that cut edges or nodes out of the graph."""
