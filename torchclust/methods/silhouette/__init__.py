"""Clustering an embedding by its silhouette."""
