"""A compiled program."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import _native
from ._component import Component
from ._errors import CompileError, UsageError
from ._host import prepare
from ._options import Options, Path, expect, expect_path
from ._reports import Run, run_of

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Program:
    """A compiled plug-in or script. Start or run it any number of times, from any thread."""

    __slots__ = ("__weakref__", "_handle", "_name")
    _name: str
    _handle: _native.Program

    def __init__(self) -> None:
        raise UsageError("make a program with `Program.compile` or `Program.open`")

    @classmethod
    def _of(cls, name: str, native: _native.Program) -> Program:
        program = object.__new__(cls)
        program._name = name
        program._handle = native
        return program

    @classmethod
    def compile(cls, name: str, source: str | bytes, **options: Unpack[Options]) -> Program:
        """Compiles source that need not be trusted, within the limits of the options.

        The ending of `name` chooses the language, as in `rules.lua` or `rules.oz`. The source may
        import only the files that the options allow it to read.

        Raises:
            CompileError: With an excerpt of the source.
        """
        expect("name", name, str, "a str")
        expect("source", source, (str, bytes), "a str or bytes")
        try:
            name.encode()
            data = source.encode() if isinstance(source, str) else source
        except UnicodeEncodeError as error:
            raise CompileError(f"the source or its name is not valid Unicode: {error}") from None
        return cls._of(name, _native.Program.compile(name, data, prepare(options)[1]))

    @classmethod
    def open(cls, path: Path, **options: Unpack[Options]) -> Program:
        """As `compile`, for a file. To import its neighbours, it needs `allow_read`."""
        name = expect_path(path)
        return cls._of(name, _native.Program.open(name, prepare(options)[1]))

    @property
    def warnings(self) -> list[str]:
        """The compiler's warnings, each with an excerpt of the source."""
        return self._handle.warnings()

    def check(self) -> None:
        """Raises `CompileError` if some call is sure to fail once it is reached."""
        self._handle.check()

    def start(self, **options: Unpack[Options]) -> Component:
        """Runs the top level of a plug-in, and gives the component whose exports can be called.

        In Lua, the exports are the table that the chunk returns. In Oz, they are the functor's.

        Raises:
            GuestError: If the top level fails.
            LimitExceeded: If it crosses a limit, or does not finish in time.
        """
        host, settings = prepare(options)
        return Component._of(self._handle.start(settings), host, settings)

    def run(self, *, check: bool = True, **options: Unpack[Options]) -> Run:
        """Runs a script to its end, or to its `checkpoint`.

        Raises:
            Error: If it fails, crosses a limit, or exits with a status other than 0. With
                `check=False`, the result has that as its `error`, beside the output so far.
        """
        return run_of(self._handle.run(prepare(options)[1]), check)

    def __repr__(self) -> str:
        return f"<ozk.Program {self._name!r}>"
