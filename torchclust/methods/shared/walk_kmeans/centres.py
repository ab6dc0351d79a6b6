"""Online spherical k-means on sets of nodes, with sparse centres: steps 3 to 9 of Hippocluster's Algorithm 1."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import torch
from torch import Tensor

from torchclust_kernels.primitives.random import derive, uniform
from torchclust_kernels.primitives.scatter import scatter_count, scatter_sum
from torchclust_kernels.walks.sparse_centroids import SLOTS, reinforce, strongest_centres

if TYPE_CHECKING:
    import scipy.sparse

SEEDING_ROUNDS = 16
# Seeds are drawn by this power of the squared distance. Plain k-means++ has 1, but two walks in
# one community share so few nodes that they are nearly as far apart as any two.
SEEDING_POWER = 8
VISITS_PER_SWEEP = 16  # for each node; a sweep reads every weight, so it has to be rare


class Memberships(NamedTuple):
    """Node i belongs to `clusters[i, j]` with `weights[i, j]`. Rows sum to 1; -1 is padding."""

    clusters: Tensor
    weights: Tensor

    def to_scipy(self) -> "scipy.sparse.csr_array":
        """As a sparse matrix of nodes by clusters."""
        import scipy.sparse

        clusters = self.clusters.cpu()
        weights = self.weights.cpu()
        rows, slots = (clusters >= 0).nonzero(as_tuple=True)
        entries = weights[rows, slots].numpy(), (rows.numpy(), clusters[rows, slots].numpy())
        return scipy.sparse.csr_array(entries, shape=(len(clusters), int(clusters.max()) + 1))


@dataclass
class Centres:
    """Unit vectors over the nodes, laid out as `torchclust_kernels.walks.sparse_centroids` describes."""

    owners: Tensor
    weights: Tensor
    scales: Tensor
    squares: Tensor  # each centre's sum of squared stored weights; 0 until it is seeded
    wins: Tensor  # since the last sweep
    unswept: int = 0

    @classmethod
    def empty(cls, n_nodes: int, n_centres: int, device: torch.device) -> "Centres":
        owners = torch.full((n_nodes, SLOTS), -1, dtype=torch.int32, device=device)
        nothing = torch.zeros(n_centres, device=device)
        return cls(owners, torch.zeros_like(owners).float(), nothing + 1, nothing, nothing.long())

    @classmethod
    def of_partition(cls, labels: Tensor, weights: Tensor, n_centres: int) -> "Centres":
        centres = cls.empty(len(labels), n_centres, labels.device)
        centres.owners[:, 0] = labels
        centres.weights[:, 0] = weights.float().clamp(min=1e-12) * (labels >= 0)
        centres.sweep(0)
        return centres

    def of_nodes(self, nodes: Tensor) -> "Centres":
        return replace(self, owners=self.owners[nodes], weights=self.weights[nodes])

    def match(self, visits: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each walk's nearest centre, the cosine to it, and the value of its unit vector's entries."""
        winners, totals = strongest_centres(visits, self.owners, self.weights, self.scales)
        entry = (visits >= 0).sum(1).clamp(min=1).float().rsqrt()
        return winners, totals * entry, entry

    def seed(self, visits: Tensor, seed: int, rounds: int = SEEDING_ROUNDS) -> None:
        """Start each empty centre on a walk far from the other centres: k-means++, several at a time."""
        empty = (self.squares == 0).nonzero().squeeze(1)[: len(visits)]
        for round_, centres in enumerate(empty.chunk(rounds) if len(empty) else ()):
            _, cosines, entry = self.match(visits)
            race = -uniform(derive(seed, round_), cosines.shape, visits.device).log()
            picks = torch.argsort(race / (1 - cosines).clamp(min=1e-3) ** SEEDING_POWER, stable=True)[: len(centres)]
            self._add(visits[picks], centres, entry[picks])

    def learn(self, visits: Tensor, learning_rate: float) -> None:
        """A centre that wins m walks moves to their mean at the rate m / (1 / learning_rate - 1 + m)."""
        winners, _, entry = self.match(visits)
        self.wins += scatter_count(winners + 1, len(self.scales) + 1)[1:]
        self.unswept += visits.numel()
        # Up to the normalisation that follows, that is the sum of the walks over 1 / learning_rate - 1.
        self._add(visits, winners, entry / (1 / learning_rate - 1))

    def _add(self, visits: Tensor, centres: Tensor, gains: Tensor) -> None:
        change = reinforce(visits, centres, gains / self.scales[centres], self.owners, self.weights, self.scales)
        self.squares = (self.squares + change).float().clamp(min=0)
        self.scales = torch.where(self.squares > 0, self.squares.rsqrt(), 1)

    def is_due_for_sweep(self) -> bool:
        return self.unswept >= VISITS_PER_SWEEP * len(self.owners) or float(self.squares.max()) > 1e12

    def sweep(self, threshold: float, drop: Tensor | None = None) -> None:
        """Forget weights under `threshold` times their centre's typical weight, and the centres marked in `drop`."""
        n_centres = len(self.scales)
        owners = self.owners.long()
        groups = owners.flatten() + 1
        weights = self.weights * self.scales[owners]
        floor = threshold * scatter_count(groups, n_centres + 1)[1:].clamp(min=1).float().rsqrt()
        floor = floor if drop is None else floor.masked_fill(drop, torch.inf)
        is_gone = weights < floor[owners]
        self.owners = self.owners.masked_fill(is_gone, -1)
        weights = weights.masked_fill(is_gone, 0)
        squares = scatter_sum(weights.square().flatten(), groups, n_centres + 1)[1:].float()
        self.weights = weights * torch.where(squares > 0, squares.rsqrt(), 1)[owners]
        self.scales = torch.ones_like(squares)
        self.squares = (squares > 0).float()
        self.wins = torch.zeros_like(self.wins)
        self.unswept = 0

    def labels(self) -> Tensor:
        """The centre with most weight on each node; -1 where none has any."""
        strongest = (self.weights * self.scales[self.owners]).argmax(1, keepdim=True)
        return self.owners.gather(1, strongest).squeeze(1).long()

    def memberships(self, labels: Tensor, numbers: Tensor) -> Memberships:
        """The weights on each node, with centre c renamed `numbers[c]` (-1: left out).

        A node on which its own cluster in `labels` has no weight is given wholly to that cluster.
        """
        clusters = torch.where(self.owners >= 0, numbers[self.owners], -1)
        weights = self.weights * self.scales[self.owners] * (clusters >= 0)
        is_stray = ~(clusters == labels[:, None]).any(1, keepdim=True)
        is_first = torch.arange(SLOTS, device=labels.device) == 0
        clusters = torch.where(is_stray, torch.where(is_first, labels[:, None], -1), clusters)
        weights = torch.where(is_stray, is_first.float(), weights)
        return Memberships(clusters, weights / weights.sum(1, keepdim=True))

    def n_weights(self) -> int:
        return int((self.owners >= 0).sum())
