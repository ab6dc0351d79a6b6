"""Running a command the way a shell user expects: one line for each warning or error, and an exit code."""

import os
import sys
import warnings
from typing import Any

import click

from torchclust.utils.errors import TorchclustError


def say(message: str) -> None:
    click.echo(message, err=True)


def run(command: click.Command, name: str) -> None:
    def show_warning(message: Any, *_: Any, **__: Any) -> None:
        say(f"{name}: warning: {message}")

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
            fail(str(error), 1)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(141)
        except MemoryError:
            fail("out of memory: set --memory-limit, or use a smaller graph", 1)
        except OSError as error:
            fail(str(error), 1)
