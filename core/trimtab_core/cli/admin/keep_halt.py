"""The --keep-halt option, for changes that would end a flag's halt."""

import click

from trimtab_core.cli.options import Decorator
from trimtab_core.cli.terminal.output import note
from trimtab_core.cli.terminal.prompts import ask, has_terminal

keep_halt_option: Decorator = click.option(
    "--keep-halt/--end-halt",
    envvar="TRIMTAB_KEEP_HALT",
    default=None,
    help="If the change would end a flag's halt, keep the flag halted or let it go live.  [default: ask in a terminal]",
)


def choose_keep_halt(*, may_ask: bool) -> bool:
    """Call this after warning that a halt would end. In a script, the halt ends unless --keep-halt is given."""
    if may_ask and has_terminal():
        return ask("Keep the halt, and make the rest of the change?", default=True)
    note("To keep the halt, give --keep-halt.")
    return False
