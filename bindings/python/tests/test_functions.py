"""Plain host functions, and threads."""

from __future__ import annotations

import contextvars
import functools
import gc
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NoReturn

import pytest
from support import PATIENCE, eventually, lua, oz

import ozk

RELAY = "function M.relay(...) return host.f(...) end "


def test_arguments_from_lua() -> None:
    plugin = lua(RELAY, functions={"f": lambda *given: repr(given)})
    cases: list[tuple[object, ...]] = [(), (1,), (1, 2), ([1, 2],), (None, "a"), ({"a": 1}, [])]
    for given in cases:
        assert plugin.call("relay", *given) == repr(given)
    needy = lua(RELAY, functions={"f": lambda x: [x]})
    assert needy.call("relay", None) == [None]
    with pytest.raises(ozk.GuestError, match="TypeError"):
        needy.call("relay", 1, 2)


@pytest.mark.parametrize(
    ("function", "asked", "expected"),
    [
        (lambda: "none", "unit", "none"),
        (lambda a, b: a + b, "1#2", 3),
        (lambda a, b=0: [a, b], "tea#2", ["tea", 2]),
        (lambda text: text, "'now '#2", "now 2"),
        (lambda pair: pair, "1#2", (1, 2)),
        (functools.partial(lambda a, b: a + b, "x"), "a#b", "xab"),
        (len, "[a b c]", 3),
        (max, "1#7", 7),
        (lambda user: user, "user(id:1)", {"id": 1}),
    ],
)
def test_arguments_from_oz(function: Callable[..., Any], asked: str, expected: object) -> None:
    plugin = oz("Ask", f"fun {{Ask}} {{Gate.call Host.f {asked}}} end", functions={"f": function})
    assert plugin.call("ask") == expected


def test_a_function_runs_on_its_callers_thread_and_in_its_context() -> None:
    user = contextvars.ContextVar("user", default="no one")
    functions = {"f": lambda: [threading.get_ident(), user.get()]}
    body = """local first = host.f() function M.first() return first end
        function M.late() for _ = 1, 100000 do end return host.f() end"""
    plugin = lua(body, functions=functions)
    assert plugin.call("first") == [threading.get_ident(), "no one"]

    def use(name: str) -> None:
        user.set(name)
        for _ in range(10):
            assert plugin.call("late") == [threading.get_ident(), name]

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(use, "abcd"))
    script = ozk.Program.compile("s.lua", "print(require('ozk').host.f()[1])")
    assert int(script.run(functions=functions, capture_output=True).output) == threading.get_ident()


def refuse(*reasons: object) -> NoReturn:
    raise KeyError(*reasons)


@pytest.mark.parametrize("function", [refuse, ozk.threaded(refuse)])
def test_an_exception_is_the_cause(function: Callable[..., Any]) -> None:
    body = """function M.catch() return select(2, pcall(host.f, "x")) end
        function M.reword() error("wrapped: " .. tostring(M.catch())) end
        function M.other() pcall(host.f, "x") error "unrelated" end
        function M.second() pcall(host.f, 1) host.f(2) end"""
    plugin = lua(RELAY + body, functions={"f": function})

    def cause(*call: Any) -> BaseException | None:
        with pytest.raises(ozk.GuestError) as raised:
            plugin.call(*call)
        return raised.value.__cause__

    assert "KeyError: 'x'" in str(plugin.call("catch"))
    assert repr(cause("relay", "a\n" * 500)) == repr(KeyError("a\n" * 500))
    assert repr(cause("reword")) == "KeyError('x')"
    assert repr(cause("second")) == "KeyError(2)"
    assert cause("other") is None


def test_it_is_the_cause_in_oz_in_a_start_and_in_a_run() -> None:
    functions = {"f": refuse}
    script = ozk.Program.compile("s.lua", "require('ozk').host.f()")
    uses: list[Callable[[], object]] = [
        lambda: oz("Ask", "proc {Ask} {Send Host.f 1} end", functions=functions).call("ask"),
        lambda: lua("host.f()", functions=functions),
        lambda: script.run(functions=functions, capture_output=True),
    ]
    for use in uses:
        with pytest.raises(ozk.GuestError) as raised:
            use()
        assert isinstance(raised.value.__cause__, KeyError) and raised.value.stack


def test_a_result_that_cannot_cross_fails_the_function() -> None:
    with pytest.raises(ozk.GuestError) as raised:
        lua(RELAY, functions={"f": object}).call("relay")
    assert isinstance(raised.value.__cause__, ozk.ConversionError)


