"""Click options that are made from a function's signature and docstring, so help and completion know them."""

import contextlib
import inspect
import json
import re
from collections.abc import Callable, Mapping
from typing import Any, Literal, get_args, get_origin

import click
from click.shell_completion import CompletionItem

from .command import Command

Signature = tuple[Mapping[str, inspect.Parameter], Mapping[str, str]]  # the options, and the help of each
_TRUTH = {"true": True, "false": False}


def signature_of(*functions: Callable[..., Any]) -> Signature:
    """A later function's options replace an earlier one's."""
    from torchclust.utils.options import options_of

    options: dict[str, inspect.Parameter] = {}
    helps: dict[str, str] = {}
    for function in functions:
        options |= options_of(function)
        described = (inspect.getdoc(function) or "").partition("Args:\n")[2].partition("\n\n")[0]
        found = re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", described, re.MULTILINE)
        helps |= {name: " ".join(text.split()) for name, text in found}
    return options, helps


def method_signature(chosen: Mapping[str, Any]) -> Signature:
    """The options of the chosen method, and those that `cluster` adds to any."""
    from torchclust._method import find_method
    from torchclust.api.cluster import cluster

    return signature_of(cluster, find_method(chosen["method"]))


class OptionValue(click.ParamType):
    """The first reading of a word that the option accepts; failing that, the likeliest one, for it to refuse."""

    name = "value"

    def __init__(self, annotation: Any, takes_lists: bool) -> None:
        self.annotation = annotation
        self.takes_lists = takes_lists

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return [*map(self._read, value.split(","))] if self.takes_lists else self._read(value)

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> list[CompletionItem]:
        from torchclust.utils.options import alternatives

        literals = (kind for kind in alternatives(self.annotation) if get_origin(kind) is Literal)
        return [CompletionItem(word) for kind in literals for word in get_args(kind) if word.startswith(incomplete)]

    def _read(self, text: str) -> Any:
        from torchclust.utils.errors import InputError
        from torchclust.utils.options import check_option

        words = {**_TRUTH, "none": None}
        readings = [words[text.lower()]] if text.lower() in words else []
        parsers: list[Callable[[str], Any]] = [int, float, json.loads, str]
        for parse in parsers:
            with contextlib.suppress(ValueError):
                readings.append(parse(text))
        for reading in readings:
            with contextlib.suppress(InputError):
                return check_option("", reading, self.annotation)
        return readings[0]


class GeneratedCommand(Command):
    """A command with a further flag for each option of a function, which may depend on `--method`.

    Its callback gets those that were given as one dictionary, `options`.
    """

    def __init__(
        self, *args: Any, signature: Callable[[Mapping[str, Any]], Signature], takes_lists: bool = False, **kwargs: Any
    ) -> None:
        settings = {"help_option_names": ["-h", "--help"], "token_normalize_func": lambda word: word.replace("_", "-")}
        super().__init__(*args, **{**kwargs, "context_settings": settings})
        self._signature = signature
        self._takes_lists = takes_lists

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        return [*super().get_params(ctx), *ctx.meta.get("generated", [])]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        from torchclust._method import methods_with
        from torchclust.utils.errors import TorchclustError, unknown

        ctx.meta["words"] = list(args)
        ctx.meta["generated"] = []
        with contextlib.suppress(TorchclustError) if ctx.resilient_parsing else contextlib.nullcontext():
            ctx.meta["generated"] = self._options(*self._signature(self._own_values(ctx, args)))
        try:
            rest = super().parse_args(ctx, _without_truth_values(args, ctx.meta["generated"]))
        except click.NoSuchOption as error:
            method = self._own_values(ctx, args).get("method") if self._signature is method_signature else None
            if method and (takers := methods_with(error.option_name.lstrip("-").replace("-", "_"))):
                raise click.UsageError(
                    f"{method} has no option {error.option_name}: drop it, or use a --method that has it: {takers}"
                ) from None
            flags = (flag for param in self.get_params(ctx) for flag in param.opts if flag.startswith("--"))
            raise click.UsageError(str(unknown("option", error.option_name, flags))) from None
        except click.BadOptionUsage as error:
            raise click.UsageError(error.message.replace("requires an argument", "needs a value")) from None
        values = {option.name: ctx.params.pop(option.name, None) for option in ctx.meta["generated"]}
        is_given = click.core.ParameterSource.COMMANDLINE
        ctx.params["options"] = {name: values[name] for name in values if ctx.get_parameter_source(name) is is_given}
        return rest

    def _own_values(self, ctx: click.Context, args: list[str]) -> dict[str, Any]:
        """A first look at the declared flags, before the others are known."""
        lenient = click.Context(
            self, resilient_parsing=True, ignore_unknown_options=True, token_normalize_func=ctx.token_normalize_func
        )
        # An unknown "-1e-3" would be taken for a run of short flags.
        words = [word for word in args if not re.match(r"-[\d.]", word)]
        defaults = {param.name or "": param.default for param in self.params}
        return defaults | self.make_parser(lenient).parse_args(words)[0]

    def _options(self, options: Mapping[str, inspect.Parameter], helps: Mapping[str, str]) -> list[click.Option]:
        from torchclust.utils.options import describe

        declared = {param.name for param in self.params}
        made = []
        for name, option in options.items():
            if name in declared:
                continue
            flag = name.replace("_", "-")
            text = f"{helps.get(name, '')}  [default: {option.default}]"
            if option.annotation is bool and not self._takes_lists:
                made.append(click.Option([f"--{flag}/--no-{flag}", name], default=None, help=text))
                continue
            takes = "" if option.annotation is Any else f"; takes {describe(option.annotation)}"
            kind = OptionValue(option.annotation, self._takes_lists)
            made.append(click.Option([f"--{flag}", name], type=kind, help=f"{text[:-1]}{takes}]"))
        return made


def _without_truth_values(args: list[str], options: list[click.Option]) -> list[str]:
    """A switch may be spelled `--exact true` or `--exact=false`. In a sweep, that is its usual spelling."""
    switches = {option.opts[0] for option in options if option.is_flag}
    lists = {option.opts[0] for option in options if getattr(option.type, "annotation", None) is bool}
    words = []
    pending = list(args)
    while pending:
        word = pending.pop(0)
        flag, has_value, value = word.partition("=")
        flag = flag.replace("_", "-")
        is_followed = not has_value and bool(pending) and pending[0].lower().split(",")[0] in _TRUTH
        if flag in switches and is_followed:
            value = pending.pop(0)
            word = f"{flag}={value}"
        if flag in switches and value.lower() in _TRUTH:
            word = flag if _TRUTH[value.lower()] else f"--no-{flag[2:]}"
        elif flag in lists and not has_value and not is_followed:
            word = f"{flag}=true"
        elif flag.replace("--no-", "--", 1) in lists and flag not in lists:
            word = f"{flag.replace('--no-', '--', 1)}=false"
        words.append(word)
    return words
