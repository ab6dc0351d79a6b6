from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Float64s,
    Int64s,
    UInt32s,
    UInt64s,
    view,
)
from torchclust_kernels.runtime.compiled import kernel, unsigned
from torchclust_kernels.runtime.threads import map_blocks
from torchclust_kernels.sparse import Csr

ONE = unsigned(1)
UNSEEN = np.uint32(2**32 - 1)
# The sources are cut into blocks by the work alone, so that sums do not depend on the threads.
BLOCK_WORK = 1 << 17
MAX_BLOCKS = 32


class _Totals(NamedTuple):
    by_entry: Float64s
    by_node: Float64s
    lowest: Int64s


class _Scratch(NamedTuple):
    queue: UInt32s
    depths: UInt32s
    arcs: UInt64s
    arc_ends: Int64s
    paths: Float64s
    onward: Float64s


@kernel
def _from_sources(indptr: Int64s, columns: UInt32s, sources: Int64s, out: _Totals, scratch: _Scratch) -> None:
    by_entry, by_node, lowest = out
    queue, depths, arcs, arc_ends, paths, onward = scratch
    for source in sources:
        queue[0] = source
        depths[source] = 0
        paths[source] = 1
        head = unsigned(0)
        tail = ONE
        n_arcs = unsigned(0)
        while head < tail:
            node = queue[head]
            first_arc = n_arcs
            below = np.uint32(depths[node] + 1)
            # No branch here: whether an edge leads on is as good as random.
            for entry in range(unsigned(indptr[node]), unsigned(indptr[node + ONE])):
                arcs[n_arcs] = entry
                n_arcs += unsigned(depths[columns[entry]] >= below)
            for arc in range(first_arc, n_arcs):
                other = columns[arcs[arc]]
                queue[tail] = other
                tail += unsigned(depths[other] == UNSEEN)
                depths[other] = below
                paths[other] += paths[node]
            head += ONE
            arc_ends[head] = n_arcs
        for position in range(np.int64(tail) - 1, -1, -1):
            node = queue[position]
            total = 0.0
            for arc in range(unsigned(arc_ends[position]), unsigned(arc_ends[position + 1])):
                share = onward[columns[arcs[arc]]]
                by_entry[arcs[arc]] += paths[node] * share
                total += share
            by_node[node] += paths[node] * total if position else 0.0
            onward[node] = 1 / paths[node] + total
            lowest[node] = min(lowest[node], source)
            depths[node] = UNSEEN
            paths[node] = 0


def betweenness(adjacency: Csr, sources: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    indptr = view(adjacency.indptr)
    columns = view(adjacency.indices).view(np.uint32)
    starts = view(sources)
    n_nodes = adjacency.n_rows
    nnz = adjacency.nnz

    def scratch() -> _Scratch:
        return _Scratch(
            queue=np.empty(n_nodes + 1, np.uint32),
            depths=np.full(n_nodes, UNSEEN),
            arcs=np.empty(nnz + 1, np.uint64),
            arc_ends=np.zeros(n_nodes + 1, np.int64),
            paths=np.zeros(n_nodes),
            onward=np.empty(n_nodes),
        )

    def work(start: int, stop: int, *buffers: Array) -> _Totals:
        out = _Totals(by_entry=np.zeros(nnz), by_node=np.zeros(n_nodes), lowest=np.full(n_nodes, n_nodes))
        _from_sources(indptr, columns, starts[start:stop], out, _Scratch(*buffers))
        return out

    work_in_all = len(starts) ** 2 * nnz // n_nodes
    n_blocks = min(2 * -(-work_in_all // (8 * BLOCK_WORK)), MAX_BLOCKS) if work_in_all > BLOCK_WORK else 1
    by_entry, by_node, lowest = zip(*map_blocks(work, len(starts), -(-len(starts) // n_blocks), scratch), strict=True)
    return (
        torch.from_numpy(sum(by_entry)),
        torch.from_numpy(sum(by_node)),
        torch.from_numpy(np.minimum.reduce(lowest)),
    )
