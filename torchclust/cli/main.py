"""The `torchclust` program."""

import click

from torchclust import __version__

from .cluster import cluster
from .consensus import consensus
from .convert import convert
from .dmultimoga import dmultimoga
from .doctor import doctor
from .explain import explain
from .hierarchy import hierarchy
from .local import local
from .mcl import mcl
from .methods import methods
from .overlap import overlap
from .process import launch
from .score import score
from .sweep import sweep


@click.group(
    commands=[
        cluster,
        consensus,
        convert,
        dmultimoga,
        doctor,
        explain,
        hierarchy,
        local,
        mcl,
        methods,
        overlap,
        score,
        sweep,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="torchclust")
def program() -> None:
    """Fast graph clustering on PyTorch tensors."""


def main() -> None:
    launch(program, "torchclust")
