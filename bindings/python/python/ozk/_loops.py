"""The event loops that async host functions run on."""

from __future__ import annotations

import asyncio
import contextlib
import threading

Loop = asyncio.AbstractEventLoop

blocked: list[Loop] = []
"""Those whose threads now wait for a guest, and so could never serve it."""

_own: list[Loop] = []
_lock = threading.Lock()


def running() -> Loop | None:
    return asyncio._get_running_loop()


def own() -> Loop:
    """A loop on a daemon thread, for a function that no loop of the program's can serve."""
    with _lock:
        for loop in _own:
            if loop not in blocked:
                return loop
        loop = asyncio.new_event_loop()
        threading.Thread(target=_keep_running, args=[loop], name="ozk loop", daemon=True).start()
        _own.append(loop)
        return loop


def _keep_running(loop: Loop) -> None:
    while True:
        # asyncio lets these out of a task, whose call then fails. The loop has others to serve.
        with contextlib.suppress(SystemExit, KeyboardInterrupt):
            loop.run_forever()


def forget() -> None:
    """The child of a fork has none of their threads."""
    global _lock
    _lock = threading.Lock()
    _own.clear()
