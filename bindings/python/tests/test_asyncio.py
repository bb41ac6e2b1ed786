"""Awaited calls, and async host functions."""

from __future__ import annotations

import asyncio
import contextvars
import threading
from typing import Any

import pytest
from support import PATIENCE, eventually, lua

import ozk

RELAY = "function M.relay(...) return host.f(...) end "
COUNTER = "local n = 0 function M.get() return n end "


async def double(n: int) -> int:
    await asyncio.sleep(0)
    return 2 * n


def test_an_async_function_runs_on_the_callers_loop_and_in_its_context() -> None:
    user = contextvars.ContextVar[str]("user")

    async def who() -> list[object]:
        return [id(asyncio.get_running_loop()), user.get()]

    async def use(plugin: ozk.Component, name: str) -> None:
        user.set(name)
        assert await plugin.call_async("relay") == [id(asyncio.get_running_loop()), name]

    async def main(plugin: ozk.Component) -> None:
        await asyncio.gather(*(use(plugin, name) for name in "abc"))

    for function in who, lambda: who():
        plugin = lua(RELAY, functions={"f": function})
        asyncio.run(main(plugin))
        asyncio.run(main(plugin))


def test_a_blocking_call_has_async_functions_too() -> None:
    def use() -> None:
        assert lua("host.f(1) " + RELAY, functions={"f": double}).call("relay", 2) == 4
        assert lua(RELAY, functions={"f": lambda n: double(n)}).call("relay", 2) == 4

    async def main() -> None:
        use()

    use()
    asyncio.run(main())


def test_an_async_function_that_exits_fails_only_its_call() -> None:
    async def leave() -> None:
        raise SystemExit

    with pytest.raises(ozk.GuestError):
        lua(RELAY, functions={"f": leave}).call("relay")
    assert lua(RELAY, functions={"f": double}).call("relay", 2) == 4


def test_waiting_for_a_call_that_needs_this_loop_is_refused() -> None:
    async def main() -> None:
        call = lua(RELAY, functions={"f": double}).begin("relay", 2)
        with pytest.raises(ozk.Deadlock, match="await it"):
            call.wait()
        assert await call == 4

    asyncio.run(main())


def test_a_plain_function_does_not_block_the_loop() -> None:
    async def main() -> None:
        release = threading.Event()
        call = lua(RELAY, functions={"f": release.wait}).begin("relay", PATIENCE)
        asyncio.get_running_loop().call_later(0.01, release.set)
        assert await call is True

    asyncio.run(main())


def test_hundreds_of_calls_wait_at_once() -> None:
    async def main() -> None:
        arrived, everyone = [], asyncio.Event()

        async def meet(n: int) -> int:
            arrived.append(n)
            if len(arrived) == 300:
                everyone.set()
            await everyone.wait()
            return n

        plugin = lua(RELAY, functions={"f": meet}, overlap=True)
        results = await asyncio.gather(*(plugin.call_async("relay", n) for n in range(300)))
        assert results == list(range(300))

    asyncio.run(main())


def test_cancelling_undoes_a_call_that_computes() -> None:
    async def main() -> None:
        plugin = lua(COUNTER + "function M.spin() n = 1 while true do end end", fuel_per_call=None)
        with pytest.raises(asyncio.TimeoutError):
            await asyncio.wait_for(plugin.call_async("spin"), 0.02)
        assert await plugin.call_async("get") == 0

    asyncio.run(main())


@pytest.mark.parametrize("ending", ["cancel", "timeout", "kill"])
def test_an_async_function_is_cancelled_with_its_call(ending: str) -> None:
    async def main() -> None:
        begun, cancelled = asyncio.Event(), asyncio.Event()

        async def hang() -> None:
            begun.set()
            try:
                await asyncio.Event().wait()
            finally:
                cancelled.set()

        plugin = lua(COUNTER + "function M.go() n = 1 pcall(host.f) end", functions={"f": hang})
        call = plugin.begin("go", timeout=0.01 if ending == "timeout" else None)
        await begun.wait()
        task = asyncio.ensure_future(call)
        await asyncio.sleep(0)
        if ending == "cancel":
            task.cancel()
        elif ending == "kill":
            plugin.kill()
        errors = {"cancel": asyncio.CancelledError, "timeout": ozk.TimedOut, "kill": ozk.Killed}
        with pytest.raises(errors[ending]):
            await task
        await asyncio.wait_for(cancelled.wait(), PATIENCE)
        assert ending == "kill" or await plugin.call_async("get") == 0

    asyncio.run(main())


def test_each_call_gets_its_own_cause() -> None:
    async def refuse(n: int) -> None:
        error = KeyError("the same words")
        error.__dict__["n"] = n
        raise error

    async def main() -> None:
        plugin = lua(RELAY, functions={"f": refuse}, overlap=True)
        calls = (plugin.call_async("relay", n) for n in range(200))
        errors = await asyncio.gather(*calls, return_exceptions=True)
        assert [vars(error.__cause__)["n"] for error in errors] == list(range(200))

    asyncio.run(main())


def test_an_async_function_may_call_back_in_any_way() -> None:
    async def awaiting(n: int) -> Any:
        return await plugin.call_async("down", n)

    async def blocking(n: int) -> Any:
        return plugin.call("down", n)

    async def in_a_thread(n: int) -> Any:
        return await asyncio.to_thread(plugin.call, "down", n)

    body = "function M.down(n) return n == 0 and 0 or host.f(n - 1) + 1 end"
    for function in awaiting, blocking, in_a_thread:
        plugin = lua(body, functions={"f": function})
        assert asyncio.run(plugin.call_async("down", 3)) == 3
        assert plugin.call("down", 3) == 3


def test_background_work_uses_the_loop_that_has_awaited_the_component() -> None:
    async def main() -> None:
        heard = asyncio.Queue[int]()
        body = "function M.later() ozk.spawn(function() ozk.sleep(0.01) host.f(7) end) end"
        with lua(body, functions={"f": heard.put}) as plugin:
            await plugin.call_async("later")
            assert await asyncio.wait_for(heard.get(), PATIENCE) == 7

    asyncio.run(main())


def test_a_restore_repeats_a_host_call_only_if_asked() -> None:
    async def never(_: int) -> None:
        await asyncio.Event().wait()

    with lua(RELAY, functions={"f": never}) as plugin:
        call = plugin.begin("relay", 21)
        eventually(lambda: plugin.activity().host_calls)
        image = plugin.save()
        assert not call.done()

    async def finish(repeats: bool) -> Any:
        restored = ozk.Component.restore(
            image, functions={"f": double}, repeat_host_calls=repeats, timeout=PATIENCE
        )
        return await restored.take_restored_calls()[0]

    assert asyncio.run(finish(True)) == 42
    with pytest.raises(ozk.GuestError):
        asyncio.run(finish(False))
