"""Runs each Triton kernel in the interpreter against the torch path. Run as a script, with TRITON_INTERPRET=1."""

import os
import warnings

import networkx as nx
import torch

import torchclust as tc

GRAPH = nx.karate_club_graph()
POINTS = torch.randn(150, 5, generator=torch.Generator().manual_seed(0))
COARSE = {"time_step": 4e-3, "pulse_gap": 0.04, "pulse_width": 0.1}
CASES = {
    "walk": lambda: [tc.random_walks(graph, length=6) for graph in (GRAPH, nx.path_graph(5))],
    "integrate": lambda: [
        tc.slp(nx.wheel_graph(5), layout=layout, schedule=schedule, **COARSE).details["raster"].times
        for layout, schedule in (("two_paths", "batched"), ("spin_glass", "sequential"))
    ],
    "nearest_centres": lambda: [tc.embedding.minibatch_kmeans(POINTS, 3).labels],
    "mean_distances": lambda: [tc.embedding.silhouette_samples(POINTS, torch.arange(150) % 4)],
    "expand_inflate": lambda: [tc.mcl(GRAPH, exact=exact, inflation=3).labels for exact in (False, True)],
    "move_in_parts": lambda: [tc.leiden(GRAPH, resolution=2).labels, tc.label_propagation(nx.wheel_graph(300)).labels],
    "refine_clusters": lambda: tc.leiden(GRAPH, seed=1).details["levels"],
    "contract_exactly": lambda: [tc.louvain(GRAPH, objective="cpm", resolution=0.3).labels],
}

if __name__ == "__main__":
    from torchclust_kernels import dispatch, moves

    moves.MOST_IN_TURN = 20

    warnings.simplefilter("ignore", tc.TorchclustWarning)
    warnings.simplefilter("error", dispatch.KernelWarning)
    for name, case in CASES.items():
        os.environ["TORCHCLUST_KERNELS"] = "reference"
        expected = case()
        os.environ["TORCHCLUST_KERNELS"] = "triton"
        with dispatch.recording() as used:
            torch.testing.assert_close(case(), expected)
        print(name, used[name])
