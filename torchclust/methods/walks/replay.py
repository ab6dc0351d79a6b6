"""Walks that are kept, to be cut into pieces of any length and learned from again."""

import copy

import torch
from torch import Tensor

from torchclust_kernels.primitives.components import components
from torchclust_kernels.primitives.random import derive, permutation
from torchclust_kernels.primitives.scatter import scatter_count

END = -1


class Replay:
    """A tape of nodes, on which END follows each walk."""

    def __init__(self, tape: Tensor, seed: int) -> None:
        self._tape = tape
        self._seed = seed
        self._rounds = 0
        positions = torch.arange(len(tape), device=tape.device)
        is_end = tape == END
        self._steps = positions - torch.where(is_end, positions, -1).cummax(0).values - 1  # since the walk began
        self._starts: dict[int, Tensor] = {}

    def pieces(self, n_visits: int, length: int) -> Tensor:
        """About so many visits if the tape has them, as rows padded with END. Calls take the tape's pieces in turn."""
        if length not in self._starts:
            starts = ((self._steps % length == 0) & (self._tape != END)).nonzero().squeeze(1)
            self._starts[length] = starts[permutation(derive(self._seed, length), len(starts), starts.device)]
        starts = self._starts[length]
        device = self._tape.device
        count = min(-(-n_visits // length), len(starts))
        chosen = starts[torch.arange(self._rounds * count, (self._rounds + 1) * count, device=device) % len(starts)]
        self._rounds += 1
        offsets = torch.arange(length, device=device)
        positions = (chosen[:, None] + offsets).clamp_(max=len(self._tape) - 1)
        return torch.where(self._steps[positions] == self._steps[chosen, None] + offsets, self._tape[positions], END)


def tape_of(walks: Tensor) -> Tensor:
    """From rows padded with END."""
    tape = torch.nn.functional.pad(walks, (0, 1), value=END).flatten()
    return without(tape, tape == END)


def without(tape: Tensor, is_gone: Tensor) -> Tensor:
    """A walk ends where a visit is gone."""
    is_gone = is_gone | (tape == END)
    follows_gone = torch.nn.functional.pad(is_gone[:-1], (1, 0), value=True)
    return tape.masked_fill(is_gone, END)[~(is_gone & follows_gone)]


def tape_components(tape: Tensor, n_nodes: int) -> Tensor:
    """For each node, the lowest that a chain of walks joins it to."""
    steps = ((tape[:-1] != END) & (tape[1:] != END)).nonzero().squeeze(1)
    return components(tape[steps].long(), tape[steps + 1].long(), n_nodes)


class Recent:
    """The latest walks of a stream."""

    def __init__(self, tape: Tensor, n_fresh: int = 0) -> None:
        self._parts = [tape]
        self.length = len(tape)
        self.n_fresh = n_fresh  # added since the last replay

    def to(self, device: torch.device) -> "Recent":
        """A copy, to which walks can be added without changing this one."""
        moved = copy.copy(self)
        moved._parts = [part.to(device) for part in self._parts]
        return moved

    def add(self, walks: Tensor) -> None:
        self._parts.append(tape_of(walks))
        self.length += len(self._parts[-1])
        self.n_fresh += len(self._parts[-1])

    def tape(self) -> Tensor:
        if len(self._parts) > 1:
            self._parts = [torch.cat(self._parts)]
        return self._parts[0]

    def visits(self, n_nodes: int) -> Tensor:
        return scatter_count(self.tape() + 1, n_nodes + 1)[1:]

    def renumbered(self, positions: Tensor) -> "Recent":
        """END is the place of a node that is gone."""
        tape = torch.nn.functional.pad(positions, (0, 1), value=END)[self.tape()].int()
        return Recent(without(tape, tape == END), self.n_fresh)

    def after_replay(self, most_visits: int) -> "Recent":
        """Without the oldest walks, but with all the fresh ones: a node may be on no others."""
        return Recent(self.tape()[-max(most_visits, self.n_fresh) :].clone())
