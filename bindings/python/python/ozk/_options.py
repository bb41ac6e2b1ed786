"""The keywords that set a guest's limits and authority."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol, TypeAlias, TypedDict

from ._errors import UsageError
from ._native import Secret

Path: TypeAlias = str | os.PathLike[str]


class Writable(Protocol):
    def write(self, text: str, /) -> object: ...


class Options(TypedDict, total=False):
    """The keywords of `start`, `run`, `restore` and the rest.

    With none, a guest has no authority, and a finite bound on everything. `None` lifts a limit.

    Attributes:
        fuel_per_call: The work that each call may do: about one unit for a function call or a turn
            of a loop. The default is 1,000,000,000. For a run, it is all of its work.
        fuel: In place of that, a total for the component's life.
        memory: Bytes of live data. The default is 256,000,000.
        output: Bytes that each call, or a run, may print. The default is 16,000,000.
        kells: Live subkells. The default is 100,000.
        timeout: Seconds for a start, a call, an upgrade, a run or a compilation. The default is 10.
        weight: Its share of the cores against other guests, from 1 to 10,000. The default is 100.
        functions: Plain or async functions, by the names that the guest calls them by.
        allow_read: Files and folders that it may read.
        allow_write: Files and folders where it may write.
        allow_net: Addresses that it may reach, as `HOST` or `HOST:PORT`.
        allow_env: Environment variables that it may read.
        secrets: Keys that it may use in HTTP requests and cannot read, by name.
        trust_certificates: PEM files of authorities that HTTPS trusts, beside the system's.
        trusted: Gives it this process's authority, and lifts the default limits but on memory.
        arguments: Its command-line arguments.
        stdout: A text file or a function that takes its output, in place of `sys.stdout`. It must
            not use a component. If it raises, the guest ends.
        stderr: The same for its error output, and for the reports of its threads' errors.
        capture_output: Keeps both streams for `Component.take_output` or `Run.output`.
        native: Compiles hot code to machine code, which changes nothing but the speed.
        overlap: Lets other calls in while one waits for a host function.
        keep_alive: An exit only fails its call, and does not end the component.
        pause_when_out_of_fuel: The component then pauses, and can be refuelled or saved.
        irrevocable: Names of host functions past whose calls a turn is not undone.
        repeat_host_calls: A restore calls again each host function that was under way in the image.
            Otherwise the guest gets an error from it.
        seed: Makes a run repeatable, with a virtual clock.
        checkpoint: A file where a run is saved when its fuel or its time is over.
        checkpoint_every: It is also saved there this often, in seconds.
        untyped: Compiles DL without checking its types.
    """

    fuel_per_call: int | None
    fuel: int | None
    memory: int | None
    output: int | None
    kells: int | None
    timeout: float | None
    weight: int
    functions: Mapping[str, Callable[..., Any]] | None
    allow_read: Path | Iterable[Path]
    allow_write: Path | Iterable[Path]
    allow_net: str | Iterable[str]
    allow_env: str | Iterable[str]
    secrets: dict[str, Secret]
    trust_certificates: Path | Iterable[Path]
    trusted: bool
    arguments: Iterable[str]
    stdout: Writable | Callable[[str], object] | None
    stderr: Writable | Callable[[str], object] | None
    capture_output: bool
    native: bool
    overlap: bool
    keep_alive: bool
    pause_when_out_of_fuel: bool
    irrevocable: str | Iterable[str]
    repeat_host_calls: bool
    seed: int | None
    checkpoint: Path | None
    checkpoint_every: float | None
    untyped: bool


def expect(name: str, value: object, kinds: type | tuple[type, ...], description: str) -> None:
    if not isinstance(value, kinds):
        raise UsageError(f"`{name}` must be {description}, not {type(value).__name__}")


def expect_path(path: Path) -> str:
    expect("path", path, (str, os.PathLike), "a path")
    return os.fsdecode(path)
