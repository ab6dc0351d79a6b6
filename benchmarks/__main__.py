"""python -m benchmarks SUITE[.PART]... [--device cpu cuda] [--threads N]"""

import argparse
import importlib
import warnings

import torch

from torchclust_kernels.runtime import code_files, machine_code

from . import graphs, overview, pages, report
from .runner import Runner


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Run benchmarks and rewrite the pages of figures and their pictures in docs/.",
    )
    parser.add_argument("suites", nargs="*", metavar="SUITE[.PART]", help=f"among: {', '.join(report.SUITES)}")
    parser.add_argument("--device", nargs="+", default=["cpu"])
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    warnings.simplefilter("ignore")
    graphs.CACHE.mkdir(exist_ok=True)
    machine_code.load_or_compile(code_files.families())  # or small graphs would take the torch path
    for name in arguments.suites:
        suite, _, only = name.partition(".")
        if suite not in report.SUITES:
            parser.error(f"no suite {suite!r}: choose from {', '.join(report.SUITES)}")
        parts = {part.__name__: part for part in importlib.import_module(f"benchmarks.suites.{suite}").PARTS}
        if only and only not in parts:
            parser.error(f"{suite} has no part {only!r}: choose from {', '.join(parts)}")
        for device in arguments.device:
            for part in [only] if only else parts:
                runner = Runner(device, arguments.threads)
                print(report.save(suite, part, parts[part](runner), runner), flush=True)
    pages.write_pages()
    overview.draw_speeds()
    overview.draw_methods()


if __name__ == "__main__":
    main()
