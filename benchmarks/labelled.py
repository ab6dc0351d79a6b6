"""Real graphs with known groups. The labels are the work of each data set's authors."""

import re

import numpy as np

import torchclust as tc

from . import graphs

_GML = {
    "football": ("football/football.gml", "value"),
    "polbooks": ("polbooks/polbooks.gml", "value"),
    "dolphins": ("dolphins/dolphins_groundtruth.gml", "groundTruth"),
}
_TABLES = {
    "email-Eu-core": (
        "email-Eu-core/email-Eu-core.txt",
        "email-Eu-core/email-Eu-core-department-labels.txt",
        {},
    ),
    "cora": ("cora/cora.cites", "cora/cora.labels.csv", {}),
    "primaryschool": (
        "primaryschool/primaryschool.csv.gz",
        "primaryschool/metadata_primaryschool.txt",
        {"source": 1, "target": 2},
    ),
}
NAMES = [*_TABLES, *_GML]


def labels_by_name(name: str) -> dict[str, str]:
    return dict(re.split(r"[\s,]", line)[:2] for line in graphs.data_path(_TABLES[name][1]).read_text().splitlines())


def labelled(name: str, whole: bool = False) -> str:
    """The name under which `graphs` has its unweighted largest component, or all of it, and the groups."""
    if name in _GML:
        path = graphs.data_path(_GML[name][0])
        graph, truth = (
            tc.read_graph(path, weight=None),
            re.findall(rf'\b{_GML[name][1]} "?(\w+)', path.read_text()),
        )
    else:
        graph, label_of = (
            tc.read_graph(graphs.data_path(_TABLES[name][0]), weight=None, **_TABLES[name][2]),
            labels_by_name(name),
        )
        truth = [label_of[node] for node in graph.nodes]
    matrix, kept = (graph.to_scipy(), slice(None)) if whole else graphs.largest_component(graph.to_scipy())
    return graphs.store(name + "-whole" * whole, matrix, np.unique(truth, return_inverse=True)[1][kept])
