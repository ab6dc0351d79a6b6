"""What Louvain and Leiden raise."""

import math
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from torchclust.core.graph import Graph
from torchclust_kernels.moves import TOTAL_BITS, Groups, Problem, contract_exactly, edge_sums, move_nodes
from torchclust_kernels.sparse import Csr

from ..regroup import modularity_problem

Objective = Literal["modularity", "cpm"]


class Quality(NamedTuple):
    """A problem, and the total of its weights in units, by which its quality is divided."""

    problem: Problem
    total: float
    calm: float = 2e-4  # as in `move_nodes`, but a share of the mean node's strength

    @classmethod
    def of(cls, graph: Graph, objective: Objective) -> "Quality":
        """At resolution 1."""
        quality = cls.modularity(graph._adjacency)
        if objective == "modularity":
            return quality
        problem = quality.problem
        penalties = (problem.scale / graph._largest_weight,)
        return quality.on(problem._replace(sizes=torch.ones_like(problem.sizes), penalties=penalties))

    @classmethod
    def modularity(cls, adjacency: Csr, strengths: Tensor | None = None) -> "Quality":
        """`strengths` are for a graph whose loops count."""
        problem = modularity_problem(adjacency)
        if strengths is None:
            return cls(problem, 1 / problem.penalties[0])
        total = float(strengths.sum())
        sizes = (strengths * (2.0**TOTAL_BITS / total)).long()[None]
        penalty = total * problem.scale / 4.0**TOTAL_BITS
        return cls(problem._replace(sizes=sizes, penalties=(penalty,)), total * problem.scale)

    @property
    def n_nodes(self) -> int:
        return self.problem.adjacency.n_rows

    def on(self, problem: Problem) -> "Quality":
        return self._replace(problem=problem)

    def at(self, resolution: float) -> "Quality":
        """With the resolution multiplied by this."""
        return self.on(self.problem.at(resolution))

    def moved(self, labels: Tensor | None, seed: int, max_sweeps: int) -> Tensor:
        calm = math.ceil(self.calm * min(self.total, 2.0**TOTAL_BITS) / self.n_nodes)
        return move_nodes(self.problem, labels, seed, max_sweeps, calm)[0]

    def merged(self, groups: Groups) -> "Quality":
        problem = self.problem
        adjacency = contract_exactly(problem.adjacency, groups.of_node, len(groups.labels), problem.scale)
        return self.on(problem._replace(adjacency=adjacency, sizes=groups.sizes, is_even=False))

    def of_singles(self) -> float:
        """With each node alone, so that every edge left is cut."""
        problem = self.problem
        cut = int(edge_sums(problem.adjacency, problem.scale).sum())
        totals = problem.sizes.cpu().numpy().astype(float)
        terms = zip(problem.penalties, totals, totals[list(problem.partners)], strict=True)
        null = math.fsum(penalty * float((own * partner).sum()) for penalty, own, partner in terms)
        return 1 - (cut + null) / self.total
