"""Runs the `trimtab` command at a chosen time: `launcher UNIX_TIME [--seeded] ARGUMENTS...`.

Fixtures hold things that expire, such as sessions and proposals. So tests open them at the time they were made.
"""

import itertools
import runpy
import secrets
import sys
import time

from tests.releases import seeded

if __name__ == "__main__":
    real_time, random_bytes, numbers = time.time, secrets.token_bytes, itertools.count()
    shift = float(sys.argv.pop(1)) - real_time()
    time.time = lambda: real_time() + shift
    if sys.argv[1] == "--seeded":
        del sys.argv[1]
        secrets.token_bytes = lambda size=None: (
            seeded.secret(next(numbers), size) if size in seeded.SECRET_SIZES else random_bytes(size)
        )
    runpy.run_module("trimtab_core", run_name="__main__")
