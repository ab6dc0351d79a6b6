"""The front door: any input, any method, any device."""
