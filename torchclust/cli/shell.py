"""Running a command the way a shell user expects: one line for each warning or error, and an exit code."""

import gc
import os
import re
import sys
import warnings
from typing import Any

import click

from torchclust.core.errors import TorchclustError
from torchclust_kernels import notices


def as_flags(message: str) -> str:
    """Reword the library's advice, such as `pass weight=None`, for the command line."""
    message = re.sub(r"\bmemory_limit\b(?!=)", "--memory-limit", message)

    def flag(match: re.Match[str]) -> str:
        if match[1] in ("directed", "bipartite", "signed"):
            return f"--{match[1]}"
        value = match[2].lower() if match[2] in ("None", "True", "False") else match[2]
        return f"--{match[1].replace('_', '-')} {value}".rstrip()

    message = message.replace("exact=False", "the fast mode")
    return re.sub(r"(?<![^\s(])([a-z][a-z_0-9]*)=([^\s,;:]*)", flag, message)


def say(message: str) -> None:
    click.echo(message, err=True)


def run(command: click.Command, name: str) -> None:
    def show_warning(message: Any, *_: Any, **__: Any) -> None:
        say(f"{name}: warning: {as_flags(str(message))}")

    def fail(message: str, code: int) -> None:
        say(f"{name}: error: {' '.join(message.splitlines())}")
        sys.exit(code)

    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        try:
            command.main(prog_name=name, standalone_mode=False)
        except click.exceptions.NoArgsIsHelpError as error:
            say(error.format_message())
            sys.exit(2)
        except click.ClickException as error:
            fail(error.format_message(), 2)
        except click.Abort:
            fail("interrupted", 130)
        except TorchclustError as error:
            fail(as_flags(str(error)), 1)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(141)
        except MemoryError:
            fail("out of memory: set --memory-limit, or use a smaller graph", 1)
        except OSError as error:
            fail(str(error), 1)


def launch(command: click.Command, name: str) -> None:
    """`run`, for a process that does nothing else."""
    # Importing torch makes a million objects, which the collector would go over again and again, and at exit.
    gc.set_threshold(200_000)
    if sys.stderr.isatty():
        notices.before_compiling.append(lambda: say(f"\r{name}: compiling kernels; later runs will find them ready"))
    try:
        run(command, name)
    finally:
        gc.freeze()
