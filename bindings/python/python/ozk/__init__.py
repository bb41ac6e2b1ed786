"""Run untrusted Lua and Oz in a sandbox, and save, restore or upgrade it while it runs.

>>> import ozk
>>> source = "local n = 0 return { add = function(x) n = n + x return n end }"
>>> plugin = ozk.Program.compile("sum.lua", source).start(fuel_per_call=1_000_000)
>>> plugin.call("add", 40)
40
>>> ozk.Component.restore(plugin.save()).call("add", 2)
42

`Program` compiles, starts and runs. `Component` is called, saved and upgraded. `Options` lists
the limits and grants that they take as keywords. Every error is an `Error`.
"""

import atexit as _atexit
import os as _os

from . import _loops, _native, _support
from ._call import Call
from ._component import Component
from ._errors import (
    Cancelled,
    CompileError,
    ConversionError,
    Deadlock,
    Ended,
    Error,
    Exited,
    Failed,
    FileError,
    ForkError,
    Frame,
    GuestError,
    ImageError,
    Killed,
    LimitExceeded,
    MissingFunction,
    NoSuchExport,
    Paused,
    TimedOut,
    UpgradeRefused,
    UsageError,
    WrongArgument,
)
from ._host import on_behalf, threaded
from ._image import Image
from ._native import Secret
from ._options import Options
from ._program import Program
from ._reports import Activity, Changes, Delta, Inspection, Run, Threads, Usage

__all__ = [
    "Activity",
    "Call",
    "Cancelled",
    "Changes",
    "CompileError",
    "Component",
    "ConversionError",
    "Deadlock",
    "Delta",
    "Ended",
    "Error",
    "Exited",
    "Failed",
    "FileError",
    "ForkError",
    "Frame",
    "GuestError",
    "Image",
    "ImageError",
    "Inspection",
    "Killed",
    "LimitExceeded",
    "MissingFunction",
    "NoSuchExport",
    "Options",
    "Paused",
    "Program",
    "Run",
    "Secret",
    "Threads",
    "TimedOut",
    "UpgradeRefused",
    "Usage",
    "UsageError",
    "WrongArgument",
    "on_behalf",
    "threaded",
]
__version__: str = _native.VERSION

# Tracebacks and pickles then have the names that programs use.
for _name in __all__:
    if isinstance(_kind := globals()[_name], type) and issubclass(_kind, Error):
        _kind.__module__ = __name__

_native.install(_support)
_atexit.register(_native.before_exit)
if hasattr(_os, "register_at_fork"):
    _os.register_at_fork(before=_native.before_fork, after_in_child=_native.after_fork)
    _os.register_at_fork(after_in_child=_loops.forget)
