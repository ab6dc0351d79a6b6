"""What repeated bisection needs: subgraphs laid out group by group, and one eigenvector for each group at once."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from torchclust.core.labels import compact
from torchclust_kernels.dense import multiply, symmetric_eigenpairs
from torchclust_kernels.random import normal
from torchclust_kernels.scatter import scatter_count, scatter_sum
from torchclust_kernels.sparse import Csr, offsets

STEPS, RESTARTS, TOLERANCE = 40, 25, 2e-4


def induced(adjacency: Csr, nodes: Tensor) -> Csr:
    """The subgraph in which `nodes[i]` is node i."""
    places = torch.full((adjacency.n_rows,), -1, dtype=torch.int32, device=nodes.device)
    places[nodes] = torch.arange(len(nodes), dtype=torch.int32, device=nodes.device)
    rows = adjacency.take(nodes)
    rows = Csr(rows.indptr, places.index_select(0, rows.indices), rows.values, len(nodes))
    return rows.keep(rows.indices >= 0)


class Groups(NamedTuple):
    """Some clusters as one block-diagonal graph."""

    nodes: Tensor  # in the whole graph
    of_node: Tensor  # ascending
    size: int
    inside: Csr

    @classmethod
    def of(cls, adjacency: Csr, labels: Tensor, is_chosen: Tensor) -> "Groups":
        nodes = is_chosen.nonzero().squeeze(1)
        nodes = nodes[torch.argsort(labels[nodes], stable=True)]
        of_node, count = compact(labels[nodes])
        edges = induced(adjacency, nodes)
        return cls(nodes, of_node, count, edges.keep(of_node[edges.rows()] == of_node[edges.indices]))

    def starts(self) -> Tensor:
        return offsets(scatter_count(self.of_node, self.size))

    def totals(self, values: Tensor) -> Tensor:
        return scatter_sum(values, self.of_node, self.size).to(values.dtype)

    def spread(self, by_group: Tensor) -> Tensor:
        return by_group.index_select(0, self.of_node)

    def times(self, vector: Tensor) -> Tensor:
        return multiply(self.inside, vector[:, None])[:, 0]

    def sides_and_cut(self, is_right: Tensor, sizes: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """For each group, the sizes of its two sides and the weight between them."""
        crossing = self.times(is_right.float()).to(sizes.dtype) * ~is_right
        return self.totals(sizes * ~is_right), self.totals(sizes * is_right), self.totals(crossing)

    def leading_vectors(self, apply: Callable[[Tensor], Tensor], seed: int) -> tuple[Tensor, bool]:
        """Each block's eigenvector of the highest eigenvalue of a symmetric operator, by restarted Lanczos; and whether all converged."""
        vector = normal(seed, (len(self.nodes),), self.nodes.device)
        for _ in range(RESTARTS):
            vector = vector * self.spread(self.totals(vector.square()).clamp(min=1e-30).rsqrt())
            basis, alphas, betas = [vector], [], []
            before, beta = vector, vector.new_zeros(self.size)
            for _ in range(min(STEPS, len(self.nodes))):
                image = apply(basis[-1])
                scale = self.totals(image.square()).sqrt()
                alphas.append(self.totals(image * basis[-1]))
                image = image - self.spread(alphas[-1]) * basis[-1] - self.spread(beta) * before
                beta, before = self.totals(image.square()).sqrt(), basis[-1]
                beta = beta * (beta > 1e-4 * scale)  # a small block runs out of directions
                betas.append(beta)
                basis.append(image * self.spread(torch.where(beta > 0, 1 / beta, 0)))
            tridiagonal = torch.diag_embed(torch.stack(alphas, 1)) + torch.diag_embed(
                torch.stack(betas, 1)[:, :-1], -1
            )
            values, vectors = symmetric_eigenpairs(tridiagonal)
            vector = (torch.stack(basis[:-1], 1) * vectors[self.of_node, :, -1]).sum(1)
            if bool(
                (
                    beta * vectors[:, -1, -1].abs()
                    <= TOLERANCE * values[:, -1].abs() + 1e-7 * values.abs().amax(1)
                ).all()
            ):
                return vector, True
        return vector, False
