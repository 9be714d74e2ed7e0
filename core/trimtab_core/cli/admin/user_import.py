"""`trimtab users import`. It holds one batch at a time, and checks the whole file before it sends any."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import click
import msgspec

from trimtab_core.cli.admin.common import admin_command, encoding_option
from trimtab_core.cli.admin.output import Output, counted, note, progress
from trimtab_core.cli.escaping import as_json
from trimtab_core.cli.files.dates import ORDERS
from trimtab_core.cli.files.numbers import MARKS
from trimtab_core.cli.files.text import BadFile, TextFile, opened
from trimtab_core.cli.files.user_table import Hints, UserTable
from trimtab_core.cli.files.users import User, check_user, read_json_lines
from trimtab_core.cli.options import option, own_option
from trimtab_core.cli.remote.connection import Refused
from trimtab_core.cli.remote.session import Session
from trimtab_edge import limits
from trimtab_edge.errors import TrimtabError

# Small enough that the core's other writes never wait long behind one.
_BATCH_USERS = 2000
_BATCH_BYTES = 2 * limits.MIB
_SAMPLE_USERS = 5


@click.command("import")
@click.argument("path", metavar="FILE", type=click.Path(dir_okay=False, allow_dash=True))
@option("--dry-run", is_flag=True, help="Check the file and show how it is read, but send nothing.")
@own_option("--id-column", metavar="NAME", help="Where the ids are.  [default: id, user_id or distinct_id]")
@own_option("--text", multiple=True, metavar="COLUMN", help="Keep this column's cells as they are written.")
@own_option("--decimal", type=click.Choice(MARKS), help="The decimal mark, where the file leaves it open.")
@own_option("--dates", type=click.Choice(ORDERS), help="How to read 01/02/2026, where the file leaves it open.")
@own_option("--keep-headers", is_flag=True, help="Name the properties exactly as the headers are written.")
@encoding_option
@admin_command("env")
def import_users(session: Session, out: Output, path: str, dry_run: bool, encoding: str | None, **hints: Any) -> None:
    """Merge users from CSV or JSON Lines into their profiles."""
    place = session.place
    with opened(path, encoding) as file:
        read, kinds = _reader(file, Hints(**hints))
        total = _check(file, read())
        if kinds:
            out.line("Columns: " + ", ".join(f"{name} ({kind})" for name, kind in kinds.items()))
        if dry_run:
            sample = [_row(user) for user in islice(read(), _SAMPLE_USERS)]
            for row in sample:
                out.line(as_json(row))
            result = {"checked": total, "columns": kinds, "sample": sample}
            out.done(result, f"Would import {counted(total, 'user')} into {place}. Nothing was sent.")
            return
        created = _send(session, file.name, read(), total)
    result = {"imported": total, "created": created}
    out.done(result, f"Imported {counted(total, 'user')} into {place}, {created:,} of them new.")


def _reader(file: TextFile, hints: Hints) -> tuple[Callable[[], Iterator[User]], dict[str, str]]:
    """What reads the users from the start, and the kind of each column, if the file is a table."""
    first = next((line.strip() for line in file.lines() if line.strip()), "")
    if first.startswith("{") or file.name.lower().endswith((".jsonl", ".ndjson", ".json")):
        return partial(read_json_lines, file, hints.id_column), {}
    table = UserTable(file, hints)
    with progress("Reading", file.size) as show:
        table.survey(lambda: show(file.position))
    return table.users, table.kinds


def _check(file: TextFile, users: Iterable[User]) -> int:
    total = 0
    with progress("Checking", file.size) as show:
        for user in users:
            check_user(file.name, user)
            total += 1
            show(file.position)
    if not total:
        raise BadFile(file.name, None, "there are no users here.")
    return total


def _send(session: Session, name: str, users: Iterable[User], total: int) -> int:
    """Gives how many were new."""
    sent = created = 0
    try:
        with progress("Importing", total) as show:
            for batch in _batches(users):
                created += _send_batch(session, name, batch)
                sent += len(batch)
                show(sent)
    except (TrimtabError, KeyboardInterrupt):
        if sent:
            note(f"The first {sent:,} of {total:,} users are in. It is safe to import the file again.")
        raise
    return created


def _send_batch(session: Session, name: str, batch: list[User]) -> int:
    body = {"users": [_row(user) for user in batch]}
    try:
        return int(session.core.write("POST", f"{session.env_path}/users/import", body).data["created"])
    except Refused as refusal:
        if (fault := refusal.about("users")) is None:
            raise
        index, problem = fault
        raise BadFile(name, batch[index].line, f"with what the profile has already, it {problem}") from None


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
