"""Real graphs with known groups. The labels are the work of each data set's authors."""

import gzip
import re
from typing import Any

import numpy as np

import torchclust as tc

from . import graphs

NAMES = [
    "amazon_sample", "banking77", "cell_lines5", "citeseer", "cora", "cora_full", "dolphins", "email-Eu-core",
    "entsoe_grid", "facebook_pages", "fb_cornell", "fb_hopkins", "football", "hhar", "lastfm_asia", "leaves100",
    "marrow_umap", "muraro", "pbmc68k", "pendigits", "polbooks", "primaryschool", "reuters10k", "segment",
    "sfld_amidohydrolases", "wiki", "workplace2015", "worm_neurons", "yeast_bim", "yelp_reviews",
]  # fmt: skip
UNLABELLED = -1

_GML = {
    "football": ("football/football.gml", "value"),
    "polbooks": ("polbooks/polbooks.gml", "value"),
    "dolphins": ("dolphins/dolphins_groundtruth.gml", "groundTruth"),
}
_TABLES = {
    "email-Eu-core": ("email-Eu-core/email-Eu-core.txt", "email-Eu-core/email-Eu-core-department-labels.txt", {}),
    "cora": ("cora/cora.cites", "cora/cora.labels.csv", {}),
    # A pair's weight is its number of contacts.
    "primaryschool": (
        "primaryschool/primaryschool.csv.gz",
        "primaryschool/metadata_primaryschool.txt",
        {"source": 1, "target": 2, "combine": "sum"},
    ),
}


def labels_by_name(name: str) -> dict[str, str]:
    if name in _TABLES:
        return dict(
            re.split(r"[\s,]", line)[:2] for line in graphs.data_path(_TABLES[name][1]).read_text().splitlines()
        )
    with gzip.open(graphs.data_path(f"../labelled/{name}/labels.tsv.gz"), "rt") as lines:
        return dict(line.rstrip("\n").split("\t") for line in lines)


def _read(name: str) -> tuple[tc.Graph, list[str]]:
    """The graph, and each node's group; "" where it has none."""
    if name in _GML:
        path = graphs.data_path(_GML[name][0])
        return tc.read_graph(path, weight=None), re.findall(rf'\b{_GML[name][1]} "?(\w+)', path.read_text())
    if name in _TABLES:
        graph = tc.read_graph(graphs.data_path(_TABLES[name][0]), weight=None, **_TABLES[name][2])
    else:
        graph = tc.read_graph(graphs.data_path(f"../labelled/{name}/edges.tsv.gz"), source=0, target=1, header=False)
    label_of = labels_by_name(name)
    return graph, [label_of.get(node, "") for node in graph.nodes]


def labelled(name: str, whole: bool = True) -> str:
    """The name under which `graphs` has the graph with its weights, or only its largest component, and the groups."""
    stored = f"{name}, {'whole' if whole else 'largest component'}"
    if not (graphs.CACHE / f"{stored}.npz").exists():
        graph, groups = _read(name)
        truth = np.where(np.array(groups) == "", UNLABELLED, np.unique(groups, return_inverse=True)[1])
        matrix, kept = (graph.to_scipy(), slice(None)) if whole else graphs.largest_component(graph.to_scipy())
        graphs.store(stored, matrix, truth[kept])
    return stored


def true_count(name: str) -> int:
    return len(set(graphs.truth(name)) - {UNLABELLED})


def scores(name: str, found: Any) -> dict[str, float]:
    """Agreement with the groups on the nodes that have one, and the shape of the clusters on all."""
    labels, truth = np.asarray(found), graphs.truth(name)
    known = truth != UNLABELLED
    sizes = np.unique(labels, return_counts=True)[1]
    return {
        "AMI": tc.metrics.ami(labels[known], truth[known]),
        "ARI": tc.metrics.ari(labels[known], truth[known]),
        "clusters": len(sizes),
        "largest share": sizes.max() / len(labels),
    }
