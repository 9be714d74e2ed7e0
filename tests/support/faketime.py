"""A wall clock that a test sets for real processes, through libfaketime. Their monotonic clock is left alone."""

import functools
import subprocess
import time

from tests.support.processes import clean_environment, tool

HOUR, DAY, YEAR = 3600, 86_400, 365 * 86_400


@functools.cache
def _library():
    """The `faketime` command knows where it is. It cannot start a server, because it passes no signal on."""
    command = [tool("faketime", "install the package faketime"), "-m", "-f", "+0", "printenv", "LD_PRELOAD"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


class FakeClock:
    """Start a process with `env=clock.env`. It and its children then follow `set` at once, also after a restart."""

    def __init__(self, path, ahead=0):
        self._path = path
        self.env = clean_environment(
            LD_PRELOAD=_library(),
            FAKETIME_TIMESTAMP_FILE=str(path),
            FAKETIME_NO_CACHE="1",
            FAKETIME_DONT_FAKE_MONOTONIC="1",
            FAKETIME_FORCE_MONOTONIC_FIX="0",
            FAKETIME_DISABLE_SHM="1",
            NO_FAKE_STAT="1",
        )
        self.set(ahead)

    def set(self, ahead):
        """Puts the clock so many seconds ahead of the real time, or behind it. 0 brings it back."""
        self.ahead = round(ahead)
        new = self._path.with_suffix(".new")
        new.write_text(f"{self.ahead:+d}\n")
        new.replace(self._path)

    def __call__(self):
        return time.time() + self.ahead
