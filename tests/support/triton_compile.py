"""Compiles every Triton kernel for three GPUs, with the arguments of a real launch. Run as a script."""

import contextlib
import importlib
import os
import re
import subprocess
import tempfile

import torch
import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource
from triton.runtime.jit import JITFunction, mangle_type

from torchclust_kernels.runtime import dispatch

TARGETS = {
    "sm_80": GPUTarget("cuda", 80, 32),
    "sm_90": GPUTarget("cuda", 90, 32),
    "gfx942": GPUTarget("hip", "gfx942", 64),
}
compiled = set()


def compile_instead_of_running(kernel, *arguments, grid, warmup, **options):
    assert options["enable_fp_fusion"] is False
    assert all(parameter.is_constexpr or parameter.do_not_specialize for parameter in kernel.params)
    pairs = list(zip(kernel.params, arguments, strict=True))
    signature = {
        parameter.name: "constexpr" if parameter.is_constexpr else mangle_type(value) for parameter, value in pairs
    }
    constants = {parameter.name: value for parameter, value in pairs if parameter.is_constexpr}
    if (key := (kernel.__module__, str(signature), str(constants))) not in compiled:
        compiled.add(key)
        for name, target in TARGETS.items():
            binaries = triton.compile(ASTSource(kernel, signature, constants), target=target, options=options).asm
            assert binaries.get("cubin") or binaries.get("hsaco")
            assert not re.search(r"atom\S*\.(acq_rel|acquire|release)", binaries.get("ptx", "")), kernel
            print(kernel.__module__.split(".")[2], name, kernel.__name__, registers(binaries.get("cubin")))


def registers(cubin):
    if cubin is None:
        return 0
    with tempfile.NamedTemporaryFile() as file:
        file.write(cubin)
        file.flush()
        usage = subprocess.check_output([triton.knobs.nvidia.cuobjdump.path, "-res-usage", file.name], text=True)
    return int(re.search(r"REG:(\d+)", usage)[1])


if __name__ == "__main__":
    JITFunction.run = compile_instead_of_running
    os.environ["TORCHCLUST_KERNELS"] = "reference"
    for function, reference in dispatch.all_operations().items():
        if not dispatch.has_triton_kernel(reference):
            continue
        package = reference.__module__.split(".")[2]
        module = importlib.import_module(f"{reference.__module__.rpartition('.')[0]}.gpu")
        example = dispatch.example_for(module, function, torch.device("cpu"))
        variants = [example]
        if package == "spgemm_prune":  # the exact mode sums in 64 bits
            variants.append((*example[:3], example[3]._replace(skip=0), *example[4:]))
        for arguments in variants:
            with contextlib.suppress(IndexError):  # nothing ran, so what follows the launch may trip
                getattr(module, function)(*arguments)
