"""A running plug-in."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NoReturn

from . import _loops, _native
from ._call import Call
from ._errors import Error, GuestError, Paused, UsageError
from ._host import CALLER, Host, prepare
from ._image import native_program
from ._options import Options, expect
from ._reports import Activity, Changes, Delta, Inspection, Usage, changes_of, inspection_of

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

    from ._program import Program

_current_caller = CALLER.get


class Component:
    """A running plug-in, from `Program.start` or `Component.restore`.

    It does one thing at a time, and a call that fails is undone. Any number of threads and tasks
    may use it at once. It is killed when it is collected, and at the end of a `with` block.
    """

    __slots__ = ("__weakref__", "_handle", "_host", "_needs_a_loop", "_settings")
    _host: Host
    _handle: _native.Component
    _needs_a_loop: bool
    _settings: _native.Options

    def __init__(self) -> None:
        raise UsageError("make a component with `Program.start` or `Component.restore`")

    @classmethod
    def _of(cls, native: _native.Component, host: Host, settings: _native.Options) -> Component:
        component = object.__new__(cls)
        component._handle = native
        component._host = host
        component._settings = settings
        component._needs_a_loop = host.has_async_functions
        host.is_a_component = True
        host.default_loop = _loops.running()
        return component

    @classmethod
    def restore(
        cls,
        data: bytes | bytearray | memoryview,
        *,
        absence: float = 0,
        paused: bool = False,
        **options: Unpack[Options],
    ) -> Component:
        """Goes on from what `save` gave, in this or another process.

        All limits and authority are those of the options, and host functions are linked by name.

        Args:
            data: An image, or a base with its deltas after it. It need not be trusted.
            absence: Seconds that its timers count as having passed.
            paused: Nothing runs until `resume`, so that calls can be cancelled first.

        Raises:
            ImageError: If it is damaged.
            MissingFunction: If it needs a host function that the options lack.
            LimitExceeded: If it does not fit the limits.
        """
        expect("data", data, (bytes, bytearray, memoryview), "bytes")
        expect("absence", absence, (int, float), "a number of seconds")
        host, settings = prepare(options)
        image = data if isinstance(data, bytes) else bytes(data)
        component = cls._of(_native.Component.load(image, absence, settings), host, settings)
        if not paused:
            component.resume()
        return component

    def call(self, name: str, /, *args: Any, timeout: float | None = None) -> Any:
        """Calls an export, and gives its result. Values cross as copies.

        Other Python threads run meanwhile. Ctrl-C cancels the call.

        Args:
            timeout: Seconds, in place of the component's own time-out. `math.inf` lifts it.

        Raises:
            GuestError: If the guest raises an error.
            LimitExceeded: If it crosses a limit, or is late.
            ConversionError: If an argument or the result cannot cross.
        """
        if self._needs_a_loop or _current_caller():
            with self._host.blocking() as caller:
                return self._handle.call(name, args, timeout, caller)
        return self._handle.call(name, args, timeout, None)

    async def call_async(self, name: str, /, *args: Any, timeout: float | None = None) -> Any:
        """As `call`, under asyncio. To cancel the task is to cancel the call, which is undone.

        Async host functions run on this loop, and plain ones on threads of their own. For a call
        that is not awaited, an async function runs on the loop that last awaited or made the
        component. If that loop is blocked or there is none, it runs on one of ozk's own.
        """
        return await self.begin(name, *args, timeout=timeout)

    def begin(self, name: str, /, *args: Any, timeout: float | None = None) -> Call:
        """Begins a call, and does not wait for it."""
        self._handle.check()
        with self._host.lock:
            return Call(self, self._handle.begin(name, args, timeout, _current_caller()))

    def take_restored_calls(self) -> list[Call]:
        """The calls that were under way in its image, oldest first. This gives each only once."""
        return [Call(self, call) for call in self._handle.take_restored_calls()]

    def save(self) -> bytes:
        """The whole component at one instant, whatever it is doing. It then goes on."""
        return self._handle.save()

    def save_delta(self) -> Delta:
        """As `save`, at the cost of what has changed since this was last called.

        The first gives a base, and so may any other. If one is lost, call `forget_deltas`.
        """
        return Delta(*self._handle.save_delta())

    def forget_deltas(self) -> None:
        """Makes the next `save_delta` give a base."""
        self._handle.forget_deltas()

    def upgrade(
        self, program: Program, *, drop: str | Iterable[str] = (), dry_run: bool = False
    ) -> Changes:
        """Replaces the code, and keeps the state, the threads and the calls under way.

        Args:
            drop: Names of state that may go, though no migration reads it.
            dry_run: It is all done, and then undone.

        Raises:
            UpgradeRefused: With the reason. The old version goes on untouched.
        """
        new = native_program(program)
        with self._host.blocking():
            return changes_of(self._handle.upgrade(new, drop, bool(dry_run)))

    def inspect(self) -> Inspection:
        """Its definitions, kells, threads and memory as they are now."""
        return inspection_of(self._handle.inspect())

    def revoke(self, function: str) -> None:
        """Takes a host function away. From then on, the guest gets an error if it calls it."""
        expect("function", function, str, "a name")
        self._handle.revoke(function)

    def grant(self, function: str) -> None:
        """Gives back what `revoke` took."""
        expect("function", function, str, "a name")
        self._handle.grant(function)

    def refuel(self, fuel: int) -> None:
        """Adds to its fuel, and lets it go on if it has paused."""
        self._handle.refuel(fuel)

    def usage(self) -> Usage:
        """What it has used so far."""
        return Usage(*self._handle.usage())

    def activity(self) -> Activity:
        """What it has to do now."""
        return Activity(*self._handle.activity())

    def held_threads(self) -> list[GuestError]:
        """Why background threads have failed. The next upgrade tries them again."""
        return self._handle.held_threads()

    def take_output(self) -> str:
        """What it has printed since this was last called, with `capture_output`."""
        return self._handle.take_output()

    def status(self) -> Error | None:
        """`None` while it can run, and otherwise the error that a call would raise."""
        try:
            self._handle.status()
        except Error as error:
            return error.with_traceback(None)
        return None

    def is_alive(self) -> bool:
        """Whether it has not ended."""
        status = self.status()
        return status is None or isinstance(status, Paused)

    def pause(self) -> None:
        """Stops its threads until `resume`. Its clock goes on, and calls wait."""
        self._handle.pause()

    def resume(self) -> None:
        """Lets it run after `pause`, or after a restore that was `paused`."""
        self._handle.resume()

    def kill(self) -> None:
        """Ends it at once, whatever it is doing, and frees its memory. Its calls raise `Killed`."""
        if self._handle.kill() and self._host.has_functions:
            self._host.cancel_tasks()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.kill()

    def __reduce__(self) -> NoReturn:
        raise UsageError("a component is not pickled or copied: use `save` and `restore`")

    def __repr__(self) -> str:
        status = self.status()
        return f"<ozk.Component, {type(status).__name__ if status else 'running'}>"
