"""The moves of Louvain and Leiden: against the quality's definition, and the same on every path."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import torch

import torchclust as tc
from tests.support.graphs import dense, partition, random_adjacency
from tests.support.local_moving import Verifier
from torchclust.methods.shared.multilevel.quality import modularity_model
from torchclust_kernels.modularity import local_moving
from torchclust_kernels.modularity.local_moving import (
    NullModelGraph,
    cpu,
    cpu_choice,
    move_nodes,
    number_groups,
    reference,
    refine_clusters,
)
from torchclust_kernels.runtime import blocks, task_counter
from torchclust_kernels.sparse import Csr


@pytest.fixture(params=["synchronous", "sequential"])
def way(request, monkeypatch):
    monkeypatch.setattr(local_moving, "MAX_SEQUENTIAL_NODES", 0 if request.param == "synchronous" else 10**6)
    return request.param


def as_csr(table):
    matrix = scipy.sparse.csr_array(table.astype(np.float32))
    indptr, indices, values = map(torch.from_numpy, (matrix.indptr, matrix.indices, matrix.data))
    return Csr(indptr.long(), indices.int(), values, len(table))


def with_null(table, vectors, penalties, partners):
    model = NullModelGraph.without_penalty(as_csr(table))
    sizes = torch.tensor(np.array(vectors) * model.scale).long()
    return model._replace(sizes=sizes, penalties=tuple(p / model.scale for p in penalties), partners=partners)


def objectives():
    """For each kind, its problem and its dense modularity matrix as the literature has it."""
    generator = np.random.default_rng(0)
    arcs = generator.integers(1, 9, (90, 90)) * (generator.random((90, 90)) < 0.05) * (1 - np.eye(90))
    both, out, into, total = arcs + arcs.T, arcs.sum(1), arcs.sum(0), arcs.sum()
    strengths = both.sum(1)
    yield with_null(both, [strengths], [0.5 / total], (0,)), both - np.outer(strengths, strengths) / (2 * total)
    directed = arcs - np.outer(out, into) / total
    yield with_null(both, [out, into], [1 / total] * 2, (1, 0)), directed + directed.T
    signs = np.triu(generator.choice([1, 1, -1], (90, 90)))
    signed = both * (signs + signs.T)
    positive, negative = np.maximum(signed, 0).sum(1), np.maximum(-signed, 0).sum(1)
    null = np.outer(positive, positive) / positive.sum() - np.outer(negative, negative) / negative.sum()
    yield with_null(signed, [positive, negative], [1 / positive.sum(), -1 / negative.sum()], (0, 1)), signed - null


OBJECTIVES = dict(zip(("plain", "directed", "signed"), objectives(), strict=True))


@pytest.mark.parametrize("kind", OBJECTIVES)
def test_no_node_gains_by_joining_a_neighbour_in_the_end(device, way, kind):
    (model, matrix), labels = OBJECTIVES[kind], torch.zeros(90, dtype=torch.int64)
    labels[30:] = torch.arange(60)
    for seed in range(20):  # a node is woken by its neighbours, and not by a change in a cluster's size
        before, (labels, has_settled) = labels, move_nodes(model.to(device), labels.to(device), seed, 100)
        assert has_settled
        if torch.equal(labels := labels.cpu(), before):
            break
    members = np.eye(180)[labels]
    scores = (matrix * (1 - np.eye(90))) @ members
    own = scores[np.arange(90), labels]
    assert (np.where(dense(model.adjacency) @ members > 0, scores, 0).max(1) <= own + 1e-4).all()
    assert own.sum() > 0.25 * abs(dense(model.adjacency)).sum()


@pytest.mark.parametrize("kind", [*OBJECTIVES, "all tied"])
@pytest.mark.parametrize("start", [torch.arange(90), torch.arange(90) // 30], ids=["alone", "crowded"])
def test_a_sweep_makes_the_moves_of_the_plain_verifier(device, way, kind, start):
    tied = modularity_model(as_csr(nx.to_numpy_array(nx.circulant_graph(90, [1, 2, 7]))))
    model = (tied if kind == "all tied" else OBJECTIVES[kind][0]).at(3)
    expected = getattr(Verifier(model, start), f"{way}_sweep")(seed=4)
    assert move_nodes(model.to(device), start.to(device), 4, 1)[0].tolist() == expected != start.tolist()


@pytest.mark.parametrize("kind", OBJECTIVES)
def test_every_path_makes_the_same_moves(device, way, kind, monkeypatch):
    model, start = OBJECTIVES[kind][0], torch.arange(90) // 3

    def run(on):
        labels, _ = move_nodes(model.to(on), start.to(on), 5, 3)
        parts = refine_clusters(model.to(on), labels, 6)
        groups = number_groups(parts, labels, model.sizes.to(on))
        return [part.tolist() for part in (labels, parts, *groups[:3])]

    monkeypatch.setattr(blocks, "CPU_BYTES", 20_000)
    found = run(device)
    monkeypatch.setenv("TORCHCLUST_KERNELS", "auto")
    assert found == run("cpu")


@pytest.mark.parametrize("kind", OBJECTIVES)
def test_labels_that_collide_in_the_hash_table_are_kept_apart(kind, monkeypatch):
    model, start = OBJECTIVES[kind][0], torch.arange(90) % 13
    padded = torch.cat([model.adjacency.indptr, model.adjacency.indptr[-1].repeat(20_000)])
    model = model._replace(
        adjacency=model.adjacency._replace(indptr=padded, n_cols=20_090),
        sizes=torch.nn.functional.pad(model.sizes, (0, 20_000)),
    )
    labels = torch.cat([start * 2048, torch.arange(20_000) * 2 + 1])
    monkeypatch.setattr(cpu_choice, "MAX_DIRECT_LABELS", 0)
    found = move_nodes(model, labels, 5, 3)[0]
    assert found.tolist() == reference.move_in_parts(model, labels, 5, 3, 0)[0].tolist() != labels.tolist()


def test_refinement_gives_connected_parts_of_the_clusters(device):
    adjacency = random_adjacency(300, 0.02)
    graph, labels = nx.from_numpy_array(dense(adjacency)), torch.arange(300) % 3
    parts = partition(refine_clusters(modularity_model(adjacency.to(device)), labels.to(device), 0))
    assert len(parts) < 200
    assert all(nx.is_connected(graph.subgraph(part)) and len({node % 3 for node in part}) == 1 for part in parts)


def test_hubs_are_shared_among_threads_and_choose_as_they_would_alone(threads, monkeypatch):
    graph = tc.as_graph(nx.barabasi_albert_graph(3000, 4, seed=0))
    alone = tc.leiden(graph).details["levels"], tc.label_propagation(graph, max_iter=3).labels
    shared, hub_label = [], cpu.hub_label
    monkeypatch.setattr(cpu, "hub_label", lambda *arguments: shared.append(arguments[4]) or hub_label(*arguments))
    for name, value in (("MIN_HUB", 20), ("HUB_SHARE", 0)):
        monkeypatch.setattr(cpu, name, value)
    monkeypatch.setattr(task_counter, "ENTRIES_PER_THREAD", 1)
    threads(3)
    together = tc.leiden(graph).details["levels"], tc.label_propagation(graph, max_iter=3).labels
    torch.testing.assert_close(together, alone)
    assert len(shared) > 100
