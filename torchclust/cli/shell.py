"""Running a command the way a shell user expects: one line for each warning or error, and an exit code."""

import os
import sys
import warnings
from typing import Any

import click

from torchclust.utils.errors import TorchclustError
from torchclust.utils.sizes import format_size
from torchclust_kernels.runtime.limits import address_space_cap

NO_MEMORY = ("can't allocate memory", "cannot allocate memory", "bad_alloc")
# Under `ulimit -v`, a library or a thread's stack is often what does not fit.
NO_ADDRESS_SPACE = ("failed to map segment", "can't start new thread", "failed to launch", "temporarily unavailable")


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
            fail(_memory_advice() if _is_out_of_memory(error.__cause__) else str(error), 1)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(141)
        except Exception as error:
            if _is_out_of_memory(error):
                fail(_memory_advice(), 1)
            if isinstance(error, OSError):
                fail(str(error), 1)
            raise


def _is_out_of_memory(error: BaseException | None) -> bool:
    if error is None:
        return False
    signs = NO_MEMORY + (NO_ADDRESS_SPACE if address_space_cap() else ())
    is_named = isinstance(error, MemoryError) or any(sign in str(error).lower() for sign in signs)
    return is_named or _is_out_of_memory(error.__cause__)


def _memory_advice() -> str:
    if cap := address_space_cap():
        return (
            f"out of memory: the address space is capped at {format_size(cap)}; raise `ulimit -v`, or the job's limit"
        )
    return "out of memory: set --memory-limit, or use a smaller graph"
