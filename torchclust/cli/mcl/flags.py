"""The flags of the `mcl` program. Nothing here needs torch, so a mistake is reported at once."""

import os
import re
import struct
from collections.abc import Callable, Sequence
from typing import Any

import click

# -P, -S and -R of each scheme.
SCHEMES = [
    (3000, 400, 500),
    (4000, 500, 600),
    (5000, 600, 700),
    (6000, 700, 800),
    (7000, 800, 900),
    (10000, 1100, 1400),
    (10000, 1200, 1600),
]
DEFAULT_SCHEME = 6
MAX_ROUNDS = 10_000
NEED_A_NUMBER = (
    *("gq", "gt", "lq", "lt", "ceil", "floor", "add", "mul", "scale", "pow"),
    *("#knn", "#knnj", "#ceilnb"),
)
NEED_NONE = (
    *("log", "neglog", "exp", "abs"),
    *("#max", "#min", "#add", "#mul", "#arcmax", "#tp", "#rev", "#selfrm", "#selfmax"),
)

Step = tuple[str, float]  # a transformation, and its number or 0


def _steps(text: str) -> list[Step]:
    steps = []
    for part in filter(str.strip, text.split(",")):
        match = re.fullmatch(r"\s*(#?\w+)\s*\(\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)?\s*\)\s*", part)
        if not match:
            raise click.BadParameter(f"cannot read {part.strip()!r}: write steps such as 'gq(0.5),abs(),#knn(50)'")
        name, number = match.groups()
        if name not in NEED_A_NUMBER + NEED_NONE:
            raise click.BadParameter(f"{name} is not supported: the steps are {' '.join(NEED_A_NUMBER + NEED_NONE)}")
        if number is None and name in NEED_A_NUMBER:
            raise click.BadParameter(f"{name} needs a number, as in {name}(2)")
        steps.append((name, float(number or 0)))
    return steps


def _yes_or_no(text: str) -> bool:
    if not re.match("[yYnN01]", text):
        raise click.BadParameter(f"{text!r} is neither y nor n")
    return text[0] in "yY1"


SWITCHES = (
    *("--abc", "--abc-neg-log10", "--abc-neg-log", "--force-connected", "--fast"),
    *("--d", "--i3", "-az", "-ax"),  # for the output's name
    *("--show", "--unchecked"),  # without effect
)
_VERBOSITY = click.Choice(["all", "pruning", "explain", "clusters", "cls"])
VALUES: dict[str, Callable[[str], Any]] = {
    "-I": click.FloatRange(1, 30, min_open=True),
    "-o": str,
    "-odir": str,
    "-ap": str,
    "-aa": str,
    "-te": click.IntRange(0),
    "-t": click.IntRange(0),
    "-V": _VERBOSITY,
    "-v": _VERBOSITY,
    "-q": str,
    "-use-tab": str,
    "-tf": _steps,
    "-abc-tf": _steps,
    "-pi": click.FloatRange(max=30),
    "-c": click.FloatRange(0, min_open=True),
    "-discard-loops": _yes_or_no,
    "-force-connected": _yes_or_no,
    "-P": click.IntRange(0),
    "-S": click.IntRange(0),
    "-R": click.IntRange(0),
    "-pct": click.FloatRange(0, 100),
    "-scheme": click.IntRange(1, 7),
    "-resource": click.IntRange(1),
    "--device": str,
    "--memory-limit": str,
    "--checkpoint": str,
    # In mcl these only change what is logged, or how the work is done. Here they have no effect.
    **dict.fromkeys(("-show-log", "-append-log", "-analyze", "-check-connected"), _yes_or_no),
    **dict.fromkeys(("-warn-factor", "-warn-pct", "-digits", "-ti", "-sparse"), click.FloatRange(0)),
    "-annot": str,
}


def parse(words: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The input's path, and the value of each flag."""
    path, *pending = words
    if path.startswith("-") and path != "-":
        raise click.UsageError(f"the input file, or - for standard input, comes first; got {path}")
    flags: dict[str, Any] = {}
    while pending:
        flag = pending.pop(0)
        if flag.startswith("--") and "=" in flag:  # mcl's other spelling of a flag with a value
            flag, _, value = flag.partition("=")
            flag = flag[1:] if flag[1:] in VALUES else flag
            pending = [value, *pending]
            if flag in SWITCHES:
                raise click.UsageError(f"{flag} takes no value")
        if flag in SWITCHES:
            flags |= _implied(flag, True, flags)
        elif flag not in VALUES:
            raise click.UsageError(f"{flag} is not supported: the flags are {' '.join([*VALUES, *SWITCHES])}")
        elif not pending:
            raise click.UsageError(f"{flag} needs a value")
        else:
            try:
                flags |= _implied(flag, VALUES[flag](pending.pop(0)), flags)
            except click.BadParameter as error:
                raise click.UsageError(f"{flag}: {error.message}") from None
    _check(flags)
    defaults = {"-I": 2.0, "-discard-loops": True, "--device": "auto", **_implied("-scheme", DEFAULT_SCHEME, {})}
    flags = defaults | flags
    flags.setdefault("-o", _output_name(path, flags))
    return path, flags


def _implied(flag: str, value: Any, earlier: dict[str, Any]) -> dict[str, Any]:
    """What a flag sets. As in mcl, a later one overrides an earlier one."""
    if flag == "-scheme":
        return dict(zip(("-P", "-S", "-R", "-pct"), (*SCHEMES[value - 1], 90.0), strict=True))
    if flag == "-resource":
        return {"-P": earlier.get("-P", 10 * value), "-S": value, "-R": value}
    return {{"-t": "-te", "--force-connected": "-force-connected"}.get(flag, flag): value}


def _check(flags: dict[str, Any]) -> None:
    if "--abc" in flags and "-use-tab" in flags:
        raise click.UsageError("-use-tab is for native matrices, and --abc input has its own labels: drop one")
    for flag in ("--abc-neg-log10", "--abc-neg-log"):
        if flag in flags and "--abc" not in flags:
            raise click.UsageError(f"{flag} needs --abc")


def _output_name(path: str, flags: dict[str, Any]) -> str:
    folder, name = os.path.split(path)
    stem = os.path.join(folder if "--d" in flags else "", f"out.{name}")
    name = f"{flags['-ap'].replace('=', path, 1) if '-ap' in flags else stem}.{suffix(flags)}"
    return os.path.join(flags["-odir"], os.path.basename(name)) if "-odir" in flags else name


def suffix(flags: dict[str, Any]) -> str:
    """Of the output's default name."""
    parts = []
    for flag in ("-I", "-pi", "-c"):
        if flag in flags:
            (value,) = struct.unpack("f", struct.pack("f", flags[flag]))  # mcl rounds its float32
            digits = 2 if flag == "-I" and "--i3" in flags else 1
            parts.append(flag[1:] + f"{value:.{digits}f}".replace(".", ""))
    return "".join(parts) + flags.get("-aa", "")
