"""Prints warnings, and asks yes-or-no questions in a terminal. Both go to standard error."""

import sys

import click

from trimtab_core.cli.admin.options import Decorator
from trimtab_core.cli.escaping import printable
from trimtab_core.cli.terminal.output import note

keep_halt_option: Decorator = click.option(
    "--keep-halt/--end-halt",
    envvar="TRIMTAB_KEEP_HALT",
    default=None,
    help="If the change would end a flag's halt, keep the flag halted or let it go live.  [default: ask in a terminal]",
)


def has_terminal() -> bool:
    return sys.stdin.isatty()


def warn(text: str) -> None:
    note(f"Warning: {text}")


def ask(question: str, *, default: bool) -> bool:
    return click.confirm(printable(question), default=default, err=True)


def choose_keep_halt(*, may_ask: bool) -> bool:
    """Call this after warning that a halt would end. In a script, the halt ends unless --keep-halt is given."""
    if may_ask and has_terminal():
        return ask("Keep the halt, and make the rest of the change?", default=True)
    note("To keep the halt, give --keep-halt.")
    return False
