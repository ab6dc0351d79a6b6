"""The interpreter takes long for each program, and little for its size."""

from torchclust_kernels.flow.spgemm_prune import gpu


def widen_tiles():
    gpu.ROWS, gpu.CHUNK, gpu.ENTRIES, gpu.STRIP = 8, 128, 32, 16
