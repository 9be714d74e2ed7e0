"""Installs each dependency at its lower bound into .venv/lowest, and runs tests there. See scripts/lowest."""

import os
import site
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

FOLDER = Path(".venv/lowest").absolute()
PYTHON = FOLDER / "bin" / "python"

# For each dependency, tests that use it. The build system is used by installing the project.
QUICK_TESTS = {
    "aiohttp": ["tests/edge/serving/test_aiohttp_internals.py"],
    "cachetools": ["tests/core/services/access/test_team_members.py", "tests/edge/routes/test_sessions.py"],
    "chardet": ["tests/core/cli/files/users/test_formats.py"],
    "click": ["tests/core/cli/test_manual.py", "tests/core/cli/admin/test_items.py"],
    "cryptography": ["tests/edge/routes/test_sessions.py", "tests/core/services/access/test_team_members.py"],
    "defusedxml": ["tests/core/cli/files/users/test_workbook.py"],
    "google-re2": ["tests/edge/rules/test_conditions.py", "tests/core/services/items/test_schemas.py"],
    "hatchling": [],
    "isal": ["tests/edge/routes/test_every_read_route.py"],
    "jsonschema-rs": ["tests/core/services/items/test_schemas.py"],
    "mcp": ["tests/core/cli/mcp/test_tools.py::test_an_assistant_lists_previews_sets_explains_and_reads_history"],
    "msgspec": ["tests/core/services/documents/test_documents.py", "tests/edge/routes/test_handshake.py"],
    "nats-py": [
        "tests/e2e/fleet/test_nats.py::test_credentials_files_work_and_an_edge_needs_only_the_documented_permissions"
    ],
    "openpyxl": ["tests/core/cli/files/users/test_workbook.py"],
    "packaging": ["tests/edge/rules/test_versions.py"],
    "prometheus-client": ["tests/edge/serving/test_counting.py"],
    "pyjson5": ["tests/core/cli/admin/test_import_settings.py"],
    "pyjwt": ["tests/edge/routes/test_sessions.py"],
    "rich": ["tests/core/cli/admin/test_items.py"],
    "ruamel-yaml": ["tests/core/cli/admin/test_documents.py"],
    "uvloop": [
        "tests/e2e/fleet/test_operating.py::"
        "test_core_and_edge_speak_tls_and_an_edge_trusts_only_the_authority_it_is_given"
    ],
    "xxhash": ["tests/edge/routes/test_handshake.py"],
    "yarl": ["tests/core/services/webhooks/test_webhooks.py"],
}


def lowest_versions() -> dict[str, str]:
    """By name, a requirement for exactly the lower bound. The `dev` tools are only supported as they are pinned."""
    settings = tomllib.loads(Path("pyproject.toml").read_text())
    extras = [
        each for name, some in settings["project"]["optional-dependencies"].items() if name != "dev" for each in some
    ]
    lowest = {}
    for text in settings["build-system"]["requires"] + settings["project"]["dependencies"] + extras:
        requirement = Requirement(text)
        name = canonicalize_name(requirement.name)
        bounds = [bound.version for bound in requirement.specifier if bound.operator in (">=", "==", "~=")]
        if not bounds:
            sys.exit(f"Give {name} a lower bound in pyproject.toml.")
        if name not in QUICK_TESTS:
            sys.exit(f"Name a test that uses {name} in QUICK_TESTS, in scripts/lowest.py.")
        requirement.specifier = SpecifierSet(f"=={bounds[0]}")
        lowest[name] = str(requirement)
    return lowest


def install(lowest: dict[str, str]) -> None:
    """Indirect dependencies keep their pins."""
    pins = Path("scripts/constraints.txt").read_text().splitlines()
    wanted = "\n".join(pin for pin in pins if canonicalize_name(pin.partition("==")[0]) not in lowest)
    stamp, recipe = FOLDER / "installed", f"{FOLDER}\n{Path('pyproject.toml').read_text()}\n{wanted}"
    if stamp.exists() and stamp.read_text() == recipe:
        return
    print("Installing", *lowest.values(), file=sys.stderr)
    venv.create(FOLDER, clear=True, symlinks=True)
    (FOLDER / "constraints.txt").write_text(wanted)
    pip = [sys.executable, "-m", "pip", "--python", PYTHON, "install", "--quiet", "--disable-pip-version-check"]
    pip += ["--no-compile", "--prefer-binary", "--constraint", FOLDER / "constraints.txt"]
    # hatchling needs `editables` to link to the checkout.
    subprocess.run([*pip, "editables", *lowest.values()], check=True)
    subprocess.run([*pip, "--no-build-isolation", "--no-deps", "--editable", "."], check=True)
    # The test tools are borrowed from .venv, which comes later in the search path.
    libraries = Path(sysconfig.get_path("purelib", "venv", {"base": str(FOLDER)}))
    (libraries / "tools.pth").write_text("\n".join(site.getsitepackages()))
    stamp.write_text(recipe)


def main() -> int:
    install(lowest_versions())
    tests = sys.argv[1:] or sorted({test for some in QUICK_TESTS.values() for test in some})
    path = os.pathsep.join([str(PYTHON.parent), str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [PYTHON, "-m", "pytest", "-q", "-ra", "--numprocesses", "3", "--dist", "worksteal", *tests]
    return subprocess.run(command, env=os.environ | {"PATH": path}).returncode


if __name__ == "__main__":
    sys.exit(main())
