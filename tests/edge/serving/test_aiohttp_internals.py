"""aiohttp may change its private attributes in any release, so their uses stay in one file, under a capped version."""

import ast
import re
import tomllib
from importlib.metadata import version

from aiohttp import web
from packaging.requirements import Requirement
from packaging.version import Version

from tests.support.processes import ROOT

ALLOWED = ROOT / "edge" / "trimtab_edge" / "serving" / "aiohttp_internals.py"


def foreign_private_names(source):
    """The private attributes that a module uses and does not define, and all the names that it defines."""
    tree = ast.parse(source)
    nodes = list(ast.walk(tree))
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)}
    defined = {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}
    defined |= {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)}
    defined |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    return used - defined, defined


def test_only_one_file_uses_private_attributes_of_aiohttp():
    theirs = {name for name in dir(web.RequestHandler) if re.match("_[a-z]", name)}
    assert foreign_private_names(ALLOWED.read_text())[0]
    for path in [*ROOT.glob("edge/**/*.py"), *ROOT.glob("core/**/*.py")]:
        source = path.read_text()
        if "aiohttp" in source and path != ALLOWED:
            foreign, defined = foreign_private_names(source)
            assert not foreign - {"_replace", "_asdict"}, path
            if re.search(r"class \w+\((HttpProtocol|web\.RequestHandler)\)", source):
                assert not defined & theirs, path


def test_no_later_minor_version_of_aiohttp_is_allowed_than_the_tested_one():
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = (needed.specifier for needed in map(Requirement, wanted) if needed.name == "aiohttp")
    tested = Version(version("aiohttp"))
    assert tested in allowed and f"{tested.major}.{tested.minor + 1}.0" not in allowed
