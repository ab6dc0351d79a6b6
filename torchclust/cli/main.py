"""The `torchclust` program."""

import click

from torchclust import __version__

from .cluster import cluster
from .mcl import mcl
from .methods import methods
from .shell import launch


@click.group(commands=[cluster, mcl, methods], context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="torchclust")
def program() -> None:
    """Fast graph clustering on PyTorch tensors."""


def main() -> None:
    launch(program, "torchclust")
