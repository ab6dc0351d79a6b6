"""The driven neuron is stepped one step at a time; the others are brought up to date when a spike falls."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Float64s,
    Int32s,
    Int64s,
    Rows,
    view,
    views,
)
from torchclust_kernels.runtime.compiled import jit, kernel
from torchclust_kernels.runtime.threads import block_rows, map_blocks

from .spec import Network, TooManySpikes

SAMPLED_PULSES = 64  # from which a raster that will be far too large is refused early


@dataclass
class _Progress:
    """An update that is lost between threads only delays a refusal."""

    spikes: int = 0
    pulses: int = 0


class _Settings(NamedTuple):
    background: float
    weight: float
    threshold: float
    decay: float
    refractory_steps: float


class _State(NamedTuple):
    """By neuron."""

    potentials: Float64s
    ready: Int32s
    inputs: Int32s
    primed: Int32s


@jit
def _deliver(
    synapses: Rows,
    settings: _Settings,
    state: _State,
    fired: Array,
    step: int,
    fading: float,
) -> int:
    """Advance every neuron by `fading`, add the spikes, and list the neurons that may fire next."""
    indptr, targets, values = synapses
    background, weight, threshold, decay, refractory_steps = settings
    potentials, ready, inputs, primed = state
    for neuron in fired:
        ready[neuron] = step + max(int(refractory_steps), 1)
        for entry in range(indptr[neuron], indptr[neuron + 1]):
            inputs[targets[entry]] += np.int32(values[entry])
    shared = background * len(fired)
    n_primed = 0
    for neuron in range(len(potentials)):
        potential = potentials[neuron] * fading + weight * (inputs[neuron] + shared)
        potentials[neuron] = potential if ready[neuron] <= step else 0.0
        inputs[neuron] = 0
    for neuron in fired:
        for entry in range(indptr[neuron], indptr[neuron + 1]):
            if potentials[targets[entry]] * decay >= threshold and not inputs[targets[entry]]:
                primed[n_primed] = targets[entry]
                inputs[targets[entry]] = 1
                n_primed += 1
    for neuron in primed[:n_primed]:
        inputs[neuron] = 0
    return n_primed


@kernel
def _pulse(
    synapses: Rows,
    settings: _Settings,
    drive: Float64s,
    driven: int,
    state: _State,
    fired: Int32s,
    keys: Int64s,
) -> int:
    """Write step · n + neuron for each spike, as far as `keys` reaches; return their number."""
    threshold = settings.threshold
    decay = settings.decay
    potentials, ready, _, primed = state
    n_neurons = len(potentials)
    n_spikes = 0
    n_primed = 0
    for neuron in range(n_neurons):
        if potentials[neuron] * decay >= threshold:
            primed[n_primed] = neuron
            n_primed += 1
    potential = potentials[driven]
    wakes = ready[driven]
    updated = 0
    for step in range(len(drive)):
        if step >= wakes:
            potential = potential * decay + drive[step]
        if potential < threshold and not n_primed:
            continue
        n_fired = 0
        for neuron in primed[:n_primed]:
            fired[n_fired] = neuron
            n_fired += neuron != driven
        fired[n_fired] = driven
        n_fired += potential >= threshold
        for neuron in fired[:n_fired]:
            if n_spikes < len(keys):
                keys[n_spikes] = step * n_neurons + neuron
            n_spikes += 1
        fading = decay ** float(step + 1 - updated)
        potentials[driven] = 0
        n_primed = _deliver(synapses, settings, state, fired[:n_fired], step, fading)
        potential = potentials[driven] + potential if ready[driven] <= step else 0.0
        wakes = ready[driven]
        updated = step + 1
    fading = decay ** float(len(drive) - updated)
    for neuron in range(n_neurons):
        potentials[neuron] *= fading
        ready[neuron] = max(ready[neuron] - len(drive), 0)
    potentials[driven] = potential
    return n_spikes


def integrate(
    network: Network, drive: Tensor, driven: Tensor, carry_over: bool, max_spikes: int
) -> tuple[Tensor, Tensor]:
    synapses = views(network.synapses)
    settings = _Settings(*(float(getattr(network, name)) for name in _Settings._fields))
    n_neurons = network.synapses.n_rows
    inputs = view(drive)
    order = driven.tolist()
    most_per_pulse = min(n_neurons * (len(inputs) // max(network.refractory_steps, 1) + 1), max_spikes + 1)
    done = _Progress()

    def scratch() -> tuple[_State, Array, Array]:
        ready, inputs, primed, fired = np.zeros((4, n_neurons + 1), np.int32)
        return _State(np.zeros(n_neurons), ready, inputs, primed), fired, np.empty(most_per_pulse, np.int64)

    def work(start: int, stop: int, state: _State, fired: Array, keys: Array) -> list[Array]:
        found = []
        for pulse in range(start, stop):
            if not carry_over:
                state.potentials.fill(0)
                state.ready.fill(0)
            count = _pulse(synapses, settings, inputs, order[pulse], state, fired, keys)
            done.spikes += count
            done.pulses += 1
            is_heading_over = done.pulses >= SAMPLED_PULSES and done.spikes * len(order) > 4 * max_spikes * done.pulses
            if max(done.spikes, count) > max_spikes or is_heading_over:
                raise TooManySpikes(done.spikes, done.pulses, len(order))
            found.append(keys[:count] + pulse * len(inputs) * n_neurons)
        return found

    size = len(order) if carry_over else block_rows(len(order), len(order) * n_neurons // 16)
    keys = np.sort(np.concatenate([keys for block in map_blocks(work, len(order), size, scratch) for keys in block]))
    return torch.from_numpy(keys // n_neurons), torch.from_numpy(keys % n_neurons)
