"""A saved program."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from . import _native
from ._errors import UsageError
from ._host import prepare
from ._options import Options, Path, expect, expect_path
from ._reports import Changes, Inspection, Run, changes_of, inspection_of, run_of

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._program import Program


def native_program(program: Program) -> _native.Program:
    native = getattr(program, "_handle", None)
    if not isinstance(native, _native.Program):
        raise UsageError(f"`program` must be a Program, not {type(program).__name__}")
    return native


class Image(bytes):
    """The bytes of a saved component or run, with what can be done to them without starting it.

    An image carries no authority and no limits: those come from whoever restores it. Its bytes are
    checked at each use, and need not be trusted. It holds the guest's source and data.
    """

    __slots__ = ()

    def __new__(cls, data: bytes | bytearray | memoryview) -> Image:
        expect("data", data, (bytes, bytearray, memoryview), "bytes")
        return super().__new__(cls, data)

    @classmethod
    def open(cls, path: Path, **options: Unpack[Options]) -> Image:
        """Reads a file, unless it is too large for the options' memory."""
        return cls(_native.read_image(expect_path(path), prepare(options)[1]))

    def write(self, path: Path) -> None:
        """Replaces a file, which its owner alone can then read.

        Whenever the process or the machine stops, the file has its old content or the whole image.
        """
        _native.write_image(self, expect_path(path))

    def inspect(self, **options: Unpack[Options]) -> Inspection:
        """Looks into it, and runs nothing."""
        return inspection_of(_native.inspect_image(self, prepare(options)[1]))

    def fold(self, **options: Unpack[Options]) -> Image:
        """One base in the place of a base and its deltas. Later deltas can follow it."""
        return Image(_native.fold_image(self, prepare(options)[1]))

    def resume(self, *, check: bool = True, **options: Unpack[Options]) -> Run:
        """Goes on with a script, as `Program.run` would."""
        return run_of(_native.resume_image(self, prepare(options)[1]), check)

    def upgrade(
        self,
        program: Program,
        *,
        drop: str | Iterable[str] = (),
        dry_run: bool = False,
        **options: Unpack[Options],
    ) -> tuple[Image, Changes]:
        """As `Component.upgrade`. Only the new definitions and the migration run."""
        new = native_program(program)
        _, settings = prepare(options)
        data, report = _native.upgrade_image(self, new, drop, bool(dry_run), settings)
        return Image(data), changes_of(report)

    def __repr__(self) -> str:
        return f"<ozk.Image of {len(self)} bytes>"

    __str__ = __repr__
