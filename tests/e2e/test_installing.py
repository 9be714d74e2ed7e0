"""Trimtab installed outside the checkout, from a wheel and from a git address, without a network."""

import shutil
import site
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from tests.support.processes import ROOT, tool
from tests.support.welcome import run_printed_curl

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", "--no-cache-dir"]


@pytest.fixture
def source(tmp_path):
    """A copy of what the image is built from, so that this proves .dockerignore's list whole too."""
    copy = tmp_path / "source"
    for line in (ROOT / ".dockerignore").read_text().splitlines():
        if line.startswith("!"):
            original, place = ROOT / line[1:], copy / line[1:]
            place.parent.mkdir(parents=True, exist_ok=True)
            if original.is_dir():
                shutil.copytree(original, place, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                shutil.copy(original, place)
    return copy


def wheel_of(source):
    subprocess.run([*PIP, "wheel", "--no-index", "--no-deps", "--no-build-isolation", "."], cwd=source, check=True)
    (wheel,) = source.glob("*.whl")
    with zipfile.ZipFile(wheel) as opened:
        packed = {name for name in opened.namelist() if ".dist-info/" not in name}
    files = (path for path in source.glob("*/trimtab_*/**/*") if path.is_file())
    assert packed == {"/".join(path.relative_to(source).parts[1:]) for path in files}
    return wheel


def git_address_of(source):
    git = [tool("git", "run `apt-get install git`"), "-c", "user.name=test", "-c", "user.email=test@example.com"]
    shutil.copy(ROOT / ".gitignore", source)
    for arguments in ("init --quiet", "add .", "commit --quiet --no-gpg-sign --no-verify --message=All"):
        subprocess.run([*git, *arguments.split()], cwd=source, check=True)
    return f"git+{source.as_uri()}"


def install(requirement, folder):
    """Into a new environment that borrows this one's libraries, but not its link to the checkout."""
    venv.create(folder, symlinks=True)
    libraries = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    # The .pth files of a folder that is named in a .pth file are not read.
    (libraries / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    options = ["--no-index", "--no-deps", "--no-build-isolation", "--no-compile", "--ignore-installed"]
    subprocess.run([folder / "bin" / "python", *PIP[1:], "install", *options, requirement], check=True)


@pytest.mark.parametrize("packaged", [wheel_of, git_address_of])
def test_an_installed_copy_serves_the_demo_and_the_console(processes, tmp_path, source, packaged):
    installed = tmp_path / "installed"
    install(packaged(source), installed)
    shutil.rmtree(source)
    where = "import trimtab_core, trimtab_edge; print(trimtab_core.__file__, trimtab_edge.__file__, sep='\\n')"
    places = subprocess.check_output([installed / "bin" / "python", "-c", where], text=True, cwd=tmp_path)
    assert [Path(place).is_relative_to(installed) for place in places.splitlines()] == [True, True]

    both = processes.serve("--demo", program=installed / "bin" / "trimtab", cwd=tmp_path)
    assert run_printed_curl(both)["daily_limit"] == 100
    assert both.api.get("/").body == next(installed.rglob("trimtab_core/console/index.html")).read_bytes()
