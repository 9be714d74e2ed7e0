"""Declares options that can also be set through environment variables."""

import os
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])
Command = Callable[..., None]
Decorator = Callable[[Command], Command]


def option(flag: str, *names: str, **settings: Any) -> Callable[[F], F]:
    """An option with the same meaning in every command that has it: --cache-dir is TRIMTAB_CACHE_DIR."""
    return click.option(flag, *names, envvar=_variable(flag), **settings)


def command_option(flag: str, *names: str, **settings: Any) -> Callable[[F], F]:
    """An option that belongs to one command: --name of `key create` is TRIMTAB_KEY_CREATE_NAME.

    A variable that was set for another command, such as an edge's TRIMTAB_NAME, therefore never affects it.
    """
    return click.option(flag, *names, cls=CommandOption, **settings)


class CommandOption(click.Option):
    def variable(self, ctx: click.Context) -> str:
        words = [self.opts[0]]
        while ctx.parent is not None:
            words.insert(0, ctx.info_name or "")
            ctx = ctx.parent
        return _variable(*words)

    def resolve_envvar_value(self, ctx: click.Context) -> str | None:
        return os.environ.get(self.variable(ctx)) or None


def _variable(*words: str) -> str:
    return "_".join(word.removeprefix("--") for word in ("trimtab", *words)).replace("-", "_").upper()


def combine_options(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    """Combines several options into one decorator."""
    return lambda command: reduce(lambda decorated, add: add(decorated), reversed(options), command)


def data_option(command: F) -> F:
    settings: dict[str, Any] = {"type": click.Path(path_type=Path, readable=False), "default": "trimtab-data"}
    return option("--data", metavar="DIR", help="The core's data folder.", **settings)(command)
