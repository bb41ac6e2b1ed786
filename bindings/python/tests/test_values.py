"""What crosses between Python and a guest."""

from __future__ import annotations

import collections
import dataclasses
import enum
import math
import types
from typing import Any, ClassVar

import pytest
from support import lua, oz

import ozk

EVERYWHERE: list[object] = [
    *(None, True, False, 0, -1, 2**62, 2**63 - 1, -(2**63), 0.0, 2.0, -1e300, math.inf),
    *("", "nil", "tea", "caf\u00e9 \U0001f375", "a\0b", b"\xff\x00"),
    *([], {}, [None, 1, None], [104, 105], [[], [{}]], {"a": None}, {"b": [1, {"c": 2.5}]}),
    *({10: "x", "10": "y"}, {True: 1}, {"nil": 1, "": 2}, {1: "a", 2: "b"}, {1: None}),
]
ONLY_IN_OZ: list[object] = [
    *(2**63, -(2**63) - 1, 2**64, 2**127, -(2**127) - 1, 255 << 200, -(7**5000)),
    *(b"", b"text", (), (1,), ("a", "b"), [(1, [2, (3,)])], {2**70: 1}),
]


@pytest.fixture(scope="module")
def in_oz() -> ozk.Component:
    return oz("Echo", "fun {Echo X} X end")


@pytest.fixture(scope="module")
def in_lua() -> ozk.Component:
    return lua("function M.echo(x) return x end")


def is_same(a: Any, b: Any) -> bool:
    if isinstance(a, (list, tuple)):
        return type(a) is type(b) and len(a) == len(b) and all(map(is_same, a, b))
    if isinstance(a, dict):
        return a.keys() == b.keys() and all(is_same(a[key], b[key]) for key in a)
    return type(a) is type(b) and bool(a == b)


def test_values_come_back_as_they_went(in_oz: ozk.Component, in_lua: ozk.Component) -> None:
    for value in EVERYWHERE + ONLY_IN_OZ:
        assert is_same(value, in_oz.call("echo", value))
    for value in EVERYWHERE:
        assert is_same(value, in_lua.call("echo", value)), value
    assert math.isnan(in_lua.call("echo", math.nan))


def test_the_same_goes_through_a_host_function() -> None:
    body = "fun {Pass X} {Gate.call Host.echo [X]}.1 end"
    plugin = oz("Pass", body, functions={"echo": lambda x: x})
    for value in EVERYWHERE + ONLY_IN_OZ:
        assert is_same(value, plugin.call("pass", value))


def test_lua_has_fewer_types(in_lua: ozk.Component) -> None:
    assert in_lua.call("echo", (1, 2)) == [1, 2]
    assert in_lua.call("echo", b"text") == "text"
    assert lua("function M.two() return nil, {1} end").call("two") == (None, [1])
    with pytest.raises(ozk.WrongArgument, match="64 signed bits"):
        in_lua.call("echo", 2**63)


def test_a_guest_computes_with_them() -> None:
    plugin = oz("Square Swap", "fun {Square N} N * N end fun {Swap A#B} [B A] end")
    assert plugin.call("square", -(3**200)) == 3**400
    assert plugin.call("swap", ("a", 1)) == [1, "a"]


@dataclasses.dataclass(frozen=True, slots=True)
class Line:
    item: str
    count: int = 1
    currency: ClassVar[str] = "EUR"


@dataclasses.dataclass
class Order:
    lines: list[Any]


class Colour(enum.Enum):
    RED = "red"


def test_other_types_stand_for_plain_ones(in_oz: ozk.Component) -> None:
    pairs: list[tuple[object, object]] = [
        (Order([Line("tea")]), {"lines": [{"item": "tea", "count": 1}]}),
        (bytearray(b"a"), b"a"),
        (memoryview(b"a"), b"a"),
        (collections.OrderedDict(a=1), {"a": 1}),
        (types.MappingProxyType({"a": 1}), {"a": 1}),
        (ozk.Frame("f", "g", 1, 2), ("f", "g", 1, 2)),
        (Colour.RED, "red"),
    ]
    for given, expected in pairs:
        assert is_same(expected, in_oz.call("echo", given))


def nested(depth: int) -> object:
    value: object = 1
    for _ in range(depth):
        value = [value]
    return value


def test_what_cannot_cross_is_named(in_oz: ozk.Component, in_lua: ozk.Component) -> None:
    ring: list[Any] = [1]
    ring.append({"back": ring})
    order = Order([])
    order.lines.append(order)
    refusals: list[tuple[object, str]] = [
        (ring, 'contains itself (at args[0][1]["back"])'),
        (order, 'contains itself (at args[0]["lines"][0])'),
        (nested(129), "more than 128 levels"),
        ({"a": [{1}]}, 'type set cannot cross to a guest (at args[0]["a"][0])'),
        ({(1, 2): 3}, "a key of type tuple"),
        (Line, "a value of type type"),
        ("\ud800", "lone surrogate"),
    ]
    for value, reason in refusals:
        with pytest.raises(ozk.ConversionError) as raised:
            in_oz.call("echo", value)
        assert reason in str(raised.value)
    for plugin in in_oz, in_lua:
        assert plugin.call("echo", nested(128)) == nested(128)


def test_sharing_cannot_outgrow_the_limit() -> None:
    shared: list[Any] = []
    for _ in range(100):
        shared = [shared, shared]
    with pytest.raises(ozk.ConversionError, match="memory limit"):
        oz("Echo", "fun {Echo X} X end", memory=1_000_000).call("echo", shared)


def test_a_result_that_cannot_cross_is_an_error() -> None:
    with pytest.raises(ozk.ConversionError, match="cyclic"):
        oz("Ring", "fun {Ring} X = f(X) in X end").call("ring")
    with pytest.raises(ozk.GuestError, match="contains itself"):
        lua("function M.ring() local t = {} t.t = t return t end").call("ring")


def test_keys_that_a_dict_cannot_tell_apart_are_refused() -> None:
    plugin = lua("""local both = {[1] = "one", [true] = "yes"}
                    function M.give() return both end
                    function M.throw() error(both) end""")
    with pytest.raises(ozk.ConversionError, match="the same in a dict"):
        plugin.call("give")
    with pytest.raises(ozk.GuestError) as raised:
        plugin.call("throw")
    assert raised.value.value is None


def test_large_values(in_lua: ozk.Component) -> None:
    for value in "x" * 1_000_000, b"\xff" * 1_000_000, list(range(100_000)):
        assert in_lua.call("echo", value) == value
