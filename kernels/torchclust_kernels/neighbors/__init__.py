"""Nearest neighbours among points."""
