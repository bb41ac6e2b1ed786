"""What can go wrong."""

from __future__ import annotations

from typing import Any, NamedTuple


class Frame(NamedTuple):
    """One call in a guest's stack. In the library, it has no file, and its line is 0."""

    procedure: str
    file: str
    line: int
    column: int


class Error(Exception):
    """The base of all of ozk's errors. As text, it has an excerpt of the guest's source, if any."""

    stack: tuple[Frame, ...] = ()
    """Where the guest was: its innermost 32 frames, innermost first."""


class CompileError(Error):
    """The source cannot be read, or does not compile."""

    limit: str | None = None
    """The limit that compiling would have crossed, if that is why."""


class GuestError(Error):
    """The guest has raised an error. Its turn is undone, and the component goes on.

    If the error came from a host function, `__cause__` is that function's exception.
    """

    message: str = ""
    """What went wrong, without the place."""
    value: Any = None
    """What was raised. It is `None` for a script, for a held thread, and if it cannot cross."""


class LimitExceeded(Error):
    """The guest has crossed a limit. A call's turn is undone, and the component goes on."""

    limit: str = ""
    """One of `fuel`, `memory`, `output`, `kells` and `time`."""


class TimedOut(LimitExceeded):
    """The call, the start or the run did not end in time."""

    limit = "time"
    goes_on: bool = False
    """The call had changed something in an earlier turn, so it is not cut in half."""


class Paused(Error):
    """The component is out of fuel. `Component.refuel` lets it go on."""


class Cancelled(Error):
    """The call was cancelled."""


class Ended(Error):
    """The component has ended. Start it again, or restore it."""


class Killed(Ended):
    """The component was killed."""


class Exited(Ended):
    """The guest has exited."""

    status: int = 0


class Failed(Ended):
    """The guest's main thread has failed, or its output could not be written."""


class Deadlock(Error):
    """What was asked for could never end. The text says who waits for what."""


class NoSuchExport(Error, LookupError):
    """The component exports no function of this name."""

    name: str = ""


class WrongArgument(Error, TypeError):
    """The export takes other arguments."""


class ConversionError(Error, TypeError, ValueError):
    """A value cannot cross: it is cyclic, too deep, too large, or of a type that has no form.

    If that value is a call's result, the call has still taken effect.
    """


class MissingFunction(Error, LookupError):
    """There is no host function of this name, which an image needs, or which was to be granted."""

    name: str = ""


class ImageError(Error, ValueError):
    """The image is damaged, foreign, or from a newer release."""


class UpgradeRefused(Error):
    """The upgrade was refused, and the old version goes on untouched."""


class FileError(Error, OSError):
    """A file of the host's cannot be used: an image, or one that was to be granted."""


class ForkError(Error, RuntimeError):
    """This process is the child of a fork, and cannot use what it was asked to."""


class UsageError(Error, TypeError, ValueError):
    """An option or an argument is unknown, of the wrong type, or out of range."""


def call_goes_on(error: BaseException | None) -> bool:
    """Whether a call is still under way after this error, so that it can be waited for again."""
    return isinstance(error, Paused) or (isinstance(error, TimedOut) and error.goes_on)
