"""Asks the user how to read an ambiguous file. It asks only in a terminal."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click

from trimtab_core.cli.escaping import printable
from trimtab_core.cli.files.errors import Ambiguous
from trimtab_core.cli.files.text_file import TextFile
from trimtab_core.cli.terminal.output import note
from trimtab_core.cli.terminal.prompts import has_terminal

T = TypeVar("T")


def read_with_prompts(file: TextFile, read: Callable[..., T], *, may_ask: bool = True) -> T:
    """Calls `read` until it finds no ambiguity, and passes the answers so far as keyword arguments."""
    answers: dict[str, Any] = {}
    while True:
        try:
            return read(**answers)
        except Ambiguous as doubt:
            if not (may_ask and has_terminal()):
                raise
            answers |= _ask(doubt)
            if "encoding" in answers:
                file.use_encoding(answers.pop("encoding"))


def _ask(doubt: Ambiguous) -> Mapping[str, Any]:
    *context, question = f"{doubt.where}: {doubt.question}".split("\n")
    for line in context:
        note(line)
    labels = list(doubt.choices)
    if len(labels) == 1:
        if not click.confirm(printable(question), err=True):
            raise doubt
        return doubt.choices[labels[0]]
    note(question)
    for number, label in enumerate(labels, 1):
        note(f"  {number}. {label}")
    by_answer = {str(number): label for number, label in enumerate(labels, 1)} | {label: label for label in labels}
    while (answer := click.prompt("Your choice", default=doubt.default, err=True).strip()) not in by_answer:
        note(f"Type a number from 1 to {len(labels)}, or press Ctrl-C to stop.")
    return doubt.choices[by_answer[answer]]
