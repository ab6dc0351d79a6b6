"""The arguments, results and constants that both paths share. All sums are of integers, so they agree exactly."""

from typing import NamedTuple

from torch import Tensor

from ..local_moving.spec import MAX_SEQUENTIAL_NODES, TOTAL_BITS

MAX_LEVELS = MAX_SEQUENTIAL_NODES.bit_length() + 1  # each has at most half the clusters of the last; one is left over
# The units in a graph's largest weight, whatever the graph, since it may not depend on the rest of the batch.
UNITS = 2.0 ** (TOTAL_BITS - 2 * MAX_SEQUENTIAL_NODES.bit_length())
MAX_NULL_TERM = 2**53  # of one cluster, so that their sum cannot overflow
STEPS_PER_PASS = 2 * MAX_SEQUENTIAL_NODES + 2  # every level has one step of the hash to move by, and one to refine by


class Schedule(NamedTuple):
    refine: bool  # Leiden, and not Louvain
    max_passes: int
    tolerance: float
    seed: int


class BatchResult(NamedTuple):
    """Labels count from 0 within each graph."""

    labels: Tensor
    # int16, a row for each level: the groups of Leiden's best pass or of Louvain's first; -1 past a graph's last.
    levels: Tensor
    qualities: Tensor  # int64 units, by graph
    passes: Tensor
    converged: Tensor
