"""The scikit-learn clusterer."""

from typing import Annotated, Any, Literal

import scipy.sparse
import torch
from sklearn.base import BaseEstimator, ClusterMixin, clone
from sklearn.utils import check_random_state
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data
from torch import Tensor

from torchclust import metrics
from torchclust._table import METHODS, MethodName
from torchclust.api.cluster import accepted_options, cluster
from torchclust.api.inputs import as_graph
from torchclust.core.graph import Graph
from torchclust.core.labels import compact
from torchclust.embedding.neighbors.given import is_pair
from torchclust.embedding.neighbors.graph import graph_of
from torchclust.embedding.neighbors.search import Found, Metric, find_neighbors
from torchclust.embedding.points import check_lengths
from torchclust.utils.errors import InputError, unknown
from torchclust.utils.options import Bounds, Count, check_option
from torchclust_kernels.primitives.scatter import scatter_max, scatter_sum

from .point_model import PointModel, exemplars, highest_kept

AFFINITIES = ("nearest_neighbors", "precomputed")
Noise = Annotated[float, Bounds(at_least=0, below=1)] | Literal["auto"] | None


class GraphClustering(ClusterMixin, BaseEstimator):
    """Any method of torchclust as a scikit-learn clusterer.

    Up to 10,000 points get the exact search for neighbours, and more get the approximate one. Given a tensor on an
    accelerator, it answers with tensors there, and otherwise with NumPy arrays.

    Attributes:
        labels_: The cluster of each point, or -1 for noise.
        n_clusters_: The number of clusters.
        result_: The `Clustering`, in which every point has a cluster.
        exemplars_: For each cluster, the indices of up to ten of its most typical points, the best first. They have
            most weight into their own cluster.
        outlier_scores_: Each point's mean distance to its neighbours, raised where few of those are in its cluster
            and would choose it in turn. The median is 1. An adjacency matrix gives none.

    Args:
        method: The name of a method.
        affinity: "nearest_neighbors" takes points and joins them with `knn_graph`; "precomputed" takes an
            adjacency matrix.
        n_neighbors: For `knn_graph`; lowered if there are too few points.
        metric: For `knn_graph`. With "precomputed", `predict` takes the new points' distances to the fitted ones.
        noise: The share of the points, those with the highest outlier scores, to label -1. "auto" takes those whose
            score lies over the upper quartile by more than 1.5 times the range between the quartiles.
        n_clusters: As for `cluster`.
        device: As for `cluster`.
        random_state: A seed, a RandomState or None.
        **options: The method's own. They are parameters like the others, for `clone` and `GridSearchCV` too.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> model = tc.interop.GraphClustering("leiden", affinity="precomputed")
        >>> model.fit(nx.to_numpy_array(nx.ring_of_cliques(4, 8))).n_clusters_
        4
    """

    # For an estimator that was pickled before it had these.
    metric: Metric = "euclidean"
    noise: Noise = None

    def __init__(
        self,
        method: MethodName = "auto",
        *,
        affinity: str = "nearest_neighbors",
        n_neighbors: int = 15,
        metric: Metric = "euclidean",
        noise: Noise = None,
        n_clusters: int | None = None,
        device: str = "auto",
        random_state: Any = 0,
        **options: Any,
    ) -> None:
        self.method = method
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.noise = noise
        self.n_clusters = n_clusters
        self.device = device
        self.random_state = random_state
        self._options = options

    def __getattr__(self, name: str) -> Any:
        if name in (options := vars(self).get("_options", {})):
            return options[name]
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        """A method's option is a parameter like the others."""
        is_own = name in vars(self) or "_options" not in vars(self) or name.startswith("_") or name.endswith("_")
        if not is_own and any(name in accepted_options(method) for method in METHODS):
            self._options = self._options | {name: value}
        else:
            super().__setattr__(name, value)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return super().get_params(deep) | self._options

    def set_params(self, **params: Any) -> "GraphClustering":
        own = super().get_params(deep=False)
        self._options = self._options | {name: value for name, value in params.items() if name not in own}
        return super().set_params(**{name: value for name, value in params.items() if name in own})

    def fit(self, X: Any, y: Any = None) -> "GraphClustering":
        noise = check_option("noise", self.noise, Noise)
        if noise and self.affinity == "precomputed":
            raise InputError("noise needs distances, and an adjacency matrix has none: use metric='precomputed'")
        is_seed = isinstance(self.random_state, int)
        seed = self.random_state if is_seed else check_random_state(self.random_state).randint(2**31)
        graph, found = self._graph(self._validated(X, reset=True), seed)
        self.result_ = cluster(
            graph, self.method, device=self.device, seed=seed, n_clusters=self.n_clusters, **self._options
        )
        labels = kept = self.result_.labels.to(graph.device)
        is_first = torch.ones_like(labels, dtype=torch.bool)
        if found:
            self._model, scores = PointModel.of(found, labels)
            self._highest_score = highest_kept(scores, noise)
            is_noise = scores > self._highest_score
            # A cluster may be all noise. The last entry is for points that have no cluster.
            kept = compact(torch.cat([labels.masked_fill(is_noise, -1), labels.new_full((1,), -1)]))[0][:-1] - 1
            self._renumbered = scatter_max(kept, labels, self.result_.n_clusters + 1, empty=-1)
            self.outlier_scores_ = _like(X, scores)
            is_first = found.firsts == torch.arange(len(labels), device=labels.device)
        self.labels_ = _like(X, kept)
        self.exemplars_ = [_like(X, nodes) for nodes in exemplars(kept, _inner_weights(graph, labels), is_first)]
        self.n_clusters_ = len(self.exemplars_)
        return self

    @available_if(lambda self: self.affinity != "precomputed")
    def predict(self, X: Any) -> Any:
        """The cluster of each new point, by a weighted vote of its nearest fitted ones; -1 if it scores as noise."""
        check_is_fitted(self, "outlier_scores_")
        neighbors = self._model.found.of_new(self._validated(X, reset=False))
        labels = self._model.vote(neighbors)
        is_noise = self._model.scores(neighbors, labels) > self._highest_score
        return _like(X, self._renumbered[labels.masked_fill_(is_noise, -1)])

    def score(self, X: Any, y: Any = None) -> float:
        """Cluster X with these parameters: the adjusted Rand index with y, or without y the modularity."""
        check_is_fitted(self)
        X = self._validated(X, reset=False)
        other = clone(self).fit(X)
        return metrics.modularity(self._graph(X, 0)[0], other.result_) if y is None else metrics.ari(y, other.labels_)

    def _validated(self, X: Any, reset: bool) -> Any:
        """scikit-learn would bring a tensor to the host, and would not name a faulty row."""
        if self.metric == "precomputed" and is_pair(X):
            return X
        if isinstance(X, Tensor):
            return validate_data(self, X, skip_check_array=True, reset=reset)
        check_lengths(X, "X")
        checks = {"ensure_min_samples": 2 if reset else 1, "ensure_all_finite": self.affinity == "precomputed"}
        return validate_data(self, X, accept_sparse=("csr", "csc", "coo"), reset=reset, **checks)

    def _graph(self, X: Any, seed: int) -> tuple[Graph, Found | None]:
        if self.affinity not in AFFINITIES:
            raise unknown("affinity", self.affinity, AFFINITIES)
        if self.affinity == "precomputed":
            return as_graph(X if isinstance(X, Tensor) else scipy.sparse.csr_array(X)), None
        count = check_option("n_neighbors", self.n_neighbors, Count)
        found = find_neighbors(X, count, check_option("metric", self.metric, Metric), None, seed, device=self.device)
        return graph_of(found), found

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = "precomputed" in (self.affinity, self.metric)
        return tags


def _inner_weights(graph: Graph, labels: Tensor) -> Tensor:
    adjacency = graph._adjacency
    rows = adjacency.rows()
    is_inner = labels[rows] == labels.index_select(0, adjacency.indices)
    return scatter_sum(adjacency.values * is_inner, rows, graph.n_nodes)


def _like(X: Any, values: Tensor) -> Any:
    given = X[0] if isinstance(X, tuple) else X
    return values.to(given.device) if isinstance(given, Tensor) and not given.is_cpu else values.cpu().numpy()
