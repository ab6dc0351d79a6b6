"""MCL as one dense NumPy table, for a job that is over long before torch could be imported.

It follows `methods/flow`, down to the rounding, for the usual flags. With so few nodes, pruning is the threshold alone.
"""

from typing import Any

import numpy as np

from torchclust.methods.flow.schedule import SETTLED_CHAOS, THRESHOLD_SHARE, inflation_in_round

from .flags import MAX_ROUNDS
from .weights import transform_values

MAX_NODES = 500
GRID = np.float32(2**26)  # products of flows on this grid add up exactly, so ties stay ties
FOR_TENSORS = {"-pi", "-c", "--checkpoint", "--memory-limit"}


def is_small(arcs: list[np.ndarray], n_nodes: int, flags: dict[str, Any]) -> bool:
    if n_nodes > min(MAX_NODES, flags["-S"] or MAX_NODES, flags["-R"]) or flags.keys() & FOR_TENSORS:
        return False
    if flags["--device"] not in ("auto", "cpu") or flags.get("-force-connected") or not flags["-discard-loops"]:
        return False
    steps = flags.get("-tf", ())
    weights = transform_values(arcs[2], steps)
    return not any(name.startswith("#") for name, _ in steps) and bool(((weights >= 0) & (weights < np.inf)).all())


def cluster_small(arcs: list[np.ndarray], n_nodes: int, flags: dict[str, Any]) -> np.ndarray:
    if not n_nodes:
        return np.empty(0, np.int64)
    flow = _first_flow(arcs, n_nodes, flags)
    for number in range(MAX_ROUNDS):
        flow, chaos = _next_flow(flow, inflation_in_round(flags["-I"], number), flags)
        if chaos < SETTLED_CHAOS:
            break
    return _attractor_labels(_main_arcs(flow))


def _first_flow(arcs: list[np.ndarray], n_nodes: int, flags: dict[str, Any]) -> np.ndarray:
    sources, targets, weights = arcs
    table = np.full((n_nodes, n_nodes), -np.inf, np.float32)
    np.maximum.at(table, (sources, targets), weights)
    table = np.maximum(table, table.T) if "--abc" in flags else table
    table = np.where(table > -np.inf, transform_values(table, flags.get("-tf", ())), 0)
    peaks = table.max(1)
    np.fill_diagonal(table, np.where(peaks > 0, peaks, 1))
    return (table / table.sum(1, np.float64, keepdims=True)).astype(np.float32)


def _next_flow(flow: np.ndarray, inflation: float, flags: dict[str, Any]) -> tuple[np.ndarray, float]:
    live = np.flatnonzero(flow.any(0))  # soon, nothing flows to most nodes
    units = np.rint(flow[:, live] * GRID).astype(np.float64)
    sums = (units @ units[live]).astype(np.float32) / GRID**2
    passing = sums * (sums >= np.float32(THRESHOLD_SHARE / flags["-P"] if flags["-P"] else 0))
    recovers = (passing.sum(1) < flags["-pct"] / 100) & (np.count_nonzero(passing, 1) < flags["-R"])
    kept = np.where(recovers[:, None], sums, passing)
    peaks = sums.max(1, keepdims=True)
    chaos = (peaks[:, 0] - np.square(kept).sum(1)) * np.count_nonzero(kept, 1)
    powers = np.power(kept / peaks, inflation, out=np.zeros(kept.shape), where=kept > 0, dtype=np.float64)
    powers = powers.astype(np.float32)
    totals = np.floor(powers * np.float32(2**40)).sum(1, np.float64, keepdims=True).astype(np.float32) / 2**40
    flow = np.zeros_like(flow)
    flow[:, live] = np.divide(powers, totals, out=powers, where=totals > 0)
    return flow, chaos.max()


def _main_arcs(flow: np.ndarray) -> np.ndarray:
    peaks = flow.max(1)
    loops = flow.diagonal()
    bars = np.where(loops < peaks, np.minimum(0.999 * loops + 0.001 * peaks, peaks), loops / 1.01)
    above = flow * (flow >= bars[:, None])
    shares = above.sum(1, np.float64) / (np.count_nonzero(above, 1) + 1)
    return (above > 0) & (above >= shares[:, None])


def _attractor_labels(arcs: np.ndarray) -> np.ndarray:
    n_nodes = len(arcs)
    is_attractor = arcs.diagonal()
    cores = _components(arcs & is_attractor & is_attractor[:, None])
    ranks = is_attractor * (np.bincount(cores, is_attractor)[cores].astype(int) * n_nodes + n_nodes - 1 - cores)
    ranks = _highest_reached(arcs & ~is_attractor[:, None], ranks)
    return np.where(ranks > 0, n_nodes - 1 - ranks % n_nodes, _components(arcs & (ranks == 0)[:, None]))


def _components(arcs: np.ndarray) -> np.ndarray:
    return -_highest_reached(arcs | arcs.T, -np.arange(len(arcs)))


def _highest_reached(arcs: np.ndarray, values: np.ndarray) -> np.ndarray:
    rows, columns = arcs.nonzero()
    while (values[columns] > values[rows]).any():
        np.maximum.at(values, rows, values[columns])
    return values
