"""Numbering the nodes of a table that comes a piece at a time, in the order of their first appearance."""

from collections.abc import Hashable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch
from torch import Tensor

from torchclust.core.edges import TextNames
from torchclust_kernels.runtime.communicator import Communicator

TABLE_SLOTS = 8  # for each node; integer ids that are more scattered are looked up by their hashes
LEAST_TABLE = 1 << 26
NO_BYTES = torch.empty(0, dtype=torch.uint8)


class Numbering:
    def __init__(self) -> None:
        self._start()

    def _start(self) -> None:
        self._known: list[pa.Array] = []
        self._count = 0
        self._by_id: np.ndarray | None = np.zeros(0, np.int32)  # 1 + each id's number

    def numbers(self, names: Sequence[Hashable]) -> np.ndarray:
        """Of a piece's distinct names, of which the new ones get the next numbers."""
        own = names.as_arrow() if isinstance(names, TextNames) else _as_arrow(names)
        is_integer = pa.types.is_signed_integer(own.type) and all(known.type == pa.int64() for known in self._known)
        own = own.cast(pa.int64()) if is_integer else own.cast(pa.string()).cast(pa.large_string())
        self._known = [known.cast(own.type) for known in self._known]
        numbers = self._looked_up(own)
        is_new = numbers < 0
        fresh = own.filter(pa.array(is_new))
        numbers[is_new] = np.arange(self._count, self._count + len(fresh))
        if self._by_id is not None:
            self._by_id[fresh.to_numpy()] = numbers[is_new] + 1
        self._known.append(fresh)
        self._count += len(fresh)
        return numbers

    def names(self) -> Sequence[Hashable]:
        return TextNames(pa.concat_arrays(self._known)) if self._known else []

    def unite(self, ranks: Communicator) -> np.ndarray:
        """Take on the numbers of one process that read each rank's share in turn. Returns those of the own names."""
        own = self.names()
        self._start()
        for rank in range(ranks.size):
            is_speaker = rank == ranks.rank
            if is_speaker:
                numbers = self.numbers(own) if len(own) else np.empty(0, np.int32)
            news = ranks.gather(_as_bytes(self._known[-1]) if is_speaker and len(own) else NO_BYTES)
            if len(news) and not is_speaker:
                self.numbers(TextNames(_from_bytes(news)))
        return numbers

    def _looked_up(self, own: pa.Array) -> np.ndarray:
        """-1 for a new name."""
        if self._by_id is not None and own.type == pa.int64():
            ids = own.to_numpy()
            highest = ids.max(initial=0)
            if ids.min(initial=0) >= 0 and highest < max(TABLE_SLOTS * (self._count + len(ids)), LEAST_TABLE):
                self._by_id.resize(max(len(self._by_id), highest + 1), refcheck=False)
                return self._by_id[ids] - 1
        self._by_id = None
        # The piece's names are hashed, since they are fewer than all.
        places = pc.index_in(pa.chunked_array(self._known, own.type), own).fill_null(len(own)).to_numpy()
        numbers = np.full(len(own) + 1, -1, np.int32)
        numbers[places] = np.arange(self._count, dtype=np.int32)
        return numbers[:-1]


def _as_arrow(names: Sequence[Hashable]) -> pa.Array:
    """As integers if that loses nothing, so that a short piece does not turn all the ids into text."""
    texts = pa.array(names, pa.string())
    is_integer = pc.match_substring_regex(texts, r"^(0|[1-9]\d{0,17})$")
    return texts.cast(pa.int64()) if pc.all(is_integer).as_py() else texts


def _as_bytes(names: pa.Array) -> Tensor:
    batch = pa.record_batch([names], ["names"])
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return torch.from_numpy(np.frombuffer(sink.getvalue(), np.uint8).copy())


def _from_bytes(content: Tensor) -> pa.Array:
    return pa.ipc.open_stream(pa.py_buffer(content.numpy())).read_next_batch().column(0)
