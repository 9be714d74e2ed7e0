"""Reads and writes typed rows. Column names come from the row's class, and every value is a bound parameter."""

import secrets
import string
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, Generic, NamedTuple, Self, TypeVar

import msgspec
from msgspec import Struct, field, inspect

from trimtab_core.store.lazy_decoding import BATCH_BYTES, BATCH_ROWS, Lazy
from trimtab_core.store.transactions import ROW_BYTES, Transaction

R = TypeVar("R", bound=Struct)
T = TypeVar("T")

_ID_ALPHABET = string.digits + string.ascii_lowercase
_NATIVE = (
    inspect.StrType,
    inspect.IntType,
    inspect.FloatType,
    inspect.BytesType,
    inspect.LiteralType,
    inspect.NoneType,
)


def new_id() -> str:
    """In the style of a cuid. It starts with a letter, so it is never taken for a short id."""
    number = secrets.randbits(128)
    return "c" + "".join([_ID_ALPHABET[number // 36**place % 36] for place in range(24)])


def new_revision() -> str:
    """A revision is random, because after a restore a counter would reuse its values for different content."""
    return secrets.token_hex(8)


def as_json(value: Any) -> str:
    return msgspec.json.encode(value).decode()


class Resource(Struct, kw_only=True, frozen=True):
    """The columns of every row that has its own path in the API."""

    short_id: int = 0
    id: str = field(default_factory=new_id)
    created_at: float
    updated_at: float
    revision: str = field(default_factory=new_revision)

    def revised(self, now: float, **changes: Any) -> Self:
        return msgspec.structs.replace(self, updated_at=now, revision=new_revision(), **changes)


class Clause(NamedTuple):
    sql: str
    values: Sequence[Any] = ()


_NOTHING = Clause("0")


def among(column: str, values: Iterable[Any]) -> Clause:
    return Clause(f"{column} IN (SELECT value FROM json_each(?))", [as_json(list(values))])


def prefixed(column: str, prefixes: Iterable[str]) -> Clause:
    """One lookup for each length of prefix, so that a row does not cost as much as all the prefixes."""
    by_length = [(length, list(same)) for length, same in groupby(sorted(prefixes, key=len), len)]
    tests = [among(f"substr({column}, 1, {length})", same) for length, same in by_length]
    return Clause(f"({' OR '.join(test.sql for test in tests)})", [value for test in tests for value in test.values])


@dataclass(frozen=True)
class Reach:
    """The environments and keys that a caller may see. None means all."""

    env_ids: list[str] | None = None
    key_prefixes: list[str] | None = None

    def clauses(self, env_column: str | None, key_column: str | None) -> list[Clause]:
        found = [among(env_column, self.env_ids)] if env_column and self.env_ids is not None else []
        return found + ([prefixed(key_column, self.key_prefixes)] if key_column and self.key_prefixes else [])


@dataclass(frozen=True)
class Window:
    """Selects a page: the rows after one sort value. Without a limit, it selects all of them."""

    limit: int | None = None
    after: int | str | None = None
    # The page ends before the row that would take it past this size. It always has one row.
    most_bytes: int | None = None


@dataclass(frozen=True)
class Page(Generic[T]):
    rows: Sequence[T]
    # The id and sort value of the last row, when more follow it.
    last: tuple[str, int | str] | None = None

    @classmethod
    def of(cls, by_place: Mapping[str, T], window: Window) -> "Page[T]":
        """A page of rows that are in memory, each under its sort value."""
        places = sorted(place for place in by_place if window.after is None or place > str(window.after))
        shown = places[: window.limit]
        return cls([by_place[place] for place in shown], (shown[-1], shown[-1]) if shown != places else None)


class _Fit:
    """Accepts rows, by their sizes, until the page is full."""

    def __init__(self, window: Window) -> None:
        self.size = 0
        self.is_full = False
        self._rows = 0
        self._window = window

    def takes(self, measured: Sequence[Any]) -> bool:
        size, most_bytes = self.size + measured[0], self._window.most_bytes
        self.is_full = self._rows == self._window.limit or (self._rows > 0 and size > (most_bytes or size))
        if not self.is_full:
            self._rows, self.size = self._rows + 1, size
        return not self.is_full


class Table(Generic[R]):
    """Text, numbers and bytes are stored as they are, booleans as 0 and 1, and anything else as JSON."""

    def __init__(self, name: str, row: type[R], key: Sequence[str] = ("id",)) -> None:
        fields = msgspec.structs.fields(row)
        self.name = name
        self._row = row
        self._columns = [f.name for f in fields]
        self._readers: dict[str, Callable[[Any], Any]] = {f.name: bool for f in fields if f.type is bool}
        self._json = [f.name for f in fields if f.type is not bool and not _is_native(f.type)]
        self._readers |= {f.name: msgspec.json.Decoder(f.type).decode for f in fields if f.name in self._json}
        self._written = [column for column in self._columns if column != "short_id"]
        self._key = key
        sized = [f.name for f in fields if f.type not in (bool, int, float)]
        # SQL for about how many bytes a row takes.
        self.size = " + ".join([str(ROW_BYTES), *(f"ifnull(length(CAST({column} AS BLOB)), 0)" for column in sized)])
        self._insert = f"INSERT INTO {name} ({', '.join(self._written)}) VALUES ({', '.join('?' * len(self._written))})"

    async def find(self, tx: Transaction, *clauses: Clause, **equal: Any) -> R | None:
        rows = await self.all(tx, *clauses, limit=1, **equal)
        return rows[0] if rows else None

    async def get(self, tx: Transaction, **equal: Any) -> R:
        """Returns a row that must exist, for example because a foreign key refers to it."""
        (row,) = await self.all(tx, **equal)
        return row

    async def named(self, tx: Transaction, reference: str, **equal: Any) -> R | None:
        """Finds a row by id or short id."""
        if reference.isascii() and reference.isdigit() and len(reference) <= 18:
            return await self.find(tx, short_id=int(reference), **equal)
        return await self.find(tx, id=reference, **equal)

    async def all(
        self, tx: Transaction, *clauses: Clause, order: str | None = None, limit: int | None = None, **equal: Any
    ) -> list[R]:
        return list(await self.lazily(tx, *clauses, order=order, limit=limit, **equal))

    async def lazily(
        self, tx: Transaction, *clauses: Clause, order: str | None = None, limit: int | None = None, **equal: Any
    ) -> Lazy[R]:
        """As `all`, but a row stays text until it is used."""
        return Lazy(
            await tx.run(*self._select(Clause(", ".join(self._columns)), clauses, equal, order, limit)), self._read
        )

    async def columns(
        self, tx: Transaction, names: Sequence[str], *clauses: Clause, order: str | None = None, **equal: Any
    ) -> list[Any]:
        """Some columns of each row, as they are stored."""
        return await tx.run(*self._select(Clause(", ".join(names)), clauses, equal, order, None))

    async def page(
        self,
        tx: Transaction,
        window: Window,
        *clauses: Clause,
        by: str = "short_id",
        backwards: bool = False,
        more_bytes: Clause = _NOTHING,
        **equal: Any,
    ) -> Page[R]:
        """`by` is unique in the list, so that concurrent writes make a page neither skip nor repeat.

        It measures the rows first, and loads only those that fit. `more_bytes` is what is shown beside each row.
        """
        if window.after is not None:
            clauses = (*clauses, Clause(f"{by} {'<' if backwards else '>'} ?", [window.after]))
        order, fit = f"{by} DESC" if backwards else by, _Fit(window)
        name = "id" if "id" in self._columns else by
        measures = Clause(f"{self.size} + ({more_bytes.sql}), {name}, {by}", more_bytes.values)
        fitting = await tx.run_while(fit.takes, *self._select(measures, clauses, equal, order, None))
        tx.charge(fit.size)
        rows = await self.lazily(tx, *clauses, order=order, limit=len(fitting), **equal)
        return Page(rows, fitting[-1][1:] if fit.is_full else None)

    async def batches(
        self, tx: Transaction, *clauses: Clause, by: str = "short_id", more_bytes: Clause = _NOTHING, **equal: Any
    ) -> AsyncIterator[list[R]]:
        """Yields all the rows, in batches that are limited in both count and bytes."""
        window: Window | None = Window(BATCH_ROWS, None, BATCH_BYTES)
        while window:
            page = await self.page(tx, window, *clauses, by=by, backwards=False, more_bytes=more_bytes, **equal)
            if page.rows:
                yield list(page.rows)
            window = replace(window, after=page.last[1]) if page.last else None

    async def count(self, tx: Transaction, *clauses: Clause, **equal: Any) -> int:
        where, values = _where(clauses, equal)
        return int(await tx.value(f"SELECT count(*) FROM {self.name} {where}", *values))

    async def add(self, tx: Transaction, row: R) -> R:
        """Returns the row with its short id."""
        short_id = await tx.value(f"{self._insert} RETURNING short_id", *self._values(row))
        return msgspec.structs.replace(row, short_id=short_id)

    async def add_many(self, tx: Transaction, rows: Iterable[R]) -> None:
        await tx.run_many(self._insert, map(self._values, rows))

    async def put(self, tx: Transaction, *rows: R) -> None:
        """Inserts or overwrites."""
        changes = ", ".join(f"{column} = excluded.{column}" for column in self._written if column not in self._key)
        sql = f"{self._insert} ON CONFLICT ({', '.join(self._key)}) DO UPDATE SET {changes}"
        await tx.run_many(sql, map(self._values, rows))

    async def delete(self, tx: Transaction, *clauses: Clause, **equal: Any) -> None:
        where, values = _where(clauses, equal)
        await tx.run(f"DELETE FROM {self.name} {where}", *values)

    def _select(
        self, what: Clause, clauses: Sequence[Clause], equal: dict[str, Any], order: str | None, limit: int | None
    ) -> tuple[Any, ...]:
        """A statement, followed by its values."""
        where, values = _where(clauses, equal)
        sql = f"SELECT {what.sql} FROM {self.name} {where} {f'ORDER BY {order}' if order else ''} LIMIT ?"
        return sql, *what.values, *values, -1 if limit is None else limit

    def _read(self, values: Sequence[Any]) -> R:
        fields = dict(zip(self._columns, values, strict=True))
        for column, read in self._readers.items():
            fields[column] = read(fields[column])
        return self._row(**fields)

    def _values(self, row: R) -> list[Any]:
        fields = msgspec.structs.asdict(row)
        for column in self._json:
            fields[column] = as_json(fields[column])
        return [fields[column] for column in self._written]


def _is_native(annotation: Any) -> bool:
    info = inspect.type_info(annotation)
    return all(isinstance(part, _NATIVE) for part in (info.types if isinstance(info, inspect.UnionType) else [info]))


def _where(clauses: Sequence[Clause], equal: dict[str, Any]) -> tuple[str, list[Any]]:
    every = [*clauses, *(Clause(f"{column} = ?", [value]) for column, value in equal.items())]
    sql = " AND ".join(f"({clause.sql})" for clause in every) or "1"
    return f"WHERE {sql}", [value for clause in every for value in clause.values]
