"""The pulse protocol in Brian2. It runs in an environment of its own: python brian2_peer.py IN.npz OUT.npz MODE"""

import sys
import tempfile
import time

import brian2 as b2
import numpy as np

IS_STANDALONE = sys.argv[3] == "standalone"
if IS_STANDALONE:
    BUILD = tempfile.TemporaryDirectory()
    b2.set_device("cpp_standalone", directory=BUILD.name)
b2.prefs.codegen.target = "cython"
b2.defaultclock.dt = 0.1 * b2.ms
EQUATIONS = """
dv/dt = (drive - v) / (25*ms) : 1 (unless refractory)
drive = int(turn == t_in_timesteps // 4000) * pulse(t - (t_in_timesteps // 4000) * 400*ms) : 1
turn : integer (constant)
"""


def simulate(adjacency: np.ndarray, order: np.ndarray, seconds: float) -> tuple[np.ndarray, np.ndarray, float]:
    times = np.arange(4000) * 1e-4 - 0.1
    pulse = b2.TimedArray(6 * (np.tanh(50 * times) - np.tanh(50 * (times - 0.2))), dt=0.1 * b2.ms, name="pulse")
    # With a drive that is constant within a step, exponential Euler is the exact solution.
    neurons = b2.NeuronGroup(
        len(order),
        EQUATIONS,
        threshold="v >= 0.8",
        reset="v = 0",
        refractory=20 * b2.ms,
        method="exponential_euler",
        name="neurons",
    )
    neurons.turn = np.argsort(order)
    synapses = b2.Synapses(neurons, neurons, "w : 1", on_pre="v_post += w", name="synapses")
    sources, targets = np.nonzero(1 - np.eye(len(order)))
    synapses.connect(i=sources, j=targets)
    synapses.w = 0.75 * (2 * adjacency[sources, targets] - 1)
    spikes = b2.SpikeMonitor(neurons, name="spikes")
    network = b2.Network(neurons, synapses, spikes)
    if IS_STANDALONE:
        network.run(seconds * b2.second, namespace={"pulse": pulse})
        return np.array(spikes.t_), np.array(spikes.i), b2.device._last_run_time  # without compiling
    network.run(1 * b2.ms, namespace={"pulse": pulse})  # compiles
    started = time.perf_counter()
    network.run(seconds * b2.second - 1 * b2.ms, namespace={"pulse": pulse})
    return np.array(spikes.t_), np.array(spikes.i), time.perf_counter() - started


if __name__ == "__main__":
    given = np.load(sys.argv[1])
    times, neurons, seconds = simulate(given["adjacency"], given["order"], 0.4 * len(given["order"]))
    np.savez(sys.argv[2], times=times, neurons=neurons, seconds=seconds)
