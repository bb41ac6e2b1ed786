"""The Python side of one guest: its functions, their failures, and its streams."""

from __future__ import annotations

import asyncio
import contextlib
import contextvars
import functools
import inspect
import sys
import threading
import types
from collections.abc import Awaitable, Callable, Coroutine, Iterator, Mapping
from concurrent.futures import Future
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

from . import _loops, _native
from ._errors import Ended, Error, GuestError, LimitExceeded, Paused, UsageError
from ._options import Options, expect

P = ParamSpec("P")
R = TypeVar("R")

CALLER = contextvars.ContextVar["_native.Caller | None"]("ozk caller", default=None)
"""The call that a host function is serving, where its thread does not tell."""

# So many exceptions of host functions are kept for one call, and for so many calls.
_MOST_CAUSES = 16
_MOST_CALLS_WITH_CAUSES = 1024


class threaded(Generic[P, R]):
    """Marks a plain host function to run on a thread of its own, and not on the caller's.

    A call then ends on time while the function still blocks. Each use costs some 50 microseconds.
    """

    def __init__(self, function: Callable[P, R]) -> None:
        self.function = function
        functools.update_wrapper(self, function, updated=())

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return self.function(*args, **kwargs)

    def __get__(self, instance: object, owner: type | None = None) -> threaded[..., R]:
        return self if instance is None else threaded(types.MethodType(self.function, instance))


def on_behalf(work: Callable[P, R]) -> Callable[P, R]:
    """Wraps work that a host function hands to another thread, so that it may call back.

    A component lets no call in while one waits for a host function, but for that function's own.
    It knows those of the function's thread, of its tasks, and of `asyncio.to_thread`.
    """
    caller = CALLER.get() or _native.Caller.current()

    @functools.wraps(work)
    def carry(*args: P.args, **kwargs: P.kwargs) -> R:
        token = CALLER.set(caller)
        try:
            return work(*args, **kwargs)
        finally:
            CALLER.reset(token)

    return carry


def _is_async(function: Callable[..., object]) -> bool:
    if type(function) is types.FunctionType and not function.__dict__:
        return bool(function.__code__.co_flags & inspect.CO_COROUTINE)
    return any(map(inspect.iscoroutinefunction, (function, type(function).__call__)))


def _classify(name: str, function: Callable[..., object]) -> tuple[str, Callable[..., object], str]:
    if not isinstance(name, str) or not callable(function):
        raise UsageError(f"`functions` must map names to functions, not {name!r} to {function!r}")
    if isinstance(function, threaded):
        return name, function.function, "threaded"
    return name, function, "async" if _is_async(function) else "inline"


def _writer(name: str, stream: object) -> Callable[[str], object] | None:
    write = getattr(stream, "write", stream)
    if write is not None and not callable(write):
        raise UsageError(f"`{name}` must be a text file or a function, not {stream!r}")
    return write


def prepare(options: Options) -> tuple[Host, _native.Options]:
    """The second must be kept for as long as the guest may need the first."""
    host, functions = Host(), []
    if (given := options.get("functions")) is not None:
        if type(given) is not dict:
            expect("functions", given, Mapping, "a dict")
        functions = [_classify(name, function) for name, function in given.items()]
        host.has_functions = bool(functions)
        host.has_async_functions = "async" in [kind for _, _, kind in functions]
    if "stdout" in options or "stderr" in options:
        host.writers = {name: _writer(name, options.get(name)) for name in ("stdout", "stderr")}
        if options.get("capture_output") and any(host.writers.values()):
            raise UsageError("give either `capture_output`, or `stdout` and `stderr`")
    return host, _native.Options(host, functions, options)


class _Cause(NamedTuple):
    function: str
    told: str
    exception: BaseException

    def explains(self, error: BaseException) -> bool:
        """A guest may reword or shorten what it was told, or catch it and fail otherwise."""
        said = str(error.message if isinstance(error, GuestError) else error)
        said += repr(getattr(error, "value", ""))
        return self.told[:40] in said or f"host function {self.function} failed" in said


