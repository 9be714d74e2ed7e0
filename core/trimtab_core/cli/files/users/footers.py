"""Detects the rows of a table that are not users: totals, and remarks below the last row."""

import math
import re
from collections.abc import Iterable, Sequence

from trimtab_core.cli.files.users.numbers import DECIMAL_MARKS, as_json_number

_LABEL_END = r"(?:\s*[:(].*|\s+(?:\d.*|g[eé]n[eé]ral|geral|complessivo|users|rows|all|total)\W*|[\s.*=]+)?"
_TOTAL = re.compile(
    r"[\W_]*(?:(?:grand[ -]?|sub[ -]?|sous-)?totals?|sum|gesamt(?:summe|ergebnis)?|(?:zwischen)?summe|insgesamt"
    r"|ergebnis|totale|totaux|totales|(?:eind)?totaal|totalt|razem|celkem|yhteensä|összesen|(?:genel )?toplam"
    rf"|(?:общий )?итого?|всего|合計|合计|総計|总计|總計|小計|합계|총계|Σ){_LABEL_END}",
    re.IGNORECASE,
)
# These may also be a user's name.
_SUMMARY = re.compile(rf"(?:suma|soma|summa|somma|somme|average|avg|mean|median|count|overall|all){_LABEL_END}", re.I)
_FIGURE = re.compile(r"\W{0,3}\d.*|[A-Z]{3} ?\d.*|=.*|[-\u2013\u2014]|(?i:n/a)")
_HAS_DIGITS = re.compile(r"[\d@]")
_CENTS = 0.011


def is_total(cells: Sequence[str], id_index: int) -> bool:
    """True for a row of numbers with a label such as Total, either in the id column or beside an empty id."""
    label = _label(cells, id_index)
    return bool(label and _TOTAL.fullmatch(label))


def is_summary(cells: Sequence[str], id_index: int, first_id: str) -> bool:
    """True for a label such as Average. If the ids have no digits, the label could be a user's name instead."""
    label = _label(cells, id_index)
    return bool(label and _SUMMARY.fullmatch(label) and _HAS_DIGITS.search(first_id) and sum(map(bool, cells)) > 1)


def has_only_figures(cells: Sequence[str]) -> bool:
    """True if all cells, apart from one label, are numbers or empty."""
    return sum(1 for cell in cells if cell and not _FIGURE.fullmatch(cell)) <= 1


def is_ambiguous_total(user_id: str) -> bool:
    return user_id.lower() in ("total", "totals", "subtotal", "grand total", "total:") and user_id != "total"


def is_remark(cells: Sequence[str], id_index: int) -> bool:
    """True for a few words alone in the first cell, such as "(3 rows)".

    If the id is in another column, the words need a digit or a colon, because they could otherwise be a name.
    """
    return " " in cells[0] and not any(cells[1:]) and (id_index == 0 or bool(re.search(r"[\d:]", cells[0])))


def may_be_total(cells: Sequence[str], id_index: int, first_id: str) -> bool:
    """Whether to compare the row with the sums of the rows above.

    If the ids have digits, any word without digits may be a label, in any language.
    """
    label = cells[id_index] if id_index < len(cells) else ""
    if (
        not label
        or _TOTAL.fullmatch(word := label.partition(" ")[0])
        or _SUMMARY.fullmatch(word)
        or (_TOTAL.fullmatch(cells[0]) and has_only_figures(cells))
    ):
        return True
    return (
        not (all(cells) or _HAS_DIGITS.search(label)) and bool(_HAS_DIGITS.search(first_id)) and has_only_figures(cells)
    )


def adds_up(cells: Sequence[str], above: Iterable[Sequence[str]]) -> bool:
    """Whether some number in the row is the sum of several above it."""
    wanted = {
        (index, mark): float(number)
        for index, cell in enumerate(cells)
        for mark in DECIMAL_MARKS
        if (number := as_json_number(cell, mark))
    }
    sums, counts = dict.fromkeys(wanted, 0.0), dict.fromkeys(wanted, 0)
    for row in above:
        for index, mark in wanted:
            if index < len(row) and (value := float(as_json_number(row[index], mark) or 0)):
                sums[index, mark] += value
                counts[index, mark] += 1
    return any(counts[key] > 1 and math.isclose(sums[key], wanted[key], abs_tol=_CENTS) for key in wanted)


def _label(cells: Sequence[str], id_index: int) -> str | None:
    """Returns the only text in a row of numbers, if it is in the id column or beside an empty id."""
    user_id = cells[id_index] if id_index < len(cells) else ""
    if (user_id and not _TOTAL.fullmatch(user_id) and not _SUMMARY.fullmatch(user_id)) or not has_only_figures(cells):
        return None
    return next((cell for cell in cells if cell and not _FIGURE.fullmatch(cell)), None)
