"""Runs each Triton kernel in the interpreter against the torch path. Run as a script, with TRITON_INTERPRET=1."""

import os
import warnings

import networkx as nx
import torch

import torchclust as tc
from tests.support.triton_tiles import widen_tiles
from torchclust.methods.flow.matrix import transition_matrix
from torchclust_kernels.flow.pruning import Pruning
from torchclust_kernels.flow.spgemm_prune import expand_inflate
from torchclust_kernels.modularity import local_moving
from torchclust_kernels.primitives import random
from torchclust_kernels.runtime import dispatch
from torchclust_kernels.walks.sampling import first_visits
from torchclust_kernels.walks.sparse_centroids import cpu, reinforce

GRAPH = nx.karate_club_graph()
POINTS = torch.randn(150, 5, generator=torch.Generator().manual_seed(0))
COARSE = {"time_step": 4e-3, "pulse_gap": 0.04, "pulse_width": 0.1}


def reinforced():
    """Nodes give up centres here, which the torch path does in another way. So the compiled kernel stands in."""
    generator, path = torch.Generator().manual_seed(0), cpu.reinforce if dispatch.mode() == "reference" else reinforce
    visits = torch.stack([torch.randperm(12, generator=generator)[:5] - 1 for _ in range(70)]).int()
    winners, gains = torch.randint(-1, 9, (70,), generator=generator), torch.rand(70, generator=generator) / 4
    owners, weights = torch.full((11, 3), -1, dtype=torch.int32), torch.zeros(11, 3)
    change = path(visits, winners, gains, owners, weights, torch.linspace(0.5, 1, 9))
    return owners, weights, change.float()


def pruned_in_every_way():
    """Unweighted, so that there are ties at the cuts."""
    flow = transition_matrix(tc.as_graph([*GRAPH.edges])._adjacency)
    for pruning in (
        Pruning(0.02, 5, 9, 0.7),
        Pruning(0.1, 3, 0, 0.9, normalise=False),
        Pruning(0.01, 12, 4, 0.9, skip=0.05, floor=0.01, diffuse=0.2),
    ):
        result, chaos = expand_inflate(flow, flow, 1.7, pruning, 1 << 30, 1 << 14)
        yield torch.zeros(34, 34).index_put((result.rows(), result.indices.long()), result.values), chaos


CASES = {
    "hash_items": lambda: [random.hashed(seed, torch.arange(9), step) for seed in (0, 1, 2**63 - 1) for step in (0, 3)],
    "first_visits": lambda: [first_visits(tc.random_walks(GRAPH, length=7).int())],
    "strongest_centres": lambda: [tc.hippocluster(nx.ring_of_cliques(3, 5), n_clusters=3, walks_per_node=8).labels],
    "reinforce": reinforced,
    "move_centres": lambda: [tc.embedding.minibatch_kmeans(POINTS, 4, batch_size=60, max_iter=4).centers],
    "walk": lambda: [tc.random_walks(graph, length=6) for graph in (GRAPH, nx.path_graph(5))],
    "integrate": lambda: [
        tc.slp(nx.wheel_graph(5), layout=layout, schedule=schedule, **COARSE).details["raster"].times
        for layout, schedule in (("two_paths", "batched"), ("spin_glass", "sequential"))
    ],
    "nearest_centres": lambda: [tc.embedding.minibatch_kmeans(POINTS, 3).labels],
    "mean_distances": lambda: [tc.embedding.silhouette_samples(POINTS, torch.arange(150) % 4)],
    "fresh_seeds": lambda: [tc.embedding.minibatch_kmeans(POINTS, 9, max_iter=1).labels],
    "halved_clusters": lambda: [tc.embedding.minibatch_kmeans(POINTS[:40], 12, max_iter=1).centers],
    "merging_costs": lambda: [tc.embedding.minibatch_kmeans(POINTS[:, :1], 5, max_iter=1).labels],
    "expand_inflate": lambda: [*pruned_in_every_way(), tc.embedding.netmf(GRAPH, dimension=2).abs().round(decimals=2)],
    "square_rows": lambda: [tc.mcl(GRAPH, exact=exact, inflation=3).labels for exact in (False, True)],
    "move_in_parts": lambda: [tc.leiden(GRAPH, resolution=2).labels, tc.label_propagation(nx.wheel_graph(300)).labels],
    "refine_clusters": lambda: tc.leiden(GRAPH, seed=1).details["levels"],
    "contract_exactly": lambda: [tc.louvain(GRAPH, objective="cpm", resolution=0.3).labels],
}

if __name__ == "__main__":
    widen_tiles()
    local_moving.MAX_SEQUENTIAL_NODES = 20

    warnings.simplefilter("ignore", tc.TorchclustWarning)
    warnings.simplefilter("error", dispatch.KernelWarning)
    for name, case in CASES.items():
        os.environ["TORCHCLUST_KERNELS"] = "reference"
        expected = case()
        os.environ["TORCHCLUST_KERNELS"] = "triton"
        with dispatch.recording() as used:
            torch.testing.assert_close(case(), expected)
        print(name, used[name])
