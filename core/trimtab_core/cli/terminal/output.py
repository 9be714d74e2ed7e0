"""Prints a command's output: text for people, or only JSON with --json. Notes go to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import click

from trimtab_core.cli.escaping import as_json, printable

# Maps each column's title to a field name, or to a function that computes the cell from the row.
Columns = Mapping[str, str | Callable[[Any], object]]

_BRIEF_CHARS = 60
_UNLIMITED_WIDTH = 1_000_000


@dataclass(frozen=True)
class Output:
    """`result` prints only with --json, and the other methods print only without it."""

    is_json: bool
    to_stderr: bool = False

    def result(self, data: Any) -> None:
        if self.is_json:
            click.echo(as_json(data, indent=2))

    def line(self, text: str = "", colour: str | None = None) -> None:
        if not self.is_json:
            click.secho(printable(text), fg=colour, err=self.to_stderr)

    def done(self, data: Any, message: str) -> None:
        self.result(data)
        self.line(message)

    def listing(self, rows: Iterable[Any], columns: Columns, if_none: str) -> None:
        self.result(rows := list(rows))
        if rows:
            self.table(rows, columns)
        else:
            self.line(if_none)

    def table(self, rows: Sequence[Any], columns: Columns) -> None:
        cells = ([row[c] if isinstance(c, str) else c(row) for c in columns.values()] for row in rows)
        self._grid([title.upper() for title in columns], cells)

    def fields(self, pairs: Iterable[tuple[str, object]]) -> None:
        self._grid(None, (pair for pair in pairs if pair[1] not in (None, "")))

    def _grid(self, titles: list[str] | None, rows: Iterable[Sequence[object]]) -> None:
        if self.is_json:
            return
        from rich.console import Console
        from rich.table import Table
        from rich.text import Text

        table = Table(box=None, pad_edge=False, show_header=titles is not None)
        for title in titles or ("", ""):
            table.add_column(title, overflow="fold")
        for row in rows:
            table.add_row(*(Text(printable("" if cell is None else str(cell))) for cell in row))
        # In a pipe, each row stays on one line so that grep works.
        console = Console(width=None if sys.stdout.isatty() else _UNLIMITED_WIDTH)
        with console.capture() as captured:
            console.print(table)
        click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


def note(text: str) -> None:
    click.echo(printable(text), err=True)


def warn(text: str) -> None:
    note(f"Warning: {text}")


def short_json(value: Any) -> str:
    text = as_json(value)
    return text if len(text) <= _BRIEF_CHARS else text[: _BRIEF_CHARS - 1] + "…"


def format_time(iso: str | None) -> str | None:
    return iso and f"{iso[:19]}Z"


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def progress(doing: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Shows a progress bar if standard error is a terminal. Yields a function that takes the amount done so far."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(doing, total=total)
        yield lambda amount: None if bar.disable else bar.update(task, completed=amount)
