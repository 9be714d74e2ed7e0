"""Says why Trimtab cannot use the Python that runs this. It must run on old versions too."""

import importlib
import os
import platform
import sys

OLDEST_PYTHON = (3, 11)
# The last one for which google-re2 and pyjson5 have wheels.
NEWEST_PYTHON = (3, 14)
OLDEST_SQLITE = (3, 37)


def has(module):
    try:
        return importlib.import_module(module)
    except ImportError:
        return None


def problem():
    version = platform.python_version()
    if sys.version_info[:2] < OLDEST_PYTHON:
        return "version " + version + " is too old."
    if sys.version_info[:2] > NEWEST_PYTHON and not os.environ.get("BUILD_FROM_SOURCE"):
        return "version " + version + " is too new: some dependencies have no wheel (prebuilt package) for it."
    if not has("fcntl"):
        return "Trimtab's servers do not run on Windows. Use WSL or a container."
    if not (has("venv") and has("ensurepip")):
        return "it cannot make a virtual environment. On Debian and Ubuntu, install the package python3-venv."
    for module in ("ssl", "sqlite3"):
        if not has(module):
            return "it was built without the module " + module + "."
    sqlite = has("sqlite3")
    if sqlite.sqlite_version_info < OLDEST_SQLITE:
        return "its SQLite, version " + sqlite.sqlite_version + ", is too old."
    return None


sys.exit(problem())
