import os
import subprocess
import sys

import anndata
import igraph
import networkx as nx
import numpy as np
import pandas
import pytest
import torch
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import torchclust as tc
from tests.support.graphs import cliques, edges_of
from torchclust.interop import GraphClustering, cluster_anndata

EDGES = {frozenset(("a", "007")): 2, frozenset(("007", "NA")): 0.5}


@pytest.mark.filterwarnings("ignore")
def test_the_estimator_passes_scikit_learns_checks():
    check_estimator(GraphClustering("leiden"))


def test_method_options_work_in_a_pipeline_and_a_grid_search():
    points, truth = make_blobs(150, centers=3, cluster_std=0.4, random_state=0)
    pipeline = make_pipeline(StandardScaler(), GraphClustering("leiden", resolution=50))
    assert len(set(clone(pipeline).fit_predict(points))) > 30
    search = GridSearchCV(pipeline, {"graphclustering__resolution": [50, 0.2]}, cv=2).fit(points, truth)
    assert search.best_params_ == {"graphclustering__resolution": 0.2}
    graph, truth = cliques()
    assert GraphClustering("mcl", affinity="precomputed").fit_predict(nx.to_scipy_sparse_array(graph)).tolist() == truth


@pytest.mark.slow
def test_the_backend_passes_networkxs_own_tests(tmp_path):
    modules = [f"networkx.algorithms.community.tests.test_{name}" for name in ("leiden", "louvain", "quality")]
    settings = os.environ | {"NETWORKX_TEST_BACKEND": "torchclust", "NETWORKX_FALLBACK_TO_NX": "True"}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--pyargs", *modules],
        env=settings,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-3000:]
    assert not any(word in done.stdout.splitlines()[-1] for word in ("skipped", "xfailed"))


def test_the_backend_counts_loops_and_follows_networkxs_seed(kernel_path):
    graph = nx.MultiGraph(nx.les_miserables_graph())
    graph.add_weighted_edges_from([("Valjean", "Valjean", 30), ("Valjean", "Javert", 2)])
    found = nx.community.louvain_communities(graph, seed=1, backend="torchclust")
    assert found == nx.community.louvain_communities(graph, seed=1, backend="networkx")
    assert nx.community.modularity(graph, found, backend="torchclust") == pytest.approx(
        nx.community.modularity(graph, found, backend="networkx")
    )


def test_importing_networkx_does_not_import_torch():
    script = (
        "import networkx, sys; assert 'torchclust' in "
        "networkx.community.leiden_communities.backends; assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_anndata_is_written_as_scanpy_does(tmp_path):
    graph, truth = cliques(12, 4)
    cells = anndata.AnnData(
        obs=pandas.DataFrame(index=list(map(str, graph))),
        obsp={"connectivities": nx.to_scipy_sparse_array(graph)},
    )
    assert cluster_anndata(cells, "leiden", key_added="kind", resolution=2) is None
    assert cells.obs["kind"].tolist() == list(map(str, truth))
    assert cells.obs["kind"].cat.categories.tolist() == list(map(str, range(12)))
    assert cells.uns["kind"]["params"]["resolution"] == 2
    assert "auto" in cluster_anndata(cells, copy=True).obs
    assert "auto" not in cells.obs
    with pytest.raises(ValueError, match="scanpy.pp.neighbors"):
        cluster_anndata(cells, obsp="missing")


@pytest.mark.parametrize(
    "data",
    [
        pandas.DataFrame({"id": [5, 6], "Target": ["007", "NA"], "Weight": [2, 0.5], "Source": ["a", "007"]}),
        pandas.DataFrame([("a", "007", 2), ("007", "NA", 0.5)]),
        pandas.DataFrame([[0, 0, 2], [0.5, 0, 0], [0, 0, 0]], index=["a", "007", "NA"], columns=["NA", "a", "007"]),
        igraph.Graph.TupleList([("a", "007", 2), ("007", "NA", 0.5)], weights=True),
    ],
)
def test_pandas_and_igraph(data):
    assert edges_of(tc.as_graph(data)) == EDGES


def test_pyg_and_torch_sparse_are_known_by_their_interface(device):
    ends, weights = torch.tensor([[0, 1], [1, 2]]).to(device), torch.tensor([2, 0.5]).to(device)
    data = type("Data", (dict,), {"__module__": "torch_geometric.data.data", "edge_index": ends, "num_nodes": 5})(
        edge_weight=weights
    )
    matrix = type(
        "SparseTensor",
        (),
        {
            "__module__": "torch_sparse.tensor",
            "coo": lambda _: (*ends, None),
            "sparse_sizes": lambda _: (5, 5),
        },
    )()
    for graph, total in ((tc.as_graph(data), 5), (tc.as_graph(matrix), 4)):
        assert (graph.n_nodes, graph.device, np.sum(graph.to_scipy())) == (5, device, total)
