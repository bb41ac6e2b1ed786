"""What the native module calls, by name."""

from __future__ import annotations

import dataclasses
import difflib
import enum
import functools
import inspect
import operator
import types
from collections.abc import Callable, Mapping
from typing import Any

from . import _errors
from ._options import Options


def make_error(kind: str, text: str, attributes: dict[str, Any]) -> _errors.Error:
    error: _errors.Error = getattr(_errors, kind)(text.removeprefix("error: "))
    for name, value in attributes.items():
        setattr(error, name, value)
    if error.stack:
        error.stack = tuple(map(_errors.Frame._make, error.stack))
    return error


def unknown_option(name: str) -> _errors.Error:
    close = difflib.get_close_matches(name, Options.__annotations__, n=1)
    advice = f"did you mean `{close[0]}`?" if close else "`ozk.Options` lists them"
    return _errors.UsageError(f"there is no option `{name}`: {advice}")


def bytes_of(n: int) -> bytes:
    return int.to_bytes(n, int.bit_length(n) // 8 + 1, "little", signed=True)


def int_of(data: bytes) -> int:
    return int.from_bytes(data, "little", signed=True)


@functools.lru_cache(maxsize=256)
def _field_names(kind: Any) -> tuple[str, ...] | None:
    if not dataclasses.is_dataclass(kind):
        return None
    return tuple(field.name for field in dataclasses.fields(kind))


def plain(value: Any) -> object:
    """What the value stands for in a built-in type, or else the value itself."""
    kind: Any = type(value)
    if (names := _field_names(kind)) is not None:
        return {name: getattr(value, name) for name in names}
    if isinstance(value, (bytearray, memoryview)):
        return bytes(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, enum.Enum):
        return value.value
    try:
        return operator.index(value)
    except TypeError:
        return value


def parameters(function: Callable[..., object]) -> tuple[bool, bool]:
    """Whether the function needs an argument, and whether it takes just one."""
    if type(function) is types.FunctionType and not function.__dict__:
        code = function.__code__
        needed = code.co_argcount - len(function.__defaults__ or ())
        return needed > 0, code.co_argcount == 1 and not code.co_flags & inspect.CO_VARARGS
    try:
        each = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return False, False
    named = [p for p in each if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    takes_more = any(p.kind == p.VAR_POSITIONAL for p in each)
    return any(p.default is p.empty for p in named), len(named) == 1 and not takes_more
