"""One page to explore a result, which works offline."""