def test_a_guest_cannot_catch_an_exit() -> None:
    def leave() -> None:
        raise SystemExit(3)

    body = "local n = 0 function M.get() return n end function M.go() n = 1 pcall(host.f) end"
    plugin = lua(body, functions={"f": leave})
    with pytest.raises(SystemExit):
        plugin.call("go")
    assert plugin.call("get") == 0


def test_revoking() -> None:
    plugin = lua(RELAY, functions={"f": abs})
    plugin.revoke("f")
    with pytest.raises(ozk.GuestError):
        plugin.call("relay", -1)
    plugin.grant("f")
    assert plugin.call("relay", -1) == 1
    with pytest.raises(ozk.MissingFunction):
        plugin.revoke("g")


def test_a_function_may_use_its_own_component() -> None:
    def here(n: int) -> Any:
        assert plugin.save()
        return plugin.call("down", n)

    def elsewhere(n: int) -> Any:
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(ozk.on_behalf(here), n).result()

    body = "function M.down(n) return n == 0 and 0 or host.f(n - 1) + 1 end"
    functions: list[Callable[[int], Any]] = [here, elsewhere, ozk.threaded(here)]
    for function in functions:
        plugin = lua(body, functions={"f": function})
        assert plugin.call("down", 5) == 5
    plugin = lua(body, functions={"f": here})
    with pytest.raises(ozk.GuestError) as raised:
        plugin.call("down", 1000)
    error: BaseException = raised.value
    while error.__cause__:
        error = error.__cause__
    assert isinstance(error, ozk.Deadlock)
    assert plugin.call("down", 1) == 1


def test_a_function_may_kill_its_own_component() -> None:
    plugin: ozk.Component = lua(RELAY, functions={"f": lambda: plugin.kill()})
    with pytest.raises(ozk.Killed):
        plugin.call("relay")


def test_functions_of_several_guest_threads_run_at_once() -> None:
    body = """function M.meet()
        local tasks, sum = {}, 0
        for i = 1, 3 do tasks[i] = ozk.spawn(host.f) end
        for _, task in ipairs(tasks) do sum = sum + select(2, ozk.wait(task)) end
        return sum
    end"""
    meeting = threading.Barrier(3, timeout=PATIENCE)
    assert lua(body, functions={"f": meeting.wait}).call("meet") == 0 + 1 + 2


def test_a_threaded_function_that_blocks_does_not_hold_its_caller() -> None:
    release = threading.Event()
    plugin = lua(RELAY, functions={"f": ozk.threaded(release.wait)})
    with pytest.raises(ozk.TimedOut):
        plugin.call("relay", timeout=0.05)
    release.set()
    assert plugin.call("relay") is True


def test_a_function_that_blocks_holds_up_nothing_else() -> None:
    release = threading.Event()
    blocked = [lua(RELAY, functions={"f": release.wait}) for _ in range(8)]
    with ThreadPoolExecutor(8) as pool:
        calls = [pool.submit(plugin.call, "relay") for plugin in blocked]
        eventually(lambda: all(plugin.activity().host_calls for plugin in blocked))
        assert blocked[0].save()
        assert lua("function M.f() for _ = 1, 1e6 do end return 1 end").call("f") == 1
        release.set()
        assert all(call.result() for call in calls)


def test_python_runs_while_a_guest_does() -> None:
    plugin = lua("function M.spin() while true do end end", fuel_per_call=None, timeout=None)
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(plugin.call, "spin")
        eventually(lambda: plugin.usage().fuel > 1_000_000)
        plugin.kill()
        assert isinstance(call.exception(), ozk.Killed)


def test_threads_share_a_component() -> None:
    body = "local n = 0 function M.add() n = host.f(n) return n end"
    plugin = lua(body, functions={"f": lambda n: n + 1})
    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(lambda _: plugin.call("add"), range(1000))) == list(range(1, 1001))


def test_a_dropped_component_is_freed_without_the_collector() -> None:
    def tick() -> None:
        pass

    body = RELAY + "ozk.spawn(function() while true do ozk.sleep(0.001) host.f() end end)"
    plugin, function = lua(body, functions={"f": tick}), weakref.ref(tick)
    plugin.call("relay")
    gc.disable()
    try:
        del plugin, tick
        eventually(lambda: function() is None)
    finally:
        gc.enable()


def test_a_cycle_through_a_function_is_collected() -> None:
    class Owner:
        def __init__(self) -> None:
            self.plugin = lua(RELAY, functions={"f": self.fail}, stdout=self.fail)
            self.call = self.plugin.begin("relay")
            eventually(self.call.done)

        def fail(self, *_: object) -> None:
            raise KeyError

    owner = weakref.ref(Owner())
    eventually(lambda: gc.collect() >= 0 and owner() is None)
