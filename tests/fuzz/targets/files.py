"""The files that commands read: users, settings and project documents."""

import gzip
import io
import json
import tempfile
import zipfile
from contextlib import contextmanager, suppress
from datetime import date
from functools import partial
from pathlib import Path

import msgspec
import openpyxl

from tests.fuzz.target import json_target, loaded, text_target
from trimtab_core.cli.files.documents import read_document
from trimtab_core.cli.files.errors import Ambiguous
from trimtab_core.cli.files.parsers.yaml_parser import as_yaml, parse_yaml
from trimtab_core.cli.files.settings import SettingsFile
from trimtab_core.cli.files.text_file import open_text_file
from trimtab_core.cli.files.users.format_detection import readers
from trimtab_core.cli.files.users.model import Notes, ReadOptions, check_user
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.values import check_value, same

_TYPES = {"port": "int", "name": "string", "db.on": "boolean", "tags": "json"}
_MOST_QUESTIONS = 8


@contextmanager
def _reading(name, check):
    """`check(open_file, data)` may raise Invalid, which a command prints as one line, and nothing else."""
    with tempfile.TemporaryDirectory() as folder:

        def open_file(data):
            Path(folder, name).write_bytes(data)
            return open_text_file(str(Path(folder, name)), None)

        def refusing(data):
            with suppress(Invalid):
                check(open_file, data)

        yield refusing


def _users_in(file):
    """Answers each question with its first choice, as a person might."""
    hints = {}
    with readers(file) as make_reader:
        for _ in range(_MOST_QUESTIONS):
            try:
                users = list(make_reader(ReadOptions(**hints), Notes(), lambda: None).users())
            except Ambiguous as doubt:
                hints |= next(iter(doubt.choices.values()))
                if "encoding" in hints:
                    file.use_encoding(hints.pop("encoding"))
                continue
            for user in users:
                check_user(file.name, user)
            return [{"id": user.id, "properties": user.properties} for user in users]
    raise AssertionError("the questions do not end")


def check_users(open_file, data):
    """The users that a file gives can be sent, and come back unchanged from Trimtab's own JSON Lines."""
    with open_file(data) as file:
        users = _users_in(file)
    if users:
        with open_file(b"\n".join(map(msgspec.json.encode, users[:5]))) as file:
            assert same(_must_read(_users_in, file), users[:5])


