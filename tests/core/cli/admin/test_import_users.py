import json

import pytest

CLEAN = "id,city,spend,joined,active\n007,Zürich,1234.5,2026-01-15,true\nu2,,0.25,2026-02-03,false\n"
USERS = [
    {"id": "007", "properties": {"city": "Zürich", "spend": 1234.5, "joined": "2026-01-15", "active": True}},
    {"id": "u2", "properties": {"spend": 0.25, "joined": "2026-02-03", "active": False}},
]
SAVED = {
    "clean": CLEAN.encode(),
    "marked": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old line ends": CLEAN.replace("\n", "\r").encode(),
    "title and blank rows": ("Users, March\n\n" + CLEAN.replace("\n", "\n,,,,\n\n")).encode(),
    "german": "sep=;\nUser ID;City;SPEND;Joined;Active;\n"
    "007;Zürich;1.234,50;15.01.2026;TRUE;\nu2;;0,25;3.2.2026;FALSE;".encode(),
    "american": "id,city,spend,joined,active\n"
    '="007", Zürich ,"1,234.5",1/15/2026,True\nu2,,.25,2/3/2026,False'.encode(),
    "month names": CLEAN.replace("2026-01-15", '"Jan 15, 2026"').replace("2026-02-03", "3-Feb-2026").encode(),
    "json lines": "\r\n\r\n".join([json.dumps(USERS[0]), json.dumps({"id": "u2", **USERS[1]["properties"]})]).encode(),
}


def stored(cli, *options):
    return [{"id": row["id"], "properties": row["properties"]} for row in cli.json("users", "list", *options)]


@pytest.mark.parametrize("how", SAVED)
def test_a_file_gives_the_same_users_however_it_was_saved(cli, write, how):
    said = cli("users", "import", write("users.txt", SAVED[how]), "--env", "development")
    assert "Imported 2 users into development" in said
    assert (stored(cli, "--env", "development"), stored(cli)) == (USERS, [])


def test_a_code_page_is_asked_for_and_then_used(cli):
    assert "line 2: this is not UTF-8" in cli.fails("users", "import", "-", input=CLEAN.encode("cp1252"))
    cli("users", "import", "-", "--encoding", "cp1252", input=CLEAN.encode("cp1252"))
    assert stored(cli) == USERS


@pytest.mark.parametrize(
    ("header", "cells", "options", "values"),
    [
        ("code", ["01234", "98765"], [], ["01234", "98765"]),
        ("code", ["+4915112345", "12345678901234567"], [], ["+4915112345", "12345678901234567"]),
        ("code", ["1", "2"], ["--text", "Code"], ["1", "2"]),
        ("release", ["1.9", "1.10"], [], ["1.9", "1.10"]),
        ("appVersion", ["1.10", "1.20"], [], ["1.10", "1.20"]),
        ("price", ["9.90", "12.50"], [], [9.9, 12.5]),
        ("price", ["1.234", "2,5"], [], [1234, 2.5]),
        ("price", ["1.234", "N/A"], ["--decimal", "point"], [1.234, None]),
        ("price", ["１２", "#DIV/0!"], [], [12, None]),
        ("price", ["12.5", "about 3"], [], ["12.5", "about 3"]),
        ("address", ["192.168.100.200", "10.100.100.100"], [], ["192.168.100.200", "10.100.100.100"]),
        ("country", ["NA", "NO"], [], ["NA", "NO"]),
        ("paid", ["TRUE", "N/A"], [], [True, None]),
        ("seen", ["01/02/2026", "1/2/2026 3:04 PM"], ["--dates", "day-first"], ["2026-02-01", "2026-02-01T15:04:00"]),
        ("seen", ["2026-01-02 03:04:05+01", "2026/1/2"], [], ["2026-01-02T03:04:05+01:00", "2026-01-02"]),
    ],
)
def test_all_of_a_columns_cells_decide_how_it_is_read(cli, write, header, cells, options, values):
    file = write("users.csv", f"id;{header}\na;{cells[0]}\nb;{cells[1]}")
    sample = cli.json("users", "import", file, "--dry-run", *options)["sample"]
    assert [user["properties"].get(header) for user in sample] == values
    assert stored(cli) == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id;seen\na;\nb;01/02/2026", "--dates day-first or --dates month-first"),
        ("id;spend\na;1\nb;1.234", "--decimal point or --decimal comma"),
        ('id,spend\na,1\nb,"1,234"', "--decimal point or --decimal comma"),
        ("id,seen\na,13/01/2026\nb,01/13/2026", "has a different format from the other cells"),
        ("id,seen\na,2026-01-01\nb,2026-02-30", "is not a date"),
        ("id;spend\na;1,5\nb;about 3", "is not a number"),
        ("id,signup_date\na,\nb,46037", "day number"),
        ("id,note\na,x\nb,some longer text\0", "NUL"),
        ("id,seen\na,\nb,13/01/26", "no century"),
        ("id,spend\na,1\nb,1,5", "no header"),
        ("id,spend\na,1\nb", "only 1"),
        ("id,plan\na,pro\nTotal,free", "a total"),
        ("id,spend\na,1\n,2", "no id"),
        ("id,spend\na,1\n1.23457E+15,2", "rounded the id"),
        ('id,note\na,x\nb,"open\nc,y', "quotes"),
        ("Title\n\nid,Plan,plan\na,1,2", "two columns"),
        (f"id\na\n{'x' * 257}", "256 characters"),
        (f"id,note\na,x\nb,{'x' * 70_000}", "64 KiB"),
        ('{"id": 1}\n\n{"id": "b"', "not JSON"),
        ('{"id": 1}\n\n{"id": 1.5}', "whole number"),
        ('{"id": 1}\n\n{"name": "b"}', "--id-column"),
        ('{"id": 1}\n\n{"id": "b", "a": 1, "a": 2}', "already"),
        ('{"id": 1}\n\n{"id": "b", "a": "\\ud800"}', "Unicode"),
    ],
    ids=lambda text: text[:30],
)
def test_a_doubtful_or_bad_row_names_its_line_and_nothing_is_sent(cli, write, text, cause):
    error = cli.fails("users", "import", write("users", text))
    assert "users, line 3: " in error
    assert cause in error
    assert stored(cli) == []


def test_a_bad_row_after_the_first_batch_stops_all_of_them(cli, write):
    file = write("users.csv", "id,n\n" + "".join(f"u{n},1\n" for n in range(2500)) + ",1")
    assert "line 2502" in cli.fails("users", "import", file)
    assert stored(cli) == []


def test_an_import_merges_into_the_profiles_that_exist(cli, write):
    cli("users", "set", "a@example.com", "plan=free", "seats=2", "city=Accra")
    cli("users", "import", write("users.csv", "E-Mail,plan,city\na@example.com,pro,"), "--id-column", "email")
    assert stored(cli) == [{"id": "a@example.com", "properties": {"plan": "pro", "seats": 2, "city": "Accra"}}]


def test_a_file_without_users_or_that_is_no_text_is_refused(cli, write):
    assert "no users" in cli.fails("users", "import", write("users.csv", "id,plan\n"))
    assert "--id-column" in cli.fails("users", "import", write("users.csv", "name,plan\na,b"))
    assert "damaged" in cli.fails("users", "import", write("users.xlsx", b"PK\x03\x04\x14\x00"))
    assert "Save the sheet as CSV" in cli.fails("users", "import", write("users.xls", b"\xd0\xcf\x11\xe0"))
