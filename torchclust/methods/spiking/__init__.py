"""Label propagation by the firing of simulated neurons."""
