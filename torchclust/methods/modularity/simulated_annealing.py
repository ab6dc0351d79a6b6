"""Simulated annealing over local optima of the modularity, with the chains as copies of the graph side by side.

A step shakes a partition, lets one pass of Leiden settle it, and keeps the outcome by Metropolis's rule. Modularity is
a sum over clusters, so each part of the graph that has changed by itself is kept or taken back by itself.
"""

from typing import Annotated, NamedTuple

import torch
from torch import Tensor

from torchclust._method import method
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import compact
from torchclust.utils.options import Bounds, Count, NonNegative, Seed
from torchclust.utils.progress import progress_bar
from torchclust_kernels.modularity.local_moving import edge_sums
from torchclust_kernels.primitives.components import components
from torchclust_kernels.primitives.random import derive, uniform
from torchclust_kernels.sparse import Csr, block_diagonal
from torchclust_kernels.walks.sampling import walk, walk_table

from ..shared.multilevel.passes import one_pass
from ..shared.multilevel.quality import QualityFunction

CHAIN_ENTRIES = 1 << 18  # of all the copies together, by default
FEWEST_CHAINS = 4
MOST_CHAINS = 16
SHAKEN = 0.3  # the share of the nodes that take a random neighbour's label
FIRST_TEMPERATURE = 1.0  # in edges of mean weight
FROZEN = 48  # steps of single chains, for which all must have had the same best
SAME = 1e-6  # of modularity


class _State(NamedTuple):
    labels: Tensor  # from 0 without gaps, over all the copies
    merits: Tensor  # by cluster, its part of the modularity in units


@method(edgeless_info={"quality": 0.0})
def simulated_annealing(
    graph: Graph,
    *,
    resolution: NonNegative = 1.0,
    n_steps: Count = 500,
    n_chains: Annotated[int, Bounds(at_least=2)] | None = None,
    seed: Seed = 0,
    progress: bool = False,
) -> Clustering:
    """The highest modularity, for those who will wait: it takes about a thousand times as long as leiden.

    After Guimerà and Amaral, "Functional cartography of complex metabolic networks".

    Args:
        resolution: Higher values give more and smaller clusters.
        n_steps: Over how many steps the temperature falls to 0. The run ends sooner if all chains find the same best.
        n_chains: The number of independent chains; by default from 16 on a small graph to 4 on a large one.
        seed: The same seed gives the same clusters.
        progress: Show a progress bar.

    Returns:
        A `Clustering`, with:

        - `info["quality"]`: the modularity, which is the highest that any chain has had.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> round(tc.simulated_annealing(nx.Graph(nx.karate_club_graph().edges)).info["quality"], 4)
        0.4198
    """
    n_chains = n_chains or min(max(CHAIN_ENTRIES // graph._adjacency.nnz, FEWEST_CHAINS), MOST_CHAINS)
    chains = _Chains(graph._adjacency, n_chains, resolution)
    state = chains.settled(None, seed)
    best_labels = state.labels.view(n_chains, -1)
    best = chains.merits(state)
    step = n_frozen = 0
    with progress_bar(progress, "simulated_annealing", n_steps, "step") as bar:
        while step < n_steps and n_frozen < FROZEN:
            step += 1
            proposal = chains.settled(chains.shaken(state, derive(seed, step, 0)), derive(seed, step, 1))
            temperature = FIRST_TEMPERATURE * chains.edge_units * (1 - step / n_steps)
            state = _accepted(state, proposal, temperature, derive(seed, step, 2))
            merits = chains.merits(state)
            best_labels = state.labels.view(n_chains, -1).where((merits > best)[:, None], best_labels)
            best = torch.maximum(best, merits)
            n_frozen = n_frozen + n_chains if int(best.max() - best.min()) <= SAME * chains.total else 0
            bar.update()
    return Clustering.from_labels(
        graph,
        best_labels[best.argmax()],
        options={"n_chains": n_chains},
        quality=int(best.max()) / chains.total,
        iterations=step,
    )


class _Chains:
    def __init__(self, adjacency: Csr, count: int, resolution: float) -> None:
        copies = block_diagonal([adjacency] * count)
        quality = QualityFunction.modularity(copies)
        self._quality = quality.at(count * resolution)._replace(min_gain=0)  # each copy has its own null model
        self._neighbors = walk_table(copies)
        self._nodes = torch.arange(copies.n_rows, device=copies.device)
        self._chain_of = self._nodes // adjacency.n_rows
        self._count = count
        self.total = quality.total / count
        self.edge_units = 2 * self.total / adjacency.nnz

    def settled(self, labels: Tensor | None, seed: int) -> _State:
        found = one_pass(self._quality, labels, True, seed)
        clusters = found.top.model
        sizes = clusters.sizes[0]
        chance = (sizes.float() * clusters.penalties[0] * sizes).clamp_(max=2 * self.total).long()
        merits = sizes - edge_sums(clusters.adjacency, clusters.scale) - chance
        return _State(found.labels.long(), merits.to(found.labels.device))

    def shaken(self, state: _State, seed: int) -> Tensor:
        """Some nodes follow a neighbour, and about one cluster of each chain falls apart."""
        labels, merits = state
        neighbors = walk(self._neighbors, self._nodes, 2, derive(seed, 0))[:, 1]
        followed = labels[neighbors].where(uniform(derive(seed, 1), labels.shape, labels.device) < SHAKEN, labels)
        falls_apart = uniform(derive(seed, 2), merits.shape, labels.device) < self._count / len(merits)
        return compact((len(merits) + self._nodes).where(falls_apart[labels], followed))[0]

    def merits(self, state: _State) -> Tensor:
        """By chain."""
        chain_of = torch.empty_like(state.merits).scatter_(0, state.labels, self._chain_of)
        return chain_of.new_zeros(self._count).scatter_add_(0, chain_of, state.merits)


def _accepted(old: _State, new: _State, temperature: float, seed: int) -> _State:
    """A part is a set of nodes that is a union of clusters both before and after."""
    n_old = len(old.merits)
    merits = torch.cat([old.merits, new.merits])
    parts = components(old.labels, n_old + new.labels, len(merits))
    gains = torch.zeros_like(merits).scatter_add_(0, parts, torch.cat([-old.merits, new.merits]))
    is_kept = gains >= temperature * uniform(seed, gains.shape, gains.device).log()
    clusters = (n_old + new.labels).where(is_kept[parts[old.labels]], old.labels)
    labels, count = compact(clusters)
    return _State(labels, merits.new_empty(count).scatter_(0, labels, merits[clusters]))
