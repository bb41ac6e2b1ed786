"""Times ozk from Python, beside whichever of lupa and pydantic-monty are installed.

pip install ./bindings/python -r bench/python/requirements.txt
python bench/python/compare.py [--quick]
"""

import asyncio
import contextlib
import importlib.util
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import ozk

IS_QUICK = "--quick" in sys.argv
ROUNDS, SECONDS_A_ROUND = (1, 0.0) if IS_QUICK else (7, 0.05)
HOST_CALLS = 10 if IS_QUICK else 500

LUA = """
local plugin = {}
function plugin.add(a, b) return a + b end
function plugin.echo(value) return value end
function plugin.ask(times)
  local sum = 0
  for _ = 1, times do sum = plus(sum, 1) end
  return sum
end
function plugin.spin(times) for _ = 1, times do end end
return plugin
"""
OZ = """
functor export add:Add echo:Echo ask:Ask define
   fun {Add A B} A + B end
   fun {Echo Value} Value end
   fun {Count Times Sum}
      if Times == 0 then Sum else {Count Times - 1 {Gate.call Host.plus Sum#1}} end
   end
   fun {Ask Times} {Count Times 0} end
end
"""
PYTHON = """
def add(a, b):
    return a + b
def echo(value):
    return value
def ask(times):
    total = 0
    for _ in range(times):
        total = plus(total, 1)
    return total
"""
OZK_LUA = 'local plus = require("ozk").host.plus' + LUA

# Each is about 1 MB as JSON.
SIZE = 100 if IS_QUICK else 1_000_000
TEXT = "x" * SIZE
NUMBERS = list(range(100_000, 100_000 + SIZE // 7))
RECORDS = [{"id": n, "name": f"user {n}", "score": n / 4} for n in range(SIZE // 50)]


def plus(a: int, b: int) -> int:
    return a + b


@dataclass
class Runtime:
    start: Callable[[], object]
    add: Callable[[int, int], object]
    ask: Callable[[int], object]
    echo: Callable[[object], object]


@contextlib.contextmanager
def in_ozk(name: str, source: str) -> Iterator[Runtime]:
    start = partial(ozk.Program.compile(name, source).start, functions={"plus": plus})
    with start() as plugin:
        yield Runtime(start, *(partial(plugin.call, export) for export in ("add", "ask", "echo")))


@contextlib.contextmanager
def in_lupa() -> Iterator[Runtime]:
    from lupa import lua54

    def start() -> Any:
        lua = lua54.LuaRuntime(max_memory=256_000_000)
        lua.globals().plus = plus
        return lua, lua.execute(LUA)

    lua, plugin = start()

    def copy_out(value: Any) -> object:
        if lua54.lua_type(value) != "table":
            return value
        if len(value):
            return [copy_out(item) for item in value.values()]
        return {key: copy_out(item) for key, item in value.items()}

    def echo(value: object) -> object:
        """lupa would pass a reference. This copies, as the others do."""
        table = lua.table_from(value, recursive=True) if isinstance(value, list) else value
        return copy_out(plugin.echo(table))

    yield Runtime(start, plugin.add, plugin.ask, echo)


@contextlib.contextmanager
def in_monty() -> Iterator[Runtime]:
    """Its workers are other processes, which are already running."""
    monty: Any = importlib.import_module("pydantic_monty")
    limits = {"max_suspensions": 10**9}
    with monty.Monty(min_processes=2) as pool, pool.checkout(limits=limits) as session:

        def start() -> None:
            with pool.checkout() as fresh:
                fresh.feed_run(PYTHON)

        session.feed_run(PYTHON)
        yield Runtime(
            start,
            lambda a, b: session.feed_run("add(a, b)", inputs={"a": a, "b": b}),
            lambda n: session.feed_run("ask(n)", inputs={"n": n}, external_lookup={"plus": plus}),
            lambda value: session.feed_run("echo(value)", inputs={"value": value}),
        )


def seconds(work: Callable[[], object], times: int = 1) -> float:
    began = time.perf_counter()
    for _ in range(times):
        work()
    return (time.perf_counter() - began) / times


def medians(works: list[Callable[[], object]]) -> list[float]:
    """The rounds are interleaved, so that a busy spell of the machine's is shared."""
    counts = [max(1, int(SECONDS_A_ROUND / seconds(work, 3))) for work in works]
    rounds = [list(map(seconds, works, counts)) for _ in range(ROUNDS)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def shown(time: float) -> str:
    return f"{time * 1e6:.3g} µs" if time < 999e-6 else f"{time * 1e3:.3g} ms"


def compare(runtimes: dict[str, Runtime]) -> None:
    def row(title: str, works: list[Callable[[], object]], expected: object, each: int = 1) -> None:
        assert all(expected is None or work() == expected for work in works), title
        print("|", title, "|", " | ".join(shown(time / each) for time in medians(works)), "|")

    all_ = runtimes.values()
    print("| |", " | ".join(runtimes), "|\n| --- |" + " ---: |" * len(runtimes))
    row("Start a plug-in, and drop it", [each.start for each in all_], None)
    row("A call", [partial(each.add, 40, 2) for each in all_], 42)
    row("A host call", [partial(each.ask, HOST_CALLS) for each in all_], HOST_CALLS, HOST_CALLS)
    for title, value in ("text", TEXT), ("numbers", NUMBERS), ("records", RECORDS):
        row(f"1 MB of {title}, there and back", [partial(each.echo, value) for each in all_], value)


def ozk_alone() -> None:
    async def async_plus(a: int, b: int) -> int:
        return a + b

    async def await_calls(plugin: ozk.Component) -> None:
        for _ in range(HOST_CALLS):
            await plugin.call_async("add", 40, 2)

    program = ozk.Program.compile("plugin.lua", OZK_LUA)
    threaded = program.start(functions={"plus": ozk.threaded(plus)})
    asynchronous = program.start(functions={"plus": async_plus})
    works: dict[str, Callable[[], object]] = {
        "An awaited call": lambda: asyncio.run(await_calls(asynchronous)),
        "A call of a threaded function": partial(threaded.call, "ask", HOST_CALLS),
        "A call of an async function": lambda: asyncio.run(
            asynchronous.call_async("ask", HOST_CALLS)
        ),
    }
    print()
    for title, time_taken in zip(works, medians(list(works.values())), strict=True):
        print(f"{title}: {shown(time_taken / HOST_CALLS)}")

    def spin(threads: int) -> None:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda _: program.start().call("spin", 50 * SIZE), range(2)))

    in_turn, at_once = medians([partial(spin, 1), partial(spin, 2)])
    print(f"Two long calls on two threads take {at_once / in_turn:.2f} of their time on one")


def main() -> None:
    makers = {
        "ozk, Lua": ("ozk", partial(in_ozk, "plugin.lua", OZK_LUA)),
        "ozk, Oz": ("ozk", partial(in_ozk, "plugin.oz", OZ)),
        "lupa": ("lupa", partial(in_lupa)),
        "pydantic-monty": ("pydantic_monty", partial(in_monty)),
    }
    with contextlib.ExitStack() as stack:
        installed = {
            name: stack.enter_context(make())
            for name, (module, make) in makers.items()
            if importlib.util.find_spec(module)
        }
        compare(installed)
    ozk_alone()


if __name__ == "__main__":
    main()
