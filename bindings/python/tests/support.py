"""What the tests share."""

from __future__ import annotations

import subprocess
import sys
import textwrap
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ozk

ROOT = Path(__file__).resolve().parents[3]
PATIENCE = 120
"""Ends a test that hangs. It is no measure of speed."""


def lua_program(body: str) -> ozk.Program:
    """The body has `ozk` and `host`, and puts its exports in `M`. Its first line is line 1."""
    start = 'local ozk = require "ozk" local host, M = ozk.host, {} '
    return ozk.Program.compile("plugin.lua", f"{start}{body}\nreturn M", timeout=PATIENCE)


def lua(body: str, **options: Any) -> ozk.Component:
    options.setdefault("timeout", PATIENCE)
    return lua_program(body).start(**options)


def oz(exports: str, body: str, **options: Any) -> ozk.Component:
    names = " ".join(f"{name.lower()}:{name}" for name in exports.split())
    source = f"functor export {names} define {body} end"
    options.setdefault("timeout", PATIENCE)
    return ozk.Program.compile("plugin.oz", source, timeout=PATIENCE).start(**options)


def eventually(holds: Callable[[], object]) -> None:
    end = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < end, "it never came to hold"
        time.sleep(0.002)


def python(*arguments: str | Path, folder: Path | None = None) -> str:
    """The output of another interpreter, which must end well and write no errors."""
    command = [sys.executable, *map(str, arguments)]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, cwd=folder)
    assert (ended.returncode, ended.stderr) == (0, ""), f"{ended.stdout[-999:]}{ended.stderr}"
    return ended.stdout


def script(source: str, first: str = "") -> str:
    """The output of a script that has the usual modules, and `lua`, once `first` has run."""
    imports = "import asyncio, gc, os, signal, sys, threading, time, ozk"
    helpers = "from support import eventually, lua, lua_program"
    whole = "\n".join([textwrap.dedent(first), imports, helpers, textwrap.dedent(source)])
    return python("-W", "ignore::DeprecationWarning", "-c", whole, folder=Path(__file__).parent)
