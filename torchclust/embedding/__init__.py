"""Node embeddings, k-means and the silhouette. Each works alone, and stays on its input's device."""

from .factorization import netmf
from .kmeans import minibatch_kmeans
from .pagerank import personalized_pagerank
from .silhouette import silhouette_samples, silhouette_score

__all__ = ["minibatch_kmeans", "netmf", "personalized_pagerank", "silhouette_samples", "silhouette_score"]
