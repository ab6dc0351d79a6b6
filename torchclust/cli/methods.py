"""`torchclust methods`."""

import inspect
import re
import textwrap

import click

from torchclust._table import METHODS


@click.command()
@click.argument("name", required=False)
def methods(name: str | None) -> None:
    """List the methods, or the options of method NAME."""
    from torchclust.api.cluster import find_method
    from torchclust.core.options import describe, options_of

    if name is None:
        for method in METHODS:
            click.echo(f"{method:21}{(find_method(method).__doc__ or '').splitlines()[0]}")
        return
    function = find_method(name)
    about, _, rest = (inspect.getdoc(function) or "").partition("Args:\n")
    help_of = dict(re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", rest, re.MULTILINE))
    click.echo(f"{about}Options:")
    for option, parameter in options_of(function).items():
        click.echo(f"  --{option.replace('_', '-')}  ({describe(parameter.annotation)}; default {parameter.default})")
        click.echo(textwrap.indent(textwrap.fill(" ".join(help_of.get(option, "").split()), 90), " " * 6))
