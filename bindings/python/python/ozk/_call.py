"""A call that has begun."""

from __future__ import annotations

import asyncio
import contextlib
import threading
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

from . import _loops, _native
from ._errors import Cancelled, Deadlock, Error, call_goes_on

if TYPE_CHECKING:
    from ._component import Component


class _Listeners(list[Callable[[], object]]):
    """Those who wait for a call.

    The native module holds `notify` out of the collector's sight, so this must not hold the call.
    """

    def notify(self) -> None:
        for listener in tuple(self):
            listener()


class Call:
    """A call that has begun: `wait` for it, or await it. If it is dropped, the guest goes on."""

    def __init__(self, component: Component, native: _native.Call) -> None:
        self._component = component
        self._host = component._host
        self._handle = native
        self._listeners = _Listeners()
        self._lock = threading.RLock()
        # The result is in a tuple, since it may itself be `None`.
        self._end: tuple[Any] | Error | None = None
        if self._host.has_functions:
            self._host.adopt(native.id)

    def __del__(self) -> None:
        self._host.origins.pop(self._handle.id, None)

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
                    self._end = self._handle.poll(self._listeners.notify)
                except Error as error:
                    if call_goes_on(error):
                        raise
                    self._end = error
                if self._end is not None:
                    self._listeners.notify()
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
            if call_goes_on(error):
                return False
            raise

    def wait(self) -> Any:
        """Blocks until it ends, and gives its result or raises its error, as `Component.call` does.

        After `Paused`, or a `TimedOut` that `goes_on`, it can be waited for again. Ctrl-C ends only
        the waiting.
        """
        if self._poll():
            return self._result()
        loop = _loops.running()
        origin = self._host.origins.get(self.id)
        if loop and origin and origin.loop is loop and self._host.has_async_functions:
            raise Deadlock("this would block the loop that the call's functions need: await it")
        has_news = threading.Event()
        self._listeners.append(has_news.set)
        try:
            while not self._poll():
                has_news.wait()
                has_news.clear()
        finally:
            self._listeners.remove(has_news.set)
        return self._result()

    async def _wait_async(self) -> Any:
        if self._poll():
            return self._result()
        loop = asyncio.get_running_loop()
        has_news = asyncio.Event()

        def listener() -> None:
            # The loop may have been closed.
            with contextlib.suppress(RuntimeError):
                loop.call_soon_threadsafe(has_news.set)

        if self._host.has_functions:
            self._host.adopt(self.id)
        self._listeners.append(listener)
        try:
            while not self._poll():
                await has_news.wait()
                has_news.clear()
        except asyncio.CancelledError:
            self.cancel()
            raise
        finally:
            self._listeners.remove(listener)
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
        self._host.end_call(self.id, self._end)
        self._host.cancel_tasks(self.id)
        self._listeners.notify()
        return True

    def __repr__(self) -> str:
        return f"<ozk.Call {self.id}>"
