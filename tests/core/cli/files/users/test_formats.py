"""Files of users as other products export them, and as people keep them."""

import csv
import gzip
import io
import json

import pytest

from tests.core.cli.admin.test_import_users import stored

UUID = "018d0c5e-7a1b-7000-aaaa-00000000000"
PLANS = {"u-1": {"plan": "pro"}, "u-2": {"plan": "free"}}
ROWS = [{"id": user_id, **properties} for user_id, properties in PLANS.items()]
TABLES = {
    "posthog": f"id,plan,distinct_ids.0,distinct_ids.1,properties.plan\n{UUID}1,x,{UUID}3,u-1,pro\n{UUID}2,y,u-2,,free",
    "posthog person": "person.id,person.distinct_ids.0,person.properties.plan\n1,u-1,pro\n2,u-2,free",
    "posthog sql": 'id,distinct_ids,properties\n1,"[""u-1""]","{""plan"":""pro""}"\n2,u-2,"{""plan"":""free""}"',
    "mixpanel": "$distinct_id,$email,Plan\nu-1,undefined,pro\nu-2,undefined,free",
    "amplitude": "\tamplitude_id,\tuser_id,\tgp:plan\n(none),\tu-1,\tpro\n,\tu-2,\tfree\n7,(none),free",
    "segment": "anonymous_id,user_id,traits.plan\n,u-1,pro\na-9,,free\n,u-2,free",
    "intercom": "User ID,Web sessions,Plan\nu-1,,pro\n,4,free\nu-2,,free",
    "auth0": "user_id,plan\n'u-1,'pro\n'u-2,'free",
}


def lines(*records):
    return "\n".join(map(json.dumps, records))


def each(shape):
    return [shape(user_id, properties) for user_id, properties in PLANS.items()]


JSON_FILES = {
    "list": json.dumps(ROWS),
    "indented list": json.dumps(ROWS, indent=2),
    "list with comments": '// users\n[\n{"id": "u-1", "plan": "pro"},\n{"id": "u-2", "plan": "free",}, // last\n]',
    "indented objects": "\n".join(json.dumps(row, indent=2) for row in ROWS),
    "keyed by id": json.dumps(PLANS),
    "posthog": json.dumps(
        {"next": None, "results": each(lambda i, p: {"id": 1, "distinct_ids": [i], "properties": p})}
    ),
    "mixpanel": lines(*each(lambda i, p: {"$distinct_id": i, "$properties": p | {"$email": "undefined"}})),
    "amplitude": lines(*each(lambda i, p: {"user_id": i, "user_properties": p}), {"user_id": None, "amplitude_id": 1}),
    "segment": lines({"anonymousId": "a", "traits": {}}, *each(lambda i, p: {"userId": i, "traits": p})),
    "intercom": json.dumps({"data": each(lambda i, p: {"id": "5f", "external_id": i, "custom_attributes": p})}),
    "firebase": json.dumps(
        {
            "users": each(
                lambda i, p: {"localId": i, "passwordHash": "x", "salt": "y", "customAttributes": json.dumps(p)}
            )
        },
        indent=2,
    ),
}


def read(cli, file, *options, **settings):
    sample = cli.json("users", "import", file, "--dry-run", *options, **settings)["sample"]
    return {user["id"]: user["properties"] for user in sample}


@pytest.mark.parametrize("product", TABLES)
def test_an_exported_table_gives_the_apps_ids_and_plain_properties_however_it_is_saved(cli, write, product):
    header, *rows = csv.reader(TABLES[product].splitlines())
    for delimiter, encoding, case in [(",", "utf-8", str), (";", "utf-8-sig", str.upper), ("\t", "utf-16", str.title)]:
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter).writerows([map(case, header), *rows])
        assert read(cli, write("users.json", text.getvalue(), encoding)) == PLANS


@pytest.mark.parametrize("shape", JSON_FILES)
def test_exported_json_gives_the_apps_ids_and_plain_properties_however_it_arrives(cli, write, shape):
    assert read(cli, write("users.csv", JSON_FILES[shape], "utf-16")) == PLANS
    assert read(cli, "-", input=gzip.compress(JSON_FILES[shape].encode())) == PLANS


