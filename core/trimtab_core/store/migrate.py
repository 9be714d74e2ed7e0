"""Numbered migrations. The database's `user_version` is the number of the last one applied."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from importlib import resources
from pathlib import Path

from trimtab_edge.errors import SetupError

# STRICT tables came with this version.
_OLDEST_SQLITE = (3, 37)


def scripts() -> list[str]:
    files = (resources.files("trimtab_core.store") / "migrations").iterdir()
    return [file.read_text("utf-8") for file in sorted(files, key=lambda f: f.name) if file.name.endswith(".sql")]


def version_of(path: Path, newest: int | None = None) -> int:
    """Reads the format version without writing a byte, and refuses one that is too new."""
    if not path.exists():
        return 0
    newest = len(scripts()) if newest is None else newest
    # With no log to read, `immutable` keeps SQLite from making its side files.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as connection:
            version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    except sqlite3.Error as error:
        raise SetupError(f"Cannot read the database {path}: {error}.") from None
    if version > newest:
        raise SetupError(
            f"The database has format {version}, from a newer version of Trimtab; this one reads up to {newest}. "
            "It was left untouched. Upgrade Trimtab."
        )
    return version


def is_current(path: Path) -> bool:
    return version_of(path) == len(scripts())


def migrate(path: Path, steps: Sequence[str] | None = None) -> None:
    """Applies the missing steps in one transaction, so after a failure the earlier version still runs."""
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise SetupError(f"Trimtab needs SQLite 3.37 or later, and this Python has {sqlite3.sqlite_version}.")
    steps = scripts() if steps is None else steps
    done = version_of(path, len(steps))
    try:
        if not path.exists():
            path.touch(mode=0o600)
        with closing(sqlite3.connect(path, isolation_level=None)) as connection:
            connection.execute("PRAGMA journal_mode = WAL")
            if missing := steps[done:]:
                # Each on a new line, since a step may end in a comment.
                parts = ["BEGIN IMMEDIATE", *missing, f"PRAGMA user_version = {len(steps)}", "COMMIT"]
                connection.executescript("\n;".join(parts))
    except (sqlite3.Error, OSError) as error:
        raise SetupError(f"Cannot prepare the database {path}: {error}.") from None
