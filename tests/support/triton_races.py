"""Runs each Triton kernel with its programs in shuffled orders. Run as a script, with TRITON_INTERPRET=1.

The interpreter runs one program after another. A result that changes with their order would race on a GPU.
"""

import importlib
import os
import random
from functools import partial
from itertools import product

import torch
import triton
import triton.language as tl
from torch.utils._pytree import tree_leaves
from triton.runtime.interpreter import InterpreterBuilder

from tests.support.triton_tiles import widen_tiles
from torchclust_kernels.runtime import dispatch, gpu_kernels
from torchclust_kernels.runtime.gpu_kernels import lanes, launch
from torchclust_kernels.sparse import Csr

set_grid_dim, set_grid_idx = InterpreterBuilder.set_grid_dim, InterpreterBuilder.set_grid_idx
ORDERS = (lambda programs: None, list.reverse, random.Random(0).shuffle)


def run_in_order(rearrange):
    def on_launch(builder, *grid):
        set_grid_dim(builder, *grid)
        builder.programs = [*product(*map(range, grid))]
        rearrange(builder.programs)

    InterpreterBuilder.set_grid_dim = on_launch
    InterpreterBuilder.set_grid_idx = lambda builder, *_: set_grid_idx(builder, *builder.programs.pop(0))


def canonical(value):
    """The entries of a sparse row may come in any order."""
    if isinstance(value, Csr):
        return sorted(zip(value.rows().tolist(), value.indices.tolist(), value.values.tolist(), strict=True))
    return value.tolist() if isinstance(value, torch.Tensor) else value


def verdict(function, make_arguments):
    outcomes = []
    for order in ORDERS:
        arguments = make_arguments()
        run_in_order(order)
        leaves = tree_leaves((function(*arguments), arguments), is_leaf=lambda value: isinstance(value, Csr))
        outcomes.append([*map(canonical, leaves)])
    return "steady" if all(outcome == outcomes[0] for outcome in outcomes) else "races"


@triton.jit
def last_store_wins(count, values, BLOCK: tl.constexpr):
    items, is_item = lanes(count, BLOCK)
    tl.store(values + items % BLOCK, items, mask=is_item)


@triton.jit
def reads_ahead(count, values, BLOCK: tl.constexpr):
    items, is_item = lanes(count, BLOCK)
    tl.store(values + items, tl.load(values + (items + BLOCK) % count), mask=is_item)


if __name__ == "__main__":
    widen_tiles()
    os.environ["TORCHCLUST_KERNELS"] = "reference"  # for all but the kernel in hand
    gpu_kernels.BLOCK = 64  # so that small examples have many programs
    for name, reference in dispatch.all_operations().items():
        if dispatch.has_triton_kernel(reference):
            module = importlib.import_module(reference.__module__.replace(".reference", ".gpu"))
            print(
                name, verdict(getattr(module, name), partial(dispatch.example_for, module, name, torch.device("cpu")))
            )
    for kernel in (last_store_wins, reads_ahead):
        print(kernel.__name__, verdict(partial(launch, kernel, 500), lambda: (torch.arange(500),)))
