"""Building and running Go and Java programs that import OpenFeature's published packages."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.clients.running import output
from tests.support.processes import ROOT, tool

GO_FOLDER = Path(__file__).with_name("go")
JAVA_FOLDER = Path(__file__).with_name("java")
_BUILDS = ROOT / ".clients_cache"


def go_program():
    """The command that runs go/main.go."""
    go = _go()
    built = _build_once(GO_FOLDER, lambda target: _build([go, "build", "-buildvcs=false", "-o", target], GO_FOLDER))
    return [built / "providers"]


def java_program():
    """The command that runs java/Evaluate.java."""
    return [*_java(), "Evaluate"]


def run_go(source):
    """What this source prints."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "main.go")).write_text(source)
        _build([_go(), "build", "-o", folder, file], GO_FOLDER)
        return output([Path(folder, "main")], "")


def run_java(source):
    """What this source prints."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "Main.java")).write_text(source)
        return output([*_java(), file], "")


def _go():
    return tool("go", "install Go 1.24 or later")


def _java():
    java, javac = (tool(name, "install a JDK, version 17 or later") for name in ("java", "javac"))
    maven = tool("mvn", "run `apt-get install maven`")

    def build(target):
        _build([maven, "-B", "-q", "dependency:copy-dependencies", f"-DoutputDirectory={target}"], JAVA_FOLDER)
        _build([javac, "-cp", target / "*", "-d", target, "Evaluate.java"], JAVA_FOLDER)

    built = _build_once(JAVA_FOLDER, build)
    # These programs run for a second, so a quick start matters more than fast code.
    return [java, "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", f"{built}{os.pathsep}{built / '*'}"]


def _build_once(sources, build):
    """The folder that `build` has filled. Test processes and later runs share it until a source file changes."""
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(sources.glob("*.*")))).hexdigest()
    target = _BUILDS / sources.name
    stamp = target / digest
    _BUILDS.mkdir(exist_ok=True)
    with target.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not stamp.exists():
            shutil.rmtree(target, ignore_errors=True)
            target.mkdir()
            build(target)
            stamp.touch()
    return target


def _build(command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
