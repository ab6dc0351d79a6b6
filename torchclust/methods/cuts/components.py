"""The connected components, as a method."""

from torchclust._method import method
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import component_labels


@method(by_components=True)
def components(graph: Graph) -> Clustering:
    """Connected components: any chain of edges puts two nodes together. Drop weak edges first, with `min_weight`.

    After Tarjan, "Efficiency of a good but not linear set union algorithm".

    Returns:
        A `Clustering`, whose `details` are empty.

    Examples:
        >>> import torchclust as tc
        >>> pairs = [("a", "b", 0.9), ("b", "c", 0.2), ("c", "d", 0.8)]
        >>> tc.components(tc.as_graph(pairs, min_weight=0.5)).to_dict()
        {'a': 0, 'b': 0, 'c': 1, 'd': 1}
    """
    return Clustering.from_labels(graph, component_labels(graph._adjacency))
