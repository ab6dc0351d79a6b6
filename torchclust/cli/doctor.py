"""`torchclust doctor`."""

import importlib.metadata
import os
import platform
import warnings
from pathlib import Path
from typing import Any

import click

from torchclust import __version__

PACKAGES = ("torch", "triton", "numba", "llvmlite", "numpy", "scipy", "pyarrow", "networkx", "scikit-learn")
SETTINGS = ("TORCHCLUST_KERNELS", "TRITON_INTERPRET", "NUMBA_CACHE_DIR", "CUDA_VISIBLE_DEVICES", "OMP_NUM_THREADS")


@click.command()
@click.option("--benchmark", is_flag=True, help="Also time the main jobs on each device, in a few minutes.")
@click.option("--compile", "compiles", is_flag=True, help="First compile the CPU kernels that are missing.")
def doctor(benchmark: bool, compiles: bool) -> None:
    """Print versions, devices and kernel paths, ready to paste into a bug report."""
    import torch

    from torchclust_kernels.runtime import dispatch

    kernels = _cpu_kernels(compiles or benchmark)
    # The benchmark comes first, since the report's self-checks would make its first runs warm.
    agrees = not benchmark or _benchmark([name for name in _devices() if name != "cpu"])
    click.echo(f"```\ntorchclust {__version__}, Python {platform.python_version()}, {platform.platform()}")
    click.echo(", ".join(f"{name} {_version(name)}" for name in PACKAGES))
    click.echo(
        "settings: " + (", ".join(f"{name}={os.environ[name]}" for name in SETTINGS if name in os.environ) or "none")
    )
    click.echo(f"CPU kernels: {kernels}")
    for name, description in _devices().items():
        click.echo(f"\n{name}: {description}; {_trial(name)}")
        for operation, reference in sorted(dispatch.all_operations().items()):
            click.echo(f"  {operation:20}{_path(reference, torch.device(name))}")
    click.echo("```")
    if not agrees:
        raise click.ClickException("a device's clusters differ from the CPU's: please report this, with the text above")


def _devices() -> dict[str, str]:
    import torch

    devices = {"cpu": f"{platform.machine()}, {torch.get_num_threads()} threads"}
    devices |= {f"cuda:{index}": torch.cuda.get_device_name(index) for index in range(torch.cuda.device_count())}
    return devices | ({"mps": "Apple GPU"} if torch.backends.mps.is_available() else {})


def _cpu_kernels(compiles: bool) -> str:
    from torchclust_kernels.runtime import code_files, machine_code

    families = code_files.families()
    try:
        machine_code.load_or_compile(families if compiles else [])
        missing = [family for family in families if not machine_code.load(family)]
    except machine_code.Unavailable as error:
        return f"FAILED ({error}), so the torch path runs"
    places = {_place(*machine_code.origins[family]) for family in families if family not in missing}
    advice = (
        f"not yet compiled: {', '.join(missing)} (large jobs compile them, and so does `torchclust doctor --compile`)"
    )
    return "; ".join(sorted(places) + [advice] * bool(missing))


def _place(processor: str, folder: Path | None) -> str:
    from torchclust_kernels.runtime.code_files import BUILT

    if folder == BUILT:
        return f"built with the package, for {processor}"
    return f"compiled for {processor}, " + (f"cached in {folder}" if folder else "with no writable cache")


def _benchmark(accelerators: list[str]) -> bool:
    """Whether the devices agree."""
    from .doctor_benchmark import DISAGREES, table_lines

    click.echo("Seconds for planted groups of 50, with mean degree 20. A job's first run loads and compiles.\n")
    agrees = True
    for line in table_lines(accelerators):
        click.echo(line)
        agrees &= DISAGREES not in line
    click.echo()
    return agrees


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "absent"


def _trial(device: str) -> str:
    from torchclust.api.cluster import cluster
    from torchclust.utils.devices import resolve_device
    from torchclust.utils.memory import free_memory
    from torchclust.utils.sizes import format_size

    try:
        labels = cluster([(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (3, 5)], "mcl", device=device).labels.tolist()
        verdict = "passed" if labels == [0, 0, 0, 1, 1, 1] else f"FAILED with {labels}"
        return f"{format_size(free_memory(resolve_device(device)))} free; self-check of mcl {verdict}"
    except Exception as error:  # whatever it is, it belongs in the report
        return f"self-check of mcl FAILED with {error!r}"


def _path(reference: Any, device: Any) -> str:
    from torchclust_kernels.runtime import dispatch

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dispatch.KernelWarning)
        path, _ = dispatch.choose(reference, device)
    if not dispatch.has_triton_kernel(reference) or not dispatch.wants_triton(device):
        return path
    fault = dispatch.triton_fault(reference, device)
    return f"{path}, self-check passed" if fault is None else f"{path}, since Triton's self-check FAILED: {fault}"