class Host:
    """The native module calls `write`, `blame`, `settle` and those that run a function."""

    has_functions = False
    has_async_functions = False
    writers: Mapping[str, Callable[[str], object] | None] = {}
    home: _loops.Loop | None = None
    """The loop for background work: the one that has last awaited the component, or made it."""
    is_a_component = False
    output_failure: Exception | None = None

    def __init__(self) -> None:
        self.lock = threading.RLock()
        """A call is begun and given its place under this, so no function of its runs in between."""
        self.places: dict[int, tuple[_loops.Loop | None, contextvars.Context]] = {}
        self._causes: dict[int | None, list[_Cause]] = {}
        self._tasks: dict[int | None, set[Future[Any]]] = {}

    def write(self, stream: str, text: str) -> None:
        try:
            if write := self.writers.get(stream):
                write(text)
            elif (standard := getattr(sys, stream)) is not None:
                try:
                    standard.write(text)
                except UnicodeEncodeError:
                    standard.write(text.encode("ascii", "backslashreplace").decode())
        except Exception as failure:
            self.output_failure = failure
            raise

    def blame(self, caller: _native.Caller | None, function: str, exception: BaseException) -> str:
        """Keeps a function's exception for its call's error, and gives what the guest hears."""
        try:
            detail = exception.message if isinstance(exception, GuestError) else str(exception)
        except Exception:
            detail = ""
        told = type(exception).__name__ + (f": {detail}" if detail else "")
        told = told.encode("utf-8", "backslashreplace").decode()
        if caller or not self.is_a_component:
            with self.lock:
                causes = self._causes.setdefault(caller.id if caller else None, [])
                causes.append(_Cause(function, told, exception))
                del causes[:-_MOST_CAUSES]
                if len(self._causes) > _MOST_CALLS_WITH_CAUSES:
                    del self._causes[next(iter(self._causes))]
        return told

    def settle(self, call: int | None, error: BaseException | None) -> bool:
        """A call has ended, or else a start, a run or an upgrade. Says whether causes are left."""
        if isinstance(error, Paused) or getattr(error, "goes_on", False):
            return bool(self._causes)
        with self.lock:
            calls = list(self._causes) if call is None else [call]
            own = [cause for each in calls for cause in self._causes.pop(each, [])]
        if isinstance(error, Error):
            # One that the guest quotes is likelier than a later one of the same function.
            causes = [cause for cause in own if cause.explains(error)]
            quoted = [cause for cause in causes if cause.told in str(error)]
            if causes:
                error.__cause__ = (quoted or causes)[-1].exception
            elif isinstance(error, Ended):
                error.__cause__ = self.output_failure
        is_cut_short = isinstance(error, (LimitExceeded, Ended)) or not isinstance(error, Error)
        if error is not None and is_cut_short and call is not None:
            self.cancel_tasks(call)
        return bool(self._causes)

    @contextlib.contextmanager
    def blocking(self) -> Iterator[_native.Caller | None]:
        """For a thread that is about to wait for the guest. Gives the call that it is serving."""
        caller, loop = CALLER.get(), _loops.running()
        # A function that runs on this thread meanwhile serves another call.
        token = CALLER.set(None) if caller else None
        if loop:
            _loops.blocked.append(loop)
        try:
            yield caller
        finally:
            if loop:
                _loops.blocked.remove(loop)
            if token:
                CALLER.reset(token)

    def adopt(self, call: int) -> None:
        """The call's functions run on this thread's loop, and see its context variables."""
        loop = _loops.running()
        self.places[call] = loop, contextvars.copy_context()
        self.home = loop or self.home

    def _place_of(
        self, caller: _native.Caller | None
    ) -> tuple[_loops.Loop | None, contextvars.Context]:
        with self.lock:
            place = self.places.get(caller.id) if caller else None
        context = place[1].copy() if place else contextvars.copy_context()
        context.run(CALLER.set, caller)
        return (place and place[0]) or self.home, context

    def call_elsewhere(
        self, caller: _native.Caller | None, function: Callable[..., R], arguments: tuple[Any, ...]
    ) -> R:
        return self._place_of(caller)[1].run(function, *arguments)

    def _submit(self, caller: _native.Caller | None, work: Coroutine[Any, Any, R]) -> Future[R]:
        loop, context = self._place_of(caller)
        # Background work can wait until a loop is free again.
        must_be_free = caller is not None or _loops.running() is loop
        if not loop or not loop.is_running() or (must_be_free and loop in _loops.blocked):
            loop = _loops.own()
        future = context.run(asyncio.run_coroutine_threadsafe, work, loop)
        call = caller.id if caller else None
        with self.lock:
            self._tasks.setdefault(call, set()).add(future)
        future.add_done_callback(functools.partial(self._forget_task, call))
        return future

    def _forget_task(self, call: int | None, future: Future[Any]) -> None:
        with self.lock:
            self._tasks[call].remove(future)
            if not self._tasks[call]:
                del self._tasks[call]

    def cancel_tasks(self, call: int | None = None) -> None:
        """Those of one call, or else all."""
        with self.lock:
            groups = self._tasks.values() if call is None else [self._tasks.get(call, set())]
            futures = [future for group in groups for future in group]
        for future in futures:
            future.cancel()

    def start_task(
        self,
        caller: _native.Caller | None,
        name: str,
        function: Callable[..., Awaitable[object]],
        arguments: tuple[Any, ...],
        reply: _native.Reply,
    ) -> Callable[[], object]:
        """Gives what cancels it."""

        async def serve() -> None:
            try:
                reply.succeed(await function(*arguments))
            except Exception as exception:
                reply.fail(self.blame(caller, name, exception))

        future = self._submit(caller, serve())
        future.add_done_callback(functools.partial(_fail_unless_answered, reply))
        return future.cancel

    def block_on(self, caller: _native.Caller | None, awaitable: Awaitable[R]) -> R:
        async def wait() -> R:
            return await awaitable

        with self.blocking():
            future = self._submit(caller, wait())
            try:
                return future.result()
            finally:
                future.cancel()


def _fail_unless_answered(reply: _native.Reply, future: Future[None]) -> None:
    if future.cancelled() or future.exception():
        reply.fail("it was cancelled")
