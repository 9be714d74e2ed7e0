"""Users in .xlsx workbooks."""

import datetime
import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from tests.core.cli.admin.test_import_users import stored
from tests.core.cli.files.users.test_formats import read

SHEET = "xl/worksheets/sheet1.xml"


def workbook(**sheets):
    """A cell is a value, or a value and its number format."""
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for line, row in enumerate(rows, 1):
            for column, cell in enumerate(row, 1):
                if isinstance(cell, tuple):
                    sheet.cell(line, column, cell[0]).number_format = cell[1]
                else:
                    sheet.cell(line, column, cell)
    book.save(saved)
    return saved.getvalue()


def edited(content, old, new):
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as target:
        assert old in source.read(SHEET)
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new) if name == SHEET else source.read(name))
    return saved.getvalue()


def test_cells_keep_their_types_below_a_title_and_above_a_total(cli, write):
    day, moment = datetime.date(2026, 1, 2), datetime.datetime.fromisoformat("2026-01-02T09:30:00")
    rows = [
        ["Customers"],
        [],
        [None, "User ID", "Signup", "Seen", "Spend", "Typed", "Paid", "Zip", "Version"],
        [None, 1001.0, (day, "dd/mm/yy"), moment, 1.234, "2,5", True, (1234, "00000"), (1.1, "0.00")],
        [None, (7, "000"), None, None, 0.1 + 0.2, "#N/A"],
        [None, "Total", None, None, "=SUM(E4:E5)"],
    ]
    first = {"signup": "2026-01-02", "seen": "2026-01-02T09:30:00", "spend": 1.234, "typed": 2.5, "paid": True}
    wanted = {"1001": first | {"zip": "01234", "version": "1.10"}, "007": {"spend": 0.3}}
    content = workbook(Users=rows)
    assert read(cli, write("users.csv", content)) == read(cli, "-", input=content) == wanted


def test_a_formula_gives_its_saved_result_and_is_refused_without_one(cli, write):
    content = workbook(Users=[["id", "seats"], ["u-1", "=2*3"]])
    assert "line 2: the formula =2*3 has no saved result" in cli.fails("users", "import", write("a.xlsx", content))
    calculated = edited(content, b"<v />", b"<v>6</v>")
    assert read(cli, write("a.xlsx", calculated)) == {"u-1": {"seats": 6}}


def test_the_only_sheet_with_ids_is_taken(cli, write):
    content = workbook(Notes=[["Read me"]], Empty=[], Users=[["id"], ["u-1"]])
    assert read(cli, write("a.xlsx", content)) == {"u-1": {}}


def test_several_sheets_with_ids_need_a_choice(cli, write):
    file = write("a.xlsx", workbook(Old=[["id"], ["u-1"]], New=[["id"], ["u-2"]]))
    assert "'Old', 'New'. Name one with --sheet" in cli.fails("users", "import", file)
    assert read(cli, file, "--sheet", "old") == {"u-1": {}}
    with cli.asked("users", "import", file, until="Your choice") as (_, answer):
        answer("New")
    assert stored(cli) == [{"id": "u-2", "properties": {}}]


def test_a_wrong_declared_size_loses_no_rows(cli, write):
    content = edited(workbook(Users=[["id", "plan"], ["u-1", "pro"]]), b'ref="A1:B2"', b'ref="A1"')
    assert read(cli, write("a.xlsx", content)) == {"u-1": {"plan": "pro"}}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"<v>1</v>", b"<v>1234567890123450000</v>", "rounded the id"),
        (b"<sheetData>", b"<sheetData>" + b" " * 20_000_000, "expands to more than"),
        (b'<row r="2"', b'<row r="2000000000"', "1,048,576 rows"),
        (b"</sheetData>", b"", "damaged"),
        (b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet', "damaged"),
    ],
    ids=["rounded", "expands", "rows", "cut", "entities"],
)
def test_a_bad_workbook_names_the_cause_and_imports_nothing(cli, write, old, new, cause):
    assert cause in cli.fails("users", "import", write("a.xlsx", edited(workbook(Users=[["id"], [1]]), old, new)))
    assert stored(cli) == []


def test_the_commands_start_without_loading_the_libraries_for_rare_files():
    code = "import sys, trimtab_core.cli.admin.users, trimtab_core.cli.admin.import_settings; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"openpyxl", "chardet", "pyjson5"}.isdisjoint(loaded)
