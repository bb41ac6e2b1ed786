"""A call that has begun."""

from __future__ import annotations

import asyncio
import contextlib
import threading
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

from . import _loops, _native
from ._errors import Cancelled, Deadlock, Error, Paused

if TYPE_CHECKING:
    from ._component import Component


class _Bell:
    """The native module holds this out of the collector's sight, so it must not hold the call."""

    def __init__(self) -> None:
        self.listeners: list[Callable[[], object]] = []

    def ring(self) -> None:
        for listener in tuple(self.listeners):
            listener()


class Call:
    """A call that has begun: `wait` for it, or await it. If it is dropped, the guest goes on."""

    def __init__(self, component: Component, native: _native.Call) -> None:
        self._component, self._host, self._handle = component, component._host, native
        self._bell, self._lock = _Bell(), threading.RLock()
        self._end: tuple[Any] | Error | None = None
        if self._host.has_functions:
            self._host.adopt(native.id)

    def __del__(self) -> None:
        self._host.places.pop(self._handle.id, None)

    @property
    def id(self) -> int:
        """Its number among the component's calls, which stays the same across a save."""
        return self._handle.id

    def _poll(self) -> bool:
        """Says whether it has ended. Raises an error after which it goes on."""
        self._component._handle.check()
        with self._lock:
            if self._end is None:
                try:
                    self._end = self._handle.poll(self._bell.ring)
                except Error as error:
                    if isinstance(error, Paused) or getattr(error, "goes_on", False):
                        raise
                    self._end = error
                if self._end is not None:
                    self._bell.ring()
            return self._end is not None

    def _result(self) -> Any:
        assert self._end is not None
        if isinstance(self._end, Error):
            raise self._end
        return self._end[0]

    def done(self) -> bool:
        """Whether it has ended. Its time-out counts from the first `done`, `wait` or `await`."""
        try:
            return self._poll()
        except Error as error:
            if isinstance(error, Paused) or getattr(error, "goes_on", False):
                return False
            raise

    def wait(self) -> Any:
        """Blocks until it ends, and gives its result or raises its error, as `Component.call` does.

        After `Paused`, or a `TimedOut` that `goes_on`, it can be waited for again. Ctrl-C ends only
        the waiting.
        """
        if self._poll():
            return self._result()
        loop, place = _loops.running(), self._host.places.get(self.id)
        if loop and place and place[0] is loop and self._host.has_async_functions:
            raise Deadlock("this would block the loop that the call's functions need: await it")
        rung = threading.Event()
        self._bell.listeners.append(rung.set)
        try:
            while not self._poll():
                rung.wait()
                rung.clear()
        finally:
            self._bell.listeners.remove(rung.set)
        return self._result()

    async def _wait_async(self) -> Any:
        if self._poll():
            return self._result()
        loop, rung = asyncio.get_running_loop(), asyncio.Event()

        def listener() -> None:
            # The loop may have been closed.
            with contextlib.suppress(RuntimeError):
                loop.call_soon_threadsafe(rung.set)

        if self._host.has_functions:
            self._host.adopt(self.id)
        self._bell.listeners.append(listener)
        try:
            while not self._poll():
                await rung.wait()
                rung.clear()
        except asyncio.CancelledError:
            self.cancel()
            raise
        finally:
            self._bell.listeners.remove(listener)
        return self._result()

    def __await__(self) -> Generator[Any, None, Any]:
        """As `wait`. To cancel the awaiting task is to cancel the call."""
        return self._wait_async().__await__()

    def cancel(self) -> bool:
        """Ends it now, undoes its turn, and cancels its async functions. False if it had ended."""
        self._component._handle.check()
        with self._lock:
            if self.done():
                return False
            self._handle.cancel()
            self._end = Cancelled("the call was cancelled")
        self._host.settle(self.id, self._end)
        self._host.cancel_tasks(self.id)
        self._bell.ring()
        return True

    def __repr__(self) -> str:
        return f"<ozk.Call {self.id}>"
