"""Exit hooks for child processes of `multiprocessing` and Celery, which end without running `atexit` functions."""

import sys
from collections.abc import Callable
from contextlib import ExitStack


def before_child_exits(callback: Callable[[], None]) -> ExitStack:
    """Call this in the child, since `multiprocessing` drops the parent's hooks. Closing the result removes the hooks.

    Neither library is imported here: a process that has not loaded one is not its child.
    """

    def receiver(**_: object) -> None:
        callback()

    hooks = ExitStack()
    if (util := sys.modules.get("multiprocessing.util")) is not None:
        hooks.callback(util.Finalize(None, callback, exitpriority=0).cancel)
    if (signals := sys.modules.get("celery.signals")) is not None:
        signals.worker_process_shutdown.connect(receiver, weak=False)
        hooks.callback(signals.worker_process_shutdown.disconnect, receiver)
    return hooks
