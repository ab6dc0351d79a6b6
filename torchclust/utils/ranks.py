"""The ranks of torch.distributed, which share one job."""

import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import timedelta
from typing import Any, NamedTuple

import torch
import torch.distributed as dist
from torch import Tensor

from torchclust_kernels.runtime.communicator import Communicator

from .errors import DeviceError, InputError, LimitError, TorchclustError

# A rank that dies closes its connections and is noticed at once; one that falls silent, after this long.
PATIENCE = timedelta(minutes=30)
LONGEST_REPORT = 4096  # bytes
AWAKE_SECONDS = 0.05
HEAD_WORDS = 3  # of eight bytes, before each message of a roll call
SHORT_WORDS = 1 << 12  # for all its messages
MAX_REPEATED_BYTES = 1 << 20  # so few are gathered in one exchange, from a copy for each rank
SHARED_ERRORS = {kind.__name__: kind for kind in (TorchclustError, InputError, LimitError, DeviceError)}

_current: ContextVar["Ranks | None"] = ContextVar("ranks", default=None)


class RollCall(NamedTuple):
    """What each rank has said to this one."""

    report_lengths: list[int]  # of its error, or 0
    counts: list[int]  # of the values that it has for this rank
    values: Tensor | None  # of all ranks, if every message was short enough to come along


