"""Asks yes-or-no questions in a terminal, on standard error."""

import sys

import click

from trimtab_core.cli.escaping import printable
from trimtab_edge.errors import SetupError


def has_terminal() -> bool:
    return sys.stdin.isatty()


def ask(question: str, *, default: bool) -> bool:
    return click.confirm(printable(question), default=default, err=True)


def confirm(question: str, *, yes: bool) -> None:
    if yes:
        return
    if not sys.stdin.isatty():
        raise SetupError(f"{question} There is no terminal to ask in, so nothing was changed. Give --yes to confirm.")
    if not click.confirm(printable(question), err=True):
        raise click.ClickException("Nothing was changed.")
