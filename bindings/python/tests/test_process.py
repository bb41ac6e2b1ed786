"""Signals, forks and the interpreter's exit, each in a process of its own."""

from __future__ import annotations

import doctest
import re
from pathlib import Path

import pytest
from support import ROOT, python, script

import ozk

ENDLESS = "fuel_per_call=None, timeout=None"


def test_ctrl_c_cancels_whatever_waits() -> None:
    output = script(f"""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def ready():
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
        async def hang():
            await asyncio.Event().wait()
        functions = dict(ready=ready, sleep=time.sleep, quick=abs, hang=hang)
        options = dict({ENDLESS}, output=None, functions=functions, stdout=lambda _: None)

        def interrupt(use):
            try:
                use()
            except KeyboardInterrupt:
                print("interrupted")

        go = "local n = 0 function M.get() return n end function M.go() n = 1 host.ready() %s end"
        caught = ["host.sleep, 1000", "host.quick, 1", "host.quick, 'fails'", "host.hang"]
        for step in "", "print()", *(f"pcall({{call}})" for call in caught):
            plugin = lua(go % f"while true do {{step}} end", **options)
            interrupt(lambda: plugin.call("go"))
            assert plugin.call("get") == 0, step
        plugin = lua(go % "while true do end", **options)
        interrupt(lambda: asyncio.run(plugin.call_async("go")))
        assert plugin.call("get") == 0
        endless = lua_program("host.ready() while true do end")
        interrupt(lambda: endless.start(**options))
        interrupt(lambda: endless.run(**options))
    """)
    assert output == "interrupted\n" * 9


BUSY = {
    "computing": "while true do end",
    "calling": "while true do host.quick(1) end",
    "napping in a function": "host.nap()",
    "blocked in a function": "host.sleep(1000)",
    "awaiting": "while true do host.soon() end",
    "printing": "while true do print '' ozk.sleep(0) end",
}


@pytest.mark.parametrize("body", BUSY.values(), ids=BUSY.keys())
def test_the_interpreter_exits_while_guests_are_busy(body: str) -> None:
    script(f"""
        def nap():
            while True:
                time.sleep(0.0005)
        async def soon():
            await asyncio.sleep(0)
        class Slow:
            def __del__(self, sleep=time.sleep):
                sleep(0.05)
        functions = dict(quick=abs, nap=nap, sleep=time.sleep, soon=soon)
        options = dict({ENDLESS}, output=None, functions=functions)
        go = "function M.go() {body} end "
        background = lua(go + "ozk.spawn(function() ozk.sleep(0.001) M.go() end)", **options)
        begun = lua(go, **options).begin("go")
        threading.Thread(target=lua(go, **options).call, args=["go"], daemon=True).start()
        # The other threads get to run while the interpreter is being torn down.
        sys.slow = Slow()
        time.sleep(0.05)
    """)


def test_an_exit_handler_may_call_and_save() -> None:
    first = """
        import atexit
        atexit.register(lambda: print(plugin.call("f"), len(plugin.save()) > 0))
    """
    body = "function M.f() print 'bye' for _ = 1, 1e6 do end return host.f(-1) end"
    assert script(f"plugin = lua({body!r}, functions=dict(f=abs))", first) == "bye\n1 True\n"


def test_the_child_of_a_fork_starts_its_own_components() -> None:
    output = script(f"""
        async def soon(n):
            await asyncio.sleep(0)
            return n
        options = dict({ENDLESS}, functions=dict(soon=soon, far=ozk.threaded(abs)))
        program = lua_program('''
            function M.work()
                for _ = 1, 300000 do end
                ozk.sleep(0.001)
                return host.soon(host.far(-1))
            end
            function M.spin() while true do end end
            function M.draw() return math.random(1 << 40) end''')

        def use(plugin):
            assert plugin.call("work") == asyncio.run(plugin.call_async("work")) == 1
            try:
                asyncio.run(plugin.call_async("spin", timeout=0.01))
            except ozk.TimedOut:
                return
            raise AssertionError

        plugin, busy = program.start(**options), program.start(**options)
        use(plugin)
        image, spin = plugin.save(), busy.begin("spin")
        for _ in range(2):
            if not (child := os.fork()):
                print(program.start(**options).call("draw"))
                for inherited in lambda: plugin.call("work"), plugin.save, spin.wait:
                    try:
                        inherited()
                    except ozk.ForkError as error:
                        assert "restore it after" in str(error)
                    else:
                        raise AssertionError
                with busy:
                    use(ozk.Component.restore(image, **options))
                sys.exit(0)
            assert os.waitpid(child, 0)[1] == 0
        use(plugin)
    """)
    assert len(set(output.split())) == 2


def test_a_fork_waits_for_another_threads_compiling() -> None:
    script("""
        def compile_and_save():
            while True:
                lua("function M.f() return ('%d'):format(1) end").save()
        threading.Thread(target=compile_and_save, daemon=True).start()
        for _ in range(20):
            if not (child := os.fork()):
                try:
                    plugin = lua("function M.f() return utf8.char(65) end")
                    os._exit(ozk.Component.restore(plugin.save()).call("f") != "A")
                except ozk.ForkError:
                    os._exit(0)
            assert os.waitpid(child, 0)[1] == 0
    """)


def test_the_docstring() -> None:
    results = doctest.testmod(ozk)
    assert results.attempted and not results.failed


@pytest.mark.parametrize("page", ["README.md", "docs/guide-sandbox.md", "docs/python.md"])
def test_the_listings_of_the_pages(tmp_path: Path, page: str) -> None:
    """Each prints what its comments say, in a folder with the page's `file=NAME` blocks."""
    blocks = re.findall(r"^```([^\n]+)\n(.*?)^```$", (ROOT / page).read_text(), re.S | re.M)
    assert any(fence.split()[0] == "python" for fence, _ in blocks)
    for fence, text in blocks:
        language, _, name = fence.partition(" file=")
        if name:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        if language == "python":
            said = re.findall(r"# prints (.*)", text)
            assert python("-c", text, folder=tmp_path).splitlines() == said


@pytest.mark.parametrize(("decision", "is_paid"), [("approve", True), ("reject", False)])
def test_the_example(tmp_path: Path, decision: str, is_paid: bool) -> None:
    example, ticket = ROOT / "examples/python/approval.py", tmp_path / "ticket.ozk"
    assert "waits for approval" in python(example, "submit", ticket)
    output = python(example, decision, ticket)
    assert ("refunded 129.00" in output) == is_paid
    assert "looked up" not in output
    assert not list(tmp_path.iterdir())


def test_the_benchmark() -> None:
    assert "| A host call |" in python(ROOT / "bench/python/compare.py", "--quick")