class Ranks(Communicator):
    """Each exchange starts with a roll call, which a rank that has failed answers with its error.

    No rank is thus left waiting in an exchange, where NCCL would neither notice the failure nor let go.
    Tensors travel from `device`, and come back on their own.
    """

    def __init__(self, device: torch.device) -> None:
        self.rank = dist.get_rank()
        self.size = dist.get_world_size()
        self.device = device
        self.is_in_step = True  # no exchange has been broken off
        self.has_ended = False

    def gather(self, values: Tensor) -> Tensor:
        _, counts, answer = self._checked(self._roll_call([values] * self.size))
        if answer is not None:
            return answer
        if sum(counts) * values.itemsize <= MAX_REPEATED_BYTES:
            return self._delivered(values.repeat(self.size), [len(values)] * self.size, counts)
        answer = values.new_empty(sum(counts), device=self.device)
        shares = answer.split(counts)
        shares[self.rank].copy_(values)
        self.meet()
        with self._exchanging():
            for rank, share in enumerate(shares):
                if len(share):
                    _run(dist.broadcast, share, rank)
        return answer.to(values.device)

    def swap(self, values: Tensor, sent: list[int]) -> Tensor:
        _, counts, answer = self._checked(self._roll_call(values.split(sent)))
        return self._delivered(values, sent, counts) if answer is None else answer

    def summed(self, values: Tensor) -> Tensor:
        return self._reduced(values, dist.ReduceOp.SUM)

    def lowest(self, values: Tensor) -> Tensor:
        return self._reduced(values, dist.ReduceOp.MIN)

    def report(self, error: BaseException) -> None:
        """Tell the others at their next roll call, if that can still be done."""
        if self.has_ended or not self.is_in_step:
            return
        self.is_in_step = False
        if isinstance(error, Exception):  # an interrupt must not wait for anyone
            with suppress(DeviceError):
                own = f"{type(error).__name__} {error}".encode(errors="replace")[:LONGEST_REPORT]
                self._first_failure(self._roll_call([torch.empty(0)] * self.size, len(own)).report_lengths, own)

    def _delivered(self, values: Tensor, sent: list[int], received: list[int]) -> Tensor:
        answer = values.new_empty(sum(received), device=self.device)
        leaving = values.to(self.device).contiguous()
        self.meet()
        with self._exchanging():
            _run(dist.all_to_all_single, answer, leaving, received, sent)
        return answer.to(values.device)

    def _reduced(self, values: Tensor, reduction: Any) -> Tensor:
        travelling = values.to(self.device)
        self.meet()
        with self._exchanging():
            _run(dist.all_reduce, travelling, reduction)
        return values.copy_(travelling)

    def _roll_call(self, messages: Sequence[Tensor], report_length: int = 0) -> RollCall:
        """There is a message for each rank. Most are short, and need no exchange but this."""
        kind = messages[0].dtype
        calls, answers = torch.zeros(2, self.size, HEAD_WORDS + max(SHORT_WORDS // self.size, 1), dtype=torch.int64)
        slots = calls[:, HEAD_WORDS:].view(kind)
        is_short = max(map(len, messages)) <= slots.shape[1]
        calls[:, :HEAD_WORDS] = torch.tensor([[report_length, len(message), is_short] for message in messages])
        for slot, message in zip(slots, messages if is_short else (), strict=False):
            slot[: len(message)] = message
        with self._exchanging():
            answers = answers.to(self.device)
            _run(dist.all_to_all_single, answers, calls.to(self.device))
            report_lengths, counts, are_short = answers[:, :HEAD_WORDS].T.tolist()
        if not all(are_short):
            return RollCall(report_lengths, counts, None)
        received = [slot[:count] for slot, count in zip(answers[:, HEAD_WORDS:].view(kind), counts, strict=True)]
        return RollCall(report_lengths, counts, torch.cat(received).to(messages[0].device))

    def _checked(self, call: RollCall) -> RollCall:
        if any(call.report_lengths):
            rank, name, message = self._first_failure(call.report_lengths, b"")
            kind = SHARED_ERRORS.get(name)
            raise (kind or DeviceError)(f"rank {rank} failed: {message if kind else f'{name}: {message}'}")
        return call

    def _first_failure(self, lengths: list[int], own: bytes) -> tuple[int, str, str]:
        """The lowest rank that has failed, and its error's name and message."""
        rank, length = next((rank, length) for rank, length in enumerate(lengths) if length)
        with self._exchanging():
            text = torch.tensor(list(own.ljust(length)[:length]), dtype=torch.uint8).to(self.device)
            _run(dist.broadcast, text, rank)
            name, _, message = bytes(text.tolist()).decode(errors="replace").partition(" ")
        self.has_ended = True
        return rank, name, message

    @contextmanager
    def _exchanging(self) -> Iterator[None]:
        self.is_in_step = False
        try:
            yield
        except RuntimeError as error:
            _refuse_shared_gpu(error)
            raise DeviceError(
                f"rank {self.rank} lost contact with another rank ({_cause(error)}): "
                "start the job again, and it resumes if it has a checkpoint"
            ) from error
        self.is_in_step = True


def _run(collective: Callable[..., Any], *arguments: Any) -> None:
    """Wait awake at first, since a core that has gone to sleep takes longer to wake than most exchanges last."""
    work = collective(*arguments, async_op=True)
    end = time.perf_counter() + AWAKE_SECONDS
    while hasattr(os, "sched_yield") and not work.is_completed() and time.perf_counter() < end:
        os.sched_yield()
    work.wait()


@contextmanager
def assemble(distributed: bool, device: torch.device) -> Iterator[Communicator]:
    """Use the caller's process group if there is one, else open one from torchrun's environment.

    Steps of one job, such as reading and clustering, share the ranks of the outermost.
    """
    outer = _current.get()
    if outer or not distributed:
        yield outer if outer and distributed else Communicator()
        return
    opens_group = not (dist.is_available() and dist.is_initialized())
    if opens_group:
        _open_group(device)
    ranks = Ranks(device)
    token = _current.set(ranks)
    try:
        yield ranks
        ranks.meet()
    except BaseException as error:
        ranks.report(error)
        raise
    finally:
        _current.reset(token)
        if opens_group:
            _leave_group(ranks.is_in_step)


def _open_group(device: torch.device) -> None:
    if not (dist.is_available() and {"RANK", "WORLD_SIZE", "MASTER_ADDR"} <= os.environ.keys()):
        raise InputError("distributed=True needs several processes: start the program with torchrun")
    if device.type == "cuda":
        torch.cuda.set_device(device)
    try:
        dist.init_process_group("nccl" if device.type == "cuda" else "gloo", timeout=PATIENCE)
    except (RuntimeError, ValueError) as error:
        _refuse_shared_gpu(error)
        raise TorchclustError(f"the ranks could not connect ({_cause(error)}): check torchrun's settings") from error


def _cause(error: Exception) -> str:
    """NCCL puts it last, and gloo after a place in its source."""
    text, _, last = str(error).partition("Last error:")
    return " ".join(re.sub(r"^\[[^]]*\]", "", last.strip() or text).split())[:300]


def _refuse_shared_gpu(error: Exception) -> None:
    if "Duplicate GPU" in str(error):
        raise DeviceError(
            f"two ranks have the same GPU ({_cause(error)}): start one rank for each GPU, or use device='cpu'"
        ) from error


def _leave_group(is_in_step: bool) -> None:
    """Under NCCL an orderly end is itself an exchange, which ranks that are out of step would never finish."""
    if is_in_step:
        dist.destroy_process_group()
    else:
        with suppress(RuntimeError, AttributeError):  # the error that led here matters more
            dist.distributed_c10d._abort_process_group()
