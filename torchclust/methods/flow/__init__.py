"""Markov clustering and its regularised and multilevel forms."""