def test_firebases_csv_has_no_header_and_its_password_hashes_are_left_out(cli, write):
    row = "u-1,a@example.com,true,hash,salt,Ada," + "," * 17 + "1768469400000,,+4930123,false,,"
    wanted = {"email": "a@example.com", "emailVerified": True, "displayName": "Ada", "createdAt": 1768469400000}
    assert read(cli, write("users.csv", row)) == {"u-1": wanted | {"phoneNumber": "+4930123", "disabled": False}}


def test_the_output_of_users_list_can_be_imported(cli, write):
    cli("users", "import", write("users.json", json.dumps(ROWS)))
    assert read(cli, "-", input=cli("users", "list", "--json")) == PLANS


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("id,gender\na,undefined", {"a": {"gender": "undefined"}}),
        ('{"id": "a", "traits": {"brave": true}}', {"a": {"traits": {"brave": True}}}),
        ('{"id": "a", "properties": {"id": 1, "user_id": null}}', {"a": {"id": 1, "user_id": None}}),
        ("id,address.city\na,Accra", {"a": {"address.city": "Accra"}}),
        ("id,seats\nTotal Wine,5\nSoma,2", {"Total Wine": {"seats": 5}, "Soma": {"seats": 2}}),
        ("id,seats\nann,1\nbob,2\ncy,3", {"ann": {"seats": 1}, "bob": {"seats": 2}, "cy": {"seats": 3}}),
        ("id,plan\ntotal,pro", {"total": {"plan": "pro"}}),
    ],
)
def test_a_file_that_only_resembles_an_export_or_a_total_is_read_as_written(cli, write, text, wanted):
    assert read(cli, write("users", text)) == wanted


@pytest.mark.parametrize(
    "ids", [["u-1", "u-2"], ["007", "8"], ["ann", "bob"], ["a@example.com"], ["auth0|5f1", "google-oauth2|103"]]
)
def test_a_list_of_ids_is_imported_whole_with_or_without_a_header(cli, write, ids):
    for text in ("\r\n".join(ids), ",\n".join(ids), "\n".join(["Emails", *ids]), json.dumps(ids)):
        assert list(read(cli, write("ids.txt", text))) == ids


def test_ids_that_were_saved_as_floats_lose_the_point(cli, write):
    assert (
        list(read(cli, write("a.csv", "id\n7.0\n8.0"))) == list(read(cli, write("a.json", "[7.0, 8.0]"))) == ["7", "8"]
    )
    assert list(read(cli, "a.csv", "--text", "id")) == ["7.0", "8.0"]
    assert list(read(cli, write("a.csv", "id\n7.0\n7.1"))) == ["7.0", "7.1"]


