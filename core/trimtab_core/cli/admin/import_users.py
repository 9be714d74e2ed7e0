"""`trimtab users import`. It checks the whole file first, and then sends the users one batch at a time."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import click
import msgspec

from trimtab_core.cli.admin.options import admin_command, encoding_option
from trimtab_core.cli.api_client.connection import ApiError
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.escaping import as_json
from trimtab_core.cli.files.errors import BadFile
from trimtab_core.cli.files.text_file import TextFile, open_text_file
from trimtab_core.cli.files.users.dates import DATE_ORDERS
from trimtab_core.cli.files.users.format_detection import readers
from trimtab_core.cli.files.users.model import Notes, Reader, ReadOptions, User, check_user
from trimtab_core.cli.files.users.numbers import DECIMAL_MARKS
from trimtab_core.cli.options import command_option, option
from trimtab_core.cli.terminal.file_prompts import read_with_prompts
from trimtab_core.cli.terminal.output import Output, count_of, note, progress
from trimtab_core.cli.terminal.prompts import has_terminal
from trimtab_edge import limits
from trimtab_edge.errors import TrimtabError

# Batches are small, so that the core's other writes never wait long for one.
_BATCH_USERS = 2000
_BATCH_BYTES = 2 * limits.MIB
_SAMPLE_USERS = 5


@click.command("import")
@click.argument("path", metavar="FILE", type=click.Path(dir_okay=False, allow_dash=True))
@option("--dry-run", is_flag=True, help="Check the file and show how it is read, but send nothing.")
@command_option(
    "--id-column",
    metavar="NAME",
    help="The column or field that holds the user ids.  [default: id, user_id or distinct_id]",
)
@command_option("--text", multiple=True, metavar="COLUMN", help="Import this column as text, exactly as it is written.")
@command_option(
    "--decimal", type=click.Choice(DECIMAL_MARKS), help="The decimal mark to use if the file's numbers are ambiguous."
)
@command_option("--dates", type=click.Choice(DATE_ORDERS), help="How to read an ambiguous date such as 01/02/2026.")
@command_option("--keep-headers", is_flag=True, help="Name the properties exactly as the headers are written.")
@command_option("--no-header", is_flag=True, help="The file is a list of ids, and its first line is an id too.")
@command_option(
    "--sheet", metavar="NAME", help="The sheet to read in a workbook.  [default: the only sheet with an id column]"
)
@encoding_option
@admin_command("env")
def import_users(target: Target, out: Output, path: str, dry_run: bool, encoding: str | None, **hints: Any) -> None:
    """Import users from CSV, xlsx, JSON or a list of ids.

    Each row is merged into that user's profile. You can import exports from PostHog, Mixpanel, Amplitude, Segment,
    Intercom, Firebase and Auth0 without editing them.
    """
    env_label = target.env_label
    with open_text_file(path, encoding) as file, readers(file) as make_reader:

        def check(**answers: Any) -> tuple[Reader, int]:
            notes = Notes()
            with progress("Reading", file.size) as show:
                given = ReadOptions(**hints | answers, ask_for_id=has_terminal())
                reader = make_reader(given, notes, lambda: show(file.position))
            total = _check(file, reader.users())
            for text in notes:
                note(text)
            if not total:
                raise BadFile(file.name, None, "there are no users here.")
            return reader, total

        reader, total = read_with_prompts(file, check)
        read, kinds = reader.users, reader.kinds
        if kinds:
            out.line("Columns: " + ", ".join(f"{name} ({kind})" for name, kind in kinds.items()))
        if dry_run:
            sample = [_row(user) for user in islice(read(), _SAMPLE_USERS)]
            for row in sample:
                out.line(as_json(row))
            result = {"checked": total, "columns": kinds, "sample": sample}
            out.done(result, f"Would import {count_of(total, 'user')} into {env_label}. Nothing was sent.")
            return
        created = _send(target, file.name, read(), total)
    result = {"imported": total, "created": created}
    out.done(result, f"Imported {count_of(total, 'user')} into {env_label}, {created:,} of them new.")


def _check(file: TextFile, users: Iterable[User]) -> int:
    total = 0
    with progress("Checking", file.size) as show:
        for user in users:
            check_user(file.name, user)
            total += 1
            show(file.position)
    return total


def _send(target: Target, name: str, users: Iterable[User], total: int) -> int:
    """Returns the number of new users."""
    sent = created = 0
    try:
        with progress("Importing", total) as show:
            for batch in _batches(users):
                created += _send_batch(target, name, batch)
                sent += len(batch)
                show(sent)
    except (TrimtabError, KeyboardInterrupt):
        if sent:
            note(f"The first {sent:,} of {total:,} users were imported. It is safe to import the file again.")
        raise
    return created


def _send_batch(target: Target, name: str, batch: list[User]) -> int:
    body = {"users": [_row(user) for user in batch]}
    try:
        return int(target.core.write("POST", f"{target.env_path}/users/import", body).data["created"])
    except ApiError as error:
        if (fault := error.entry_error("users")) is None:
            raise
        index, problem = fault
        raise BadFile(
            name, batch[index].line, f"together with the profile's existing properties, it {problem}"
        ) from None


def _batches(users: Iterable[User]) -> Iterator[list[User]]:
    batch: list[User] = []
    size = 0
    for user in users:
        batch.append(user)
        size += len(msgspec.json.encode(user))
        if len(batch) == _BATCH_USERS or size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _row(user: User) -> dict[str, Any]:
    return {"id": user.id, "properties": user.properties}
