"""Directed, bipartite and signed graphs, beside leidenalg and scikit-network."""

from typing import Any

import numpy as np
import scipy.sparse

import torchclust as tc

from .. import graphs, planted
from ..report import Report
from ..runner import Case, Runner

GRAPHS = {
    "email-Eu-core": ("directed", graphs.FILES["email-Eu-core"]),
    "Epinions": ("directed", graphs.FILES["Epinions"]),
    "sp500_2015": ("signed", "sp500_2015/edges.tsv.gz"),
    "senate_bills": ("bipartite", "senate_bills/edges.tsv.gz"),
}
PLANTED = {"directed": planted.by_direction, "signed": planted.by_sign, "bipartite": planted.by_side}


def _read(name: str) -> tc.Graph:
    kind, path = GRAPHS[name]
    return tc.read_graph(graphs.data_path(path), **{kind: True})


def _ours(run: Runner, name: str) -> Case:
    graph = _read(name).to(run.device)

    def cluster() -> Any:
        return tc.leiden(graph).labels.cpu().numpy()

    return Case(cluster, cluster)


def _as_igraph(matrix: scipy.sparse.csr_array, directed: bool) -> Any:
    import igraph

    entries = (matrix if directed else scipy.sparse.triu(matrix)).tocoo()
    ends = np.column_stack([entries.row, entries.col])
    return igraph.Graph(matrix.shape[0], ends, directed, edge_attrs={"weight": entries.data})


def _leidenalg_directed(_run: Runner, name: str) -> Case:
    import leidenalg

    graph = _as_igraph(_read(name).to_scipy(), directed=True)
    return Case(lambda: leidenalg.find_partition(graph, leidenalg.ModularityVertexPartition, seed=0).membership)


def _leidenalg_signed(_run: Runner, name: str) -> Case:
    """The positive and the negative edges as two layers, which is Traag and Bruggeman's modularity."""
    import leidenalg

    matrix = _read(name).to_scipy()
    layers = [_as_igraph((sign * matrix).maximum(0), directed=False) for sign in (1, -1)]

    def cluster() -> list[int]:
        partitions = [leidenalg.RBConfigurationVertexPartition(layer, weights="weight") for layer in layers]
        optimiser = leidenalg.Optimiser()
        optimiser.set_rng_seed(0)
        optimiser.optimise_partition_multiplex(partitions, layer_weights=[1, -1])
        return partitions[0].membership

    return Case(cluster)


def _scikit_network(_run: Runner, name: str) -> Case:
    from sknetwork.clustering import Louvain

    graph = _read(name)
    n_left = int((~graph._is_right).sum())
    matrix = scipy.sparse.csr_matrix(graph.to_scipy()[:n_left, n_left:])

    def cluster() -> np.ndarray:
        found = Louvain(return_probs=False, return_aggregate=False, random_state=0).fit(matrix, force_bipartite=True)
        return np.concatenate([found.labels_row_, found.labels_col_])

    return Case(cluster)


PEERS = {
    "directed": ("leidenalg", _leidenalg_directed, 0.995),
    "signed": ("leidenalg", _leidenalg_signed, 0.995),
    "bipartite": ("scikit-network", _scikit_network, 1),
}


def peers(run: Runner) -> Report:
    report = Report(
        "Beside leidenalg and scikit-network",
        "Leiden on whole graphs. Q is the modularity of the graph's kind. Both peers run on one thread.",
    )
    for name, (kind, _) in GRAPHS.items():
        peer_name, setup, least_share = PEERS[kind]
        mine, peer = run(_ours, name), run(setup, name)
        ours, theirs = (tc.metrics.modularity(_read(name), measured.value) for measured in (mine, peer))
        row = {"graph": name, "kind": kind, "seconds": mine.seconds, "Q": ours}
        row |= {"clusters": int(mine.value.max()) + 1, "largest share": float((mine.value == 0).mean())}
        report.add(row | {"peer": peer_name, "peer seconds": peer.seconds, "peer Q": theirs})
        report.goal(f"{name}: Q over the peer's", ours / theirs, "≥", least_share)
        if name == "Epinions":
            report.goal("Epinions: times faster", peer.seconds / mine.seconds, "≥", 10)
    return report


def recovery(_run: Runner) -> Report:
    report = Report(
        "Groups that only the kind shows",
        "ARI with the planted groups, over five graphs. The plain form has directions merged, signs dropped, or the "
        "rows and columns taken for the same nodes.",
    )
    for kind, make in PLANTED.items():
        scores: dict[str, list[float]] = {}
        for matrix, truth in (make(seed=seed) for seed in range(5)):
            for method in ("leiden", "auto"):
                found = tc.cluster(tc.as_graph(matrix, **{kind: True}), method)
                scores.setdefault(method, []).append(tc.metrics.ari(found, truth))
            plain = np.resize(tc.leiden(abs(matrix)).labels.numpy(), len(truth))
            scores.setdefault("leiden, plain form", []).append(tc.metrics.ari(plain, truth))
        report.add({"kind": kind} | {title: float(np.mean(values)) for title, values in scores.items()})
    return report


PARTS = [peers, recovery]
