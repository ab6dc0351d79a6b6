"""A pretend accelerator: tensors that claim another device and hold CPU memory.

It refuses what a GPU refuses (mixed devices, NumPy), counts the moments at which a host would wait
for a GPU, and can shuffle scatter additions as a GPU's atomics do.
"""

import functools
from dataclasses import dataclass, field

import torch
from torch.utils._python_dispatch import TorchDispatchMode

NAME = "sim"
aten = torch.ops.aten
_WAITS = {
    "_local_scalar_dense", "nonzero", "masked_select", "_unique2", "unique_consecutive", "unique_dim", "bincount",
    "equal", "is_nonzero", "item",
}  # fmt: skip
_INDEXING = {"index", "index_put", "index_put_", "_index_put_impl_"}


class DeviceFault(AssertionError):
    """Something that would fail on a real accelerator."""


@functools.cache
def device():
    torch.utils.backend_registration._setup_privateuseone_for_python_backend(NAME)
    return torch.device(NAME, 0)


class SimulatedTensor(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, memory):
        tensor = torch.Tensor._make_wrapper_subclass(
            cls, memory.shape, memory.stride(), memory.storage_offset(), dtype=memory.dtype, device=device()
        )
        tensor.memory = memory
        return tensor

    @classmethod
    def __torch_dispatch__(cls, function, types, args=(), kwargs=None):
        return Simulator().__torch_dispatch__(function, types, args, kwargs)

    def tolist(self):
        return self.cpu().tolist()

    def numpy(self, *, force=False):
        raise DeviceFault("a tensor on the device was handed to NumPy")

    def __repr__(self):
        return f"{NAME}:{self.memory!r}"


@dataclass
class Audit:
    waits: int = 0
    largest_download: int = 0
    operations: set = field(default_factory=set)


class Simulator(TorchDispatchMode):
    def __init__(self, shuffle_seed=None, before=None):
        """`before(name, args)` runs ahead of each operation on the device, to inject faults."""
        super().__init__()
        self.device, self.audit, self.before = device(), Audit(), before
        self.shuffler = None if shuffle_seed is None else torch.Generator().manual_seed(shuffle_seed)

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        name, wrappers, on_host = function.overloadpacket.__name__, {}, []

        def unwrap(value):
            if isinstance(value, SimulatedTensor):
                wrappers[id(value.memory)] = value
                return value.memory
            if isinstance(value, torch.Tensor) and value.ndim:
                on_host.append(value)
            return [unwrap(item) for item in value] if isinstance(value, list | tuple) else value

        def wrap(value):
            if isinstance(value, torch.Tensor):
                return wrappers[id(value)] if id(value) in wrappers else SimulatedTensor(value)
            return type(value)(map(wrap, value)) if isinstance(value, list | tuple) else value

        plain, options = unwrap(args), {key: unwrap(value) for key, value in (kwargs or {}).items()}
        asked = options.get("device")
        stays = bool(wrappers) if asked is None else torch.device(asked).type == NAME
        if not (wrappers or stays):
            return function(*args, **(kwargs or {}))
        if wrappers and on_host and name != "copy_":
            raise DeviceFault(f"{function} got tensors from two devices")
        if name == "copy_":
            stays = isinstance(args[0], SimulatedTensor)
        if asked is not None:
            options["device"] = torch.device("cpu")
        if self.before:
            self.before(name, [*plain, *options.values()])
        self._record(name, plain, options, downloads=not stays and name in ("_to_copy", "copy_"))
        if self.shuffler is not None and name.rstrip("_") in ("scatter_add", "index_add") and plain[2].ndim == 1:
            order = torch.randperm(len(plain[2]), generator=self.shuffler)
            plain[2:4] = plain[2][order], plain[3].index_select(plain[1], order)
        result = function(*plain, **options)
        return wrap(result) if stays else result

    def _record(self, name, args, options, downloads):
        by_mask = name in _INDEXING and any(index is not None and index.dtype == torch.bool for index in args[1])
        unsized = name == "repeat_interleave" and options.get("output_size") is None
        self.audit.operations.add(name)
        self.audit.waits += name in _WAITS or by_mask or unsized or downloads
        if downloads:
            self.audit.largest_download = max(self.audit.largest_download, args[name == "copy_"].numel())
