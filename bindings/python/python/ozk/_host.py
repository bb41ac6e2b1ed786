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
from ._errors import Ended, Error, GuestError, LimitExceeded, UsageError, call_goes_on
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

    A call then ends on time while the function still blocks. Each use costs a switch of threads.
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
    # `inspect` is slow, and each start asks this of each function.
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
    """Makes a guest's host and its native options, which must be kept while the guest runs."""
    host = Host()
    functions = []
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


class _Origin(NamedTuple):
    """Where a call was begun or awaited, which is where its host functions run."""

    loop: _loops.Loop | None
    context: contextvars.Context


class _Cause(NamedTuple):
    """A host function's exception, and what the guest was told of it."""

    function: str
    told: str
    exception: BaseException

    def explains(self, error: BaseException) -> bool:
        """A guest may reword or shorten what it was told, or catch it and fail otherwise."""
        said = str(error.message if isinstance(error, GuestError) else error)
        said += repr(getattr(error, "value", ""))
        return self.told[:40] in said or f"host function {self.function} failed" in said


class Host:
    """Serves one guest.

    The native module calls `write`, `explain_failure`, `end_call`, and the methods that run a
    function: `call_elsewhere`, `start_task` and `block_on`.
    """

    has_functions = False
    has_async_functions = False
    writers: Mapping[str, Callable[[str], object] | None] = {}
    default_loop: _loops.Loop | None = None
    """The loop for background work: the one that has last awaited the component, or made it."""
    is_a_component = False
    output_failure: Exception | None = None

    def __init__(self) -> None:
        self.lock = threading.RLock()
        """A call is begun and adopted under this lock, so none of its functions runs in between."""
        self.origins: dict[int, _Origin] = {}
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

    def explain_failure(
        self, caller: _native.Caller | None, function: str, exception: BaseException
    ) -> str:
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

    def end_call(self, call: int | None, error: BaseException | None) -> bool:
        """A call has ended, or else a start, a run or an upgrade. Says whether causes are left."""
        if call_goes_on(error):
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
        caller = CALLER.get()
        loop = _loops.running()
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
        self.origins[call] = _Origin(loop, contextvars.copy_context())
        self.default_loop = loop or self.default_loop

    def _origin_of(self, caller: _native.Caller | None) -> _Origin:
        """Gives the loop for a function of this call, and a context of its own to run in."""
        with self.lock:
            origin = self.origins.get(caller.id) if caller else None
        context = origin.context.copy() if origin else contextvars.copy_context()
        context.run(CALLER.set, caller)
        return _Origin(origin.loop if origin and origin.loop else self.default_loop, context)

    def call_elsewhere(
        self, caller: _native.Caller | None, function: Callable[..., R], arguments: tuple[Any, ...]
    ) -> R:
        """Runs a plain function on a thread of ozk's, with the context variables of its call."""
        return self._origin_of(caller).context.run(function, *arguments)

    def _submit(self, caller: _native.Caller | None, work: Coroutine[Any, Any, R]) -> Future[R]:
        loop, context = self._origin_of(caller)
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
        """Cancels the async functions of one call, or else of all."""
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
        """Starts an async function, and gives a function that cancels it."""

        async def serve() -> None:
            try:
                reply.succeed(await function(*arguments))
            except Exception as exception:
                reply.fail(self.explain_failure(caller, name, exception))

        future = self._submit(caller, serve())
        future.add_done_callback(functools.partial(_fail_unless_answered, reply))
        return future.cancel

    def block_on(self, caller: _native.Caller | None, awaitable: Awaitable[R]) -> R:
        """Waits for the coroutine that a plain function has returned."""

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
