"""What `scripts/run` says on a machine that lacks something."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support.processes import ROOT, free_port

SHELL_TOOLS = ("dirname", "cat", "cksum", "sed", "head", "tail", "grep", "uname")
PROJECT = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
BACKEND = """
import shutil
def build_wheel(folder, *_, **__):
    return shutil.copy("trimtab-1-py3-none-any.whl", folder).rpartition("/")[2]
build_editable = build_wheel
"""


def write_wheel(folder, name, version, tag, *more):
    with zipfile.ZipFile(folder / f"{name}-{version}-{tag}.whl", "w") as wheel:
        info = f"{name}-{version}.dist-info"
        lines = "Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}", *more
        wheel.writestr(f"{info}/METADATA", "\n".join(lines))
        wheel.writestr(f"{info}/WHEEL", f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n")


@pytest.fixture
def refusal(tmp_path):
    """Runs the real scripts in a checkout with one dependency, on a machine whose only Python is this one."""
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts", ignore=shutil.ignore_patterns("benchmarks"))
    for folder in ("tests/node", "bin", "wheels"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "tests/node/package.json").touch()
    (tmp_path / "pyproject.toml").write_text(PROJECT)
    (tmp_path / "backend.py").write_text(BACKEND)
    (tmp_path / "scripts/constraints.txt").write_text("compiled==2\n")
    write_wheel(tmp_path, "trimtab", 1, "py3-none-any", "Requires-Dist: compiled")
    for name in SHELL_TOOLS:
        (tmp_path / "bin" / name).symlink_to(shutil.which(name))

    def refusal(at_startup="", python=sys.executable, **variables):
        (tmp_path / "bin/sitecustomize.py").write_text(f"import sys, platform, sqlite3\n{at_startup}")
        env = {"PATH": tmp_path / "bin", "PYTHONPATH": tmp_path / "bin", "PYTHON": python}
        env |= {"PIP_CONFIG_FILE": os.devnull, "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": tmp_path / "wheels", **variables}
        result = subprocess.run([tmp_path / "scripts/run"], env=env, capture_output=True, text=True, timeout=150)
        assert result.returncode == 1 and result.stderr.count("\n") <= 4, result.stderr
        return result.stderr

    return refusal


@pytest.mark.parametrize(
    ("at_startup", "cause"),
    [
        ("sys.version_info = 3, 10, 4; platform.python_version = lambda: '3.10.4'", "3.10.4 is too old"),
        ("sys.version_info = 3, 15, 0; platform.python_version = lambda: '3.15.0'", "3.15.0 is too new"),
        ("sys.modules['ensurepip'] = None", "install the package python3-venv"),
        ("sys.modules['sqlite3'] = None", "built without the module sqlite3"),
        ("sqlite3.sqlite_version_info, sqlite3.sqlite_version = (3, 31, 1), '3.31.1'", "SQLite, version 3.31.1"),
    ],
)
def test_an_unusable_python_is_named_with_what_it_lacks(refusal, tmp_path, at_startup, cause):
    assert cause in refusal(at_startup)
    assert not (tmp_path / ".venv").exists()


def test_a_machine_without_python_is_told_which_it_needs(refusal):
    assert "It needs Python 3.11 to 3.14" in refusal(python="python3")


def test_a_missing_wheel_is_told_apart_from_a_missing_network(refusal, tmp_path):
    write_wheel(tmp_path / "wheels", "compiled", 2, "py3-none-win_amd64")
    assert "no wheel (prebuilt package) of compiled for Python 3." in refusal()
    write_wheel(tmp_path / "wheels", "compiled", 1, "py3-none-any")
    assert "no wheel (prebuilt package) of compiled for Python 3." in refusal()
    closed = f"http://127.0.0.1:{free_port()}"
    assert "cannot reach its package index" in refusal(PIP_NO_INDEX="0", PIP_INDEX_URL=closed, PIP_RETRIES="1")
