"""Options, each of which is also an environment variable."""

from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])


def option(flag: str, *names: str, **settings: Any) -> Callable[[F], F]:
    variable = "TRIMTAB_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, *names, envvar=variable, **settings)


def together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    """Several options as one decorator."""
    return lambda command: reduce(lambda decorated, add: add(decorated), reversed(options), command)


def data_option(command: F) -> F:
    settings: dict[str, Any] = {"type": click.Path(path_type=Path, readable=False), "default": "trimtab-data"}
    return option("--data", metavar="DIR", help="The core's data folder.", **settings)(command)
