"""One handshake of a heavy-edge matching."""

from torchclust_kernels.runtime.dispatch import dispatched

from . import reference

heaviest_free = dispatched(reference.heaviest_free, "cpu")