def check_workbook(open_file, data):
    """The input is the XML of a workbook's parts, a line each, since a changed zip file only fails its checksum."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in (_WORKBOOK | dict(zip(_FUZZED_PARTS, data.split(b"\n"), strict=False))).items():
            archive.writestr(name, content)
    check_users(open_file, packed.getvalue())


def check_settings(open_file, data):
    """Settings can be sent as JSON, and each has a line in the file."""
    with open_file(data) as file:
        content, lines = SettingsFile(file, None), file.whole().count("\n") + 1
    assert all(1 <= line <= lines for line in content.tree.lines.values())
    for flatten in (False, True):
        msgspec.json.encode([(setting.key, setting.value) for setting in content.settings(_TYPES, flatten=flatten)])


def check_document(open_file, data):
    with open_file(data) as file:
        tree = read_document(file)
    msgspec.json.encode(tree.value)
    tree.error_at(tree.parse_path("items[0].environments[...].rules[0]"), "is wrong")


def check_export(data):
    """Any value that the core stores is written as YAML that reads back the same."""
    try:
        check_value(value := loaded(data, dict), "json", "")
    except (Invalid, UnicodeError):
        return
    tree = _must_read(parse_yaml, as_yaml({"value": value}), "export")
    assert same(tree.value, {"value": value}) and not tree.ambiguous_numbers


def _must_read(read, *arguments):
    try:
        return read(*arguments)
    except Invalid as error:
        raise AssertionError(f"Trimtab cannot read what it wrote: {error.message}") from None


def _sample_workbook():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["id", "plan", "seen", "total"], ["ann", "pro", date(2026, 3, 1), 1.5], [7, True, None, 1e20]):
        book.active.append(row)
    book.active["A3"].number_format = "000"
    book.active.append([None, None, None, "=SUM(D2:D3)"])
    book.save(saved)
    with zipfile.ZipFile(saved) as archive:
        return {name: archive.read(name).replace(b"\n", b"") for name in archive.namelist()}


def _file_target(name, check, samples, words):
    return text_target(partial(_reading, name, check), samples, words, opens=True)


_WORKBOOK = _sample_workbook()
_FUZZED_PARTS = ["xl/worksheets/sheet1.xml", "xl/workbook.xml"]
_CSV = [
    'id,Plan,seats,seen,tags\nann,"p,ro",3,2026-03-01,"[1]"\nbob,,1.5,2026-03-02 10:00,\n',
    'Users\n\nuser_id;price;day;on\n="007";1.234,5;13/02/2026;yes\n8;12 %;01.02.26 1:00 PM;no\nTotal;1.246,5;;\n',
    'distinct_id\t$email\tproperties.plan\tproperties\na\ta@example.com\tpro\t"{""n"":1}"\n',
    "ann\nbob\n",
    "id,città\nann,Forlì\n".encode("cp1252"),
    "id,n\r\nann,1\r\n".encode("utf-16"),
    gzip.compress(b"id\nann\n", mtime=0),
]
_JSON_USERS = [
    '{"id": "ann", "plan": "pro"}\n{"user_id": 7, "properties": {"n": [1.5]}},\n',
    '// users\n{results: [\n  {"distinct_ids": ["a", "b"], \'properties\': {"$os": null}},\n  "bob",\n]}\n',
    '{\n  "_id": {"$oid": "5f"}, "id": 1.0\n}\n{\n  "id": "b"\n}\n',
    '{"u1": {"plan": "pro"}, "u2": {}}',
]
_JSON = '/* a */ {\n  "port": 80.0, // b\n  name: \'x\\u00e9\',\n  "db": {"on": "yes", "n": [1e3, null,]},\n}\n'
_YAML = (
    '# a\nbase: &b\n  port: 0x1F\n  tags: [a, {b: ~}]\ndb:\n  <<: *b\n  on: yes\nname: |\n  text\nq: !!str "\\u00e9"\n'
)
_TOML = (
    '# a\nport = 80\nname = """x\\n"""\n[db]\non = "yes"\na."b c" = 2026-03-01T10:00:00Z\n'
    "[[tags]]\nn = [1.5, {a = 0x1F}]\n"
)
_ENV = '# a\nexport port=80 # b\nname="x\\n\ny"\ndb.on = \'yes\'\ntags=[1, {"a": 2}]\nempty=\n'
_STATE = {"defaultValue": 1.0, "rules": [{"if": {"field": "a b", "$gt": 1e3}, "rolloutPercent": 5, "value": 2}]}
_DOCUMENT = {
    "version": 1,
    "segments": [{"name": "yes", "rules": {"conditions": [{"op": "gt", "value": 1.5}]}}],
    "items": [{"key": "007", "type": "int", "defaultValue": 12.0, "environments": {"production": _STATE}}],
}
_JSON_WORDS = '// /* */ \\u 0x1F Infinity null {} [] "id": "users": \\ud800 \\\n'
_YAML_WORDS = "--- ... &b *b <<: ? | >- !!map %YAML 1.10 +1 .inf \\ud800 \\U \n- \n\t {} []"

TARGETS = {
    "csv": _file_target("users", check_users, _CSV, 'id ,id ,a Total 1,000 1E+15 $5 (3) 31/12/9999 " sep=; .0'),
    "json-users": _file_target("users", check_users, _JSON_USERS, _JSON_WORDS),
    "xlsx": _file_target(
        "users", check_workbook, [b"\n".join(map(_WORKBOOK.get, _FUZZED_PARTS))], '<f>A1</f> <row/> <c/> XFD inf t="d"'
    ),
    "json": _file_target("a.json", check_settings, [_JSON], _JSON_WORDS),
    "yaml": _file_target("a.yaml", check_settings, [_YAML], _YAML_WORDS),
    "toml": _file_target("a.toml", check_settings, [_TOML], "[[ ]] a. ''' inf 0x 10:00:00 \\U"),
    "env": _file_target("a.env", check_settings, [_ENV], "export \\ $A \\ud800"),
    "unnamed-settings": _file_target("a", check_settings, [_JSON, _YAML, _TOML, _ENV, "a = 1\n"], _YAML_WORDS),
    "document": _file_target("a", check_document, [as_yaml(_DOCUMENT), json.dumps(_DOCUMENT, indent=1)], _YAML_WORDS),
    "export": json_target(check_export, [_DOCUMENT], "<< ~ null 1.10 1e3 0x1 yes - ? \xa0 \x7f \x85 2026-01-01"),
}
