"""Methods that learn from random walks."""
