"""What ozk tells its host."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any

from ._errors import Error, Frame


@dataclass(frozen=True)
class Usage:
    """What a component has used since it was started or restored.

    Attributes:
        fuel: Fuel spent.
        fuel_left: Fuel that it may still spend.
        memory: Bytes held now, with any garbage that is yet to be collected.
        output: Bytes printed.
        kells: Live subkells.
        failed_calls: Calls that have ended without a result.
        held_threads: Background threads that have failed, and wait for an upgrade.
    """

    fuel: int
    fuel_left: int
    memory: int
    output: int
    kells: int
    failed_calls: int
    held_threads: int


@dataclass(frozen=True)
class Activity:
    """What a component has to do.

    Attributes:
        is_busy: Some thread of its runs, or could.
        host_calls: Its calls of the host that are yet to be answered.
        next_timer: Seconds until its next timer is due.
        turns: Grows whenever it runs. While it is idle and this stays the same, so does its state.
    """

    is_busy: bool
    host_calls: int
    next_timer: float | None
    turns: int


@dataclass(frozen=True)
class Delta:
    """What has changed in a component. It is false if nothing has.

    A base and the deltas after it, one after another, are an image like any other.

    Attributes:
        data: The bytes to store.
        is_base: They are the whole state, and take the place of all that came before.
    """

    data: bytes = field(repr=False)
    is_base: bool

    def __bool__(self) -> bool:
        return bool(self.data)

    def apply_to(self, image: bytes) -> bytes:
        """Brings an image that has had all the earlier ones up to date."""
        return self.data if self.is_base else image + self.data


@dataclass(frozen=True)
class Threads:
    """The threads that were at one place in the old code."""

    at: Frame
    count: int


@dataclass(frozen=True)
class Changes:
    """The top-level definitions, by what an upgrade did with them. As text, it is a report.

    Attributes:
        replaced: Functions and classes whose next call runs the new code.
        kept: Definitions that keep their values.
        evaluated: Definitions that are new or have changed.
        dropped: Definitions that only the old version has.
        unbound: New variables that nothing has bound, since an upgrade runs no statement.
        statements_changed: The top level's statements differ, and have not been run.
        migrated: The new version's migration has run.
        moved: Threads that go on in the new code.
        on_old_code: Threads that finish a function on the old code.
        ended: Threads that looped in a function that has been dropped.
    """

    replaced: list[str]
    kept: list[str]
    evaluated: list[str]
    dropped: list[str]
    unbound: list[str]
    statements_changed: bool
    migrated: bool
    moved: list[Threads]
    on_old_code: list[Threads]
    ended: list[Threads]
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text


def changes_of(report: tuple[str, str]) -> Changes:
    text, data = report
    fields = json.loads(data)
    for fate in ("moved", "on_old_code", "ended"):
        fields[fate] = [
            Threads(Frame._make(threads["at"][name] for name in Frame._fields), threads["count"])
            for threads in fields[fate]
        ]
    return Changes(**fields, _text=text)


@dataclass(frozen=True, repr=False)
class Inspection:
    """What a guest holds and does: its definitions, kells, threads, stacks and memory.

    Attributes:
        text: For a person. It is also what `str` gives.
        data: For a tool, as `ozk inspect --json` has it.
        html: One page that draws the tree of kells. It has no script, and loads nothing.
    """

    text: str
    data: dict[str, Any]
    html: str

    def __str__(self) -> str:
        return self.text


def inspection_of(inspected: tuple[tuple[str, str], str]) -> Inspection:
    (text, data), html = inspected
    return Inspection(text, json.loads(data), html)


@dataclass(frozen=True)
class Run:
    """How a script has ended.

    Attributes:
        output: What it printed, with `capture_output`.
        is_saved: It has not ended, but is in its `checkpoint`. `Image.resume` goes on from there.
        error: What would have been raised, but for `check=False`.
        fuel: Fuel spent.
        peak_memory: The most bytes in use at once, garbage included.
        kells: Kells made, the root included.
        messages: Messages passed on gates.
        collections: Collections of garbage.
    """

    output: str
    is_saved: bool
    error: Error | None
    fuel: int
    peak_memory: int
    kells: int
    messages: int
    collections: int


def run_of(ended: tuple[str, bool, Error | None, list[int]], check: bool) -> Run:
    output, is_saved, error, statistics = ended
    if error and check:
        raise error
    return Run(output, is_saved, error, *statistics)