def test_a_first_line_that_may_be_a_header_needs_an_option(cli, write):
    assert "may be a header or an id" in cli.fails("users", "import", write("ids.txt", "admin\nu-1"))
    assert list(read(cli, "ids.txt", "--no-header")) == ["admin", "u-1"]
    assert list(read(cli, "ids.txt", "--id-column", "admin")) == ["u-1"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("email;country\na@example.com;ID\nb@example.com;DE", "The columns are 'email', 'country'"),
        ('[{"email": "a", "plan": "pro"}]', "The fields are 'email', 'plan'"),
        ("u-1,pro\nu-2,free", "has no header"),
        ("id plan\nu-1 pro", "this is not an id"),
        ('[{"id": "a"},\n{"id": "b"}', "not JSON"),
        ('[{"id": "a"},\n{"id": "b", "n": 1, "n": 2}]', "line 2: the key 'n' is already"),
        (gzip.compress(b"id\na")[:-9], "damaged"),
        (gzip.compress(b"a\n" * 10_000_000), "expands to more than 16 MiB"),
        ("id,city\na,Zürich\n".encode() + "b,Köln".encode("cp1252"), "mixes encodings"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_file_that_cannot_be_read_names_the_cause_and_imports_nothing(cli, write, text, cause):
    assert cause in cli.fails("users", "import", write("users", text))
    assert stored(cli) == []


@pytest.mark.parametrize(
    "footer",
    [
        "Total,,3",
        "GRAND TOTAL:,,$3.00",
        "Gesamtergebnis,,3",
        "合計,2,3",
        "Total (2 users),,3",
        "Total,all plans,3",
        ",Total,3",
        ",,3",
        "Jumlah,,3",
        "Total,,3\nAverage,,1.5\n\nExported on 15 January 2026",
        "(2 rows)",
    ],
)
def test_a_total_below_the_users_is_skipped_with_a_note(cli, write, footer):
    result = cli.run("users", "import", write("users.csv", f"id,plan,seats\nu-1,pro,1\nu-2,free,2\n{footer}"))
    assert "Skipped line 4" in result.stderr
    assert [(user["id"], user["properties"]["seats"]) for user in stored(cli)] == [("u-1", 1), ("u-2", 2)]


TWO_IDS = {"a.csv": "id,user_id\n1,u-1", "a.jsonl": '{"id": 1, "user_id": "u-1"}'}


@pytest.mark.parametrize("name", TWO_IDS)
def test_with_two_id_columns_a_script_gets_id_and_a_note_that_names_both(cli, write, name):
    result = cli.run("users", "import", write(name, TWO_IDS[name]))
    assert "taken from 'id', but 'user_id' could also be" in result.stderr
    assert stored(cli) == [{"id": "1", "properties": {"user_id": "u-1"}}]


@pytest.mark.parametrize(
    ("text", "word", "wanted"),
    [
        (TWO_IDS["a.csv"], "user_id", {"id": "u-1", "properties": {"id": 1}}),
        (TWO_IDS["a.jsonl"], "9\n2", {"id": "u-1", "properties": {"id": 1}}),
        (TWO_IDS["a.csv"], "", {"id": "1", "properties": {"user_id": "u-1"}}),
        ("plan,login\npro,ada", "login", {"id": "ada", "properties": {"plan": "pro"}}),
        ("id,seen\na,01/02/2026", "1", {"id": "a", "properties": {"seen": "2026-02-01"}}),
        ("id;spend\na;1.234", "2", {"id": "a", "properties": {"spend": 1234}}),
    ],
)
def test_in_a_terminal_an_ambiguity_is_a_question(cli, write, text, word, wanted):
    with cli.asked("users", "import", write("users", text), until="Your choice") as (_, answer):
        assert stored(cli) == []
        assert answer(word)[1] == 0
    assert stored(cli) == [wanted]


@pytest.mark.parametrize(
    ("name", "code_page"), [("José García", "cp1252"), ("Иван Петров", "cp1251"), ("山田太郎", "cp932")]
)
def test_in_a_terminal_the_line_is_shown_in_the_likeliest_code_page(cli, write, name, code_page):
    file = write("users.csv", f"id,name\n1,{name}\n", code_page)
    assert f"most likely --encoding {code_page}" in cli.fails("users", "import", file)
    with cli.asked("users", "import", file) as (shown, answer):
        assert f"1,{name}" in shown
        assert answer("y")[1] == 0
    assert stored(cli) == [{"id": "1", "properties": {"name": name}}]


def test_declining_the_code_page_imports_nothing(cli, write):
    with cli.asked("users", "import", write("users.csv", "id\nZoë", "cp1252")) as (_, answer):
        said, code = answer("n")
    assert (code, "--encoding" in said, stored(cli)) == (1, True, [])


def test_a_header_cell_may_have_a_line_break(cli, write):
    file = write("users.csv", 'id,"Signup\nDate"\nu-1,2026-01-15')
    assert read(cli, file) == {"u-1": {"signup_date": "2026-01-15"}}


def test_a_total_with_a_count_in_the_id_column_is_skipped(cli, write):
    assert list(read(cli, write("users.csv", "name,id,seats\nAnn,u-1,1\nBo,u-2,2\nTotal,2,3"))) == ["u-1", "u-2"]
