"""One program runs one pulse's whole time loop (or all pulses, with carry-over), in a single launch.

The driven neuron lives in registers. The others live in the program's row of scratch memory, and are
brought up to date when a spike falls; barriers order the passes over them.
"""

from typing import Any

import torch
import triton.language as tl
from torch import Tensor

from torchclust_kernels.primitives.examples import example_graph
from torchclust_kernels.runtime.blocks import block_items
from torchclust_kernels.runtime.contexts import launching_on
from torchclust_kernels.runtime.gpu_kernels import GpuKernel

from .spec import Network, TooManySpikes

BLOCK = 256
SPIKES_PER_SYNAPSE = 8  # a first guess at the raster's size; a fuller one is run again


@GpuKernel
def _pulses(
    indptr, targets, values, constants, drive, driven, potentials, ready, inputs, fired, keys, n_spikes,
    first_pulse, pulses_each, n_neurons, n_steps, refractory, background, capacity, BLOCK: tl.constexpr,
):  # fmt: skip
    program = tl.program_id(0).to(tl.int64)
    row = program * n_neurons
    lanes = tl.arange(0, BLOCK).to(tl.int64)
    weight = tl.load(constants)
    threshold = tl.load(constants + 1)
    decay = tl.load(constants + 2)
    zero = tl.zeros((), tl.float64)
    one = tl.full((), 1, tl.float64)
    pulse = first_pulse + program * pulses_each
    while pulse < first_pulse + (program + 1) * pulses_each:
        target = tl.load(driven + pulse)
        now = pulse * n_steps
        end = (pulse + 1) * n_steps
        potential = tl.load(potentials + row + target)
        wakes = tl.load(ready + row + target)
        fading = one
        n_primed = tl.full((), 1, tl.int64)  # the first step looks for spikes carried over
        while now < end:
            potential = tl.where(now >= wakes, potential * decay + tl.load(drive + now - pulse * n_steps), potential)
            fading = fading * decay
            if (potential >= threshold) | (n_primed > 0) | (now == end - 1):
                n_fired = 0 * program
                first = 0 * program
                tl.debug_barrier()
                while first < n_neurons:
                    neurons = first + lanes
                    exists = neurons < n_neurons
                    level = tl.where(
                        neurons == target,
                        potential,
                        tl.load(potentials + row + neurons, mask=exists, other=0.0) * fading,
                    )
                    fires = exists & (level >= threshold)
                    ones = fires.to(tl.int64)
                    tl.store(potentials + row + neurons, level, mask=exists)
                    tl.store(ready + row + neurons, now + refractory + 0 * ones, mask=fires)
                    tl.store(fired + row + n_fired + tl.cumsum(ones, 0) - 1, neurons, mask=fires)
                    slots = tl.atomic_add(n_spikes + 0 * ones, ones, mask=fires, sem="relaxed")
                    tl.store(keys + slots, now * n_neurons + neurons, mask=fires & (slots < capacity))
                    n_fired += tl.sum(ones, 0)
                    first += BLOCK
                tl.debug_barrier()
                spike = 0 * program
                while spike < n_fired:
                    source = tl.load(fired + row + spike)
                    edge = tl.load(indptr + source)
                    last = tl.load(indptr + source + 1)
                    while edge < last:
                        is_edge = edge + lanes < last
                        gains = tl.load(values + edge + lanes, mask=is_edge, other=0.0).to(tl.int32)
                        tl.atomic_add(
                            inputs + row + tl.load(targets + edge + lanes, mask=is_edge, other=0),
                            gains,
                            mask=is_edge,
                            sem="relaxed",
                        )
                        edge += BLOCK
                    spike += 1
                tl.debug_barrier()
                n_primed = 0 * program
                first = 0 * program
                while first < n_neurons:
                    neurons = first + lanes
                    exists = neurons < n_neurons
                    arrived = tl.atomic_xchg(
                        inputs + row + neurons, tl.zeros((BLOCK,), tl.int32), mask=exists, sem="relaxed"
                    )
                    level = tl.load(potentials + row + neurons, mask=exists, other=0.0)
                    level += weight * (arrived + background * n_fired).to(tl.float64)
                    level = tl.where(
                        exists & (tl.load(ready + row + neurons, mask=exists, other=0) <= now), level, zero
                    )
                    tl.store(potentials + row + neurons, level, mask=exists)
                    n_primed += tl.sum((level * decay >= threshold).to(tl.int64), 0)
                    first += BLOCK
                tl.debug_barrier()
                potential = tl.load(potentials + row + target)
                wakes = tl.load(ready + row + target)
                fading = one
            now += 1
        pulse += 1


def integrate(
    network: Network, drive: Tensor, driven: Tensor, carry_over: bool, max_spikes: int
) -> tuple[Tensor, Tensor]:
    capacity = min(SPIKES_PER_SYNAPSE * (network.synapses.nnz + 2 * len(driven)), max_spikes)
    keys, count = _run(network, drive, driven, carry_over, capacity, max_spikes)
    if count > capacity:
        keys, count = _run(network, drive, driven, carry_over, count, max_spikes)
    keys = keys[:count].sort().values
    return keys // network.synapses.n_rows, keys % network.synapses.n_rows


def _run(
    network: Network, drive: Tensor, driven: Tensor, carry_over: bool, capacity: int, max_spikes: int
) -> tuple[Tensor, int]:
    indptr, targets, values, n_neurons = network.synapses
    device = network.device
    # Triton would round plain float arguments to float32.
    constants = torch.tensor([network.weight, network.threshold, network.decay], dtype=torch.float64).to(device)
    keys = driven.new_empty(capacity + 1)
    n_spikes = driven.new_zeros(1)
    size = len(driven) if carry_over else block_items(device, 28 * n_neurons)
    for first in range(0, len(driven), size):
        count = min(size, len(driven) - first)
        n_programs = 1 if carry_over else count
        kinds = torch.float64, torch.int64, torch.int32, torch.int64
        state = [torch.zeros(n_programs * n_neurons, dtype=kind, device=device) for kind in kinds]
        with launching_on(device):
            _pulses[(n_programs,)](
                indptr, targets, values, constants, drive, driven.contiguous(), *state, keys, n_spikes,
                first, count // n_programs, n_neurons, len(drive),
                network.refractory_steps, network.background, capacity, BLOCK,
            )  # fmt: skip
        if int(n_spikes) > max_spikes:
            raise TooManySpikes(int(n_spikes), first + count, len(driven))
    return keys, int(n_spikes)


def example(device: torch.device) -> tuple[Any, ...]:
    graph = example_graph(2 * BLOCK + 20, device)
    network = Network(graph.with_values(torch.full_like(graph.values, 2)), -1, 0.75, 0.8, 0.96, 5)
    return (
        network,
        torch.full((16,), 0.3, dtype=torch.float64, device=device),
        torch.arange(3, 530, 66, device=device),
        False,
        1 << 30,
    )


def agree(found: tuple[Tensor, ...], expected: tuple[Tensor, ...]) -> bool:
    return all(map(torch.equal, found, expected))
