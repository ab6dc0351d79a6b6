"""The search for k in SCD's Algorithm 1."""

from collections.abc import Callable, Iterable
from typing import TypeVar

Labels = TypeVar("Labels")

ZOOM = 3
RESOLUTION = 0.02  # the search ends when its step is under this share of k, where k-means's own noise is larger


def search_k(
    evaluate: Callable[[list[int]], tuple[list[Labels], list[float]]], least: int, most: int, patience: int
) -> tuple[Labels, dict[int, float]]:
    """The best labels, and the score of each k tried. `evaluate` takes several k, to score them in one pass.

    A coarse sweep in steps of most^(2/3) goes on until `patience` steps bring nothing. The paper then tries
    every k around the best; this zooms in, which finds the same peak with a few fits.
    """
    curve: dict[int, float] = {}
    best: dict[int, Labels] = {}

    def try_out(ks: Iterable[int]) -> int:
        if fresh := [k for k in ks if least <= k <= most and k not in curve]:
            labelings, scores = evaluate(fresh)
            curve.update(zip(fresh, scores, strict=True))
            best.update(zip(fresh, labelings, strict=True))
        winner = max(sorted(curve), key=curve.__getitem__)
        for k in best.keys() - {winner}:
            del best[k]
        return winner

    step = max(1, round(most ** (2 / 3)))
    coarse = [*(k for k in range(step, most, step) if k >= least), most]
    winner = coarse[0]
    done = 0
    while done < (ahead := min(coarse.index(winner) + patience + 1, len(coarse))):
        winner = try_out(coarse[done:ahead])
        done = ahead
    is_flat = len(curve) > 2 and max(curve.values()) - min(curve.values()) < 1e-6
    while step > max(1, RESOLUTION * winner) and not is_flat:
        step = -(-step // ZOOM)
        winner = try_out(winner + offset * step for offset in range(1 - ZOOM, ZOOM))
    return best[winner], dict(sorted(curve.items()))
