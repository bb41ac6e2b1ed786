"""Starting, limiting, saving and upgrading."""

from __future__ import annotations

import copy
import http.server
import io
import math
import pickle
import threading
from pathlib import Path
from typing import Any

import pytest
from support import PATIENCE, eventually, lua, lua_program, oz

import ozk

COUNTER = "local n = 0 function M.add(x) n = n + x return n end"


def test_a_program_starts_any_number_of_components() -> None:
    program = lua_program(COUNTER)
    one, other = program.start(), program.start()
    assert [one.call("add", 1), one.call("add", 1), other.call("add", 5)] == [1, 2, 5]


def test_a_compile_error_shows_its_place(tmp_path: Path) -> None:
    with pytest.raises(ozk.CompileError, match=r"bad\.lua:2"):
        ozk.Program.compile("bad.lua", b"local a\nlocal = 1")
    with pytest.raises(ozk.CompileError, match="cannot read"):
        ozk.Program.open(tmp_path / "absent.lua")
    slip = ozk.Program.compile("slip.oz", "{Show {List.lenght nil}}")
    assert len(slip.warnings) == 1
    with pytest.raises(ozk.CompileError, match="did you mean"):
        slip.check()


def test_an_error_has_its_value_and_stack_and_is_undone() -> None:
    plugin = lua(COUNTER + "\nfunction M.fail() n = 99 error { code = 7 } end")
    with pytest.raises(ozk.GuestError) as raised:
        plugin.call("fail")
    error = pickle.loads(pickle.dumps(raised.value))
    assert error.value == {"code": 7}
    assert (error.stack[0].file, error.stack[0].line) == ("plugin.lua", 2)
    assert "error { code = 7 }" in str(error)
    assert plugin.call("add", 1) == 1
    assert plugin.usage().failed_calls == 1


def test_wrong_calls() -> None:
    plugin = oz("Id", "fun {Id X} X end")
    with pytest.raises(ozk.NoSuchExport) as raised:
        plugin.call("absent")
    assert raised.value.name == "absent"
    with pytest.raises(ozk.WrongArgument):
        plugin.call("id", 1, 2, 3)


@pytest.mark.parametrize(
    ("limit", "options", "body"),
    [
        ("fuel", {"fuel_per_call": 100_000}, "while true do end"),
        ("memory", {"memory": 1_000_000}, "local t = {} for i = 1, 1e9 do t[i] = {} end"),
        ("output", {"output": 1000, "capture_output": True}, "while true do print 'x' end"),
    ],
)
def test_a_limit_fails_only_its_call(limit: str, options: dict[str, Any], body: str) -> None:
    plugin = lua(f"{COUNTER}\nfunction M.hog() n = 99 {body} end", **options)
    with pytest.raises(ozk.LimitExceeded) as raised:
        plugin.call("hog")
    assert raised.value.limit == limit
    assert 2 in [frame.line for frame in raised.value.stack]
    assert plugin.call("add", 1) == 1


def test_a_late_call_is_undone() -> None:
    plugin = lua(f"{COUNTER} function M.spin() n = 99 while true do end end", fuel_per_call=None)
    with pytest.raises(ozk.TimedOut) as raised:
        plugin.call("spin", timeout=0.05)
    assert raised.value.limit == "time"
    assert plugin.call("add", 1) == 1


def test_a_call_may_have_more_time_than_the_others() -> None:
    image = lua("function M.nap() ozk.sleep(0.05) return 'up' end").save()
    plugin = ozk.Component.restore(image, timeout=0.001)
    assert plugin.call("nap", timeout=math.inf) == "up"


def test_native_code_changes_neither_a_result_nor_the_fuel() -> None:
    source = "local sum = 0 for i = 1, 3000000 do sum = sum + i end print(sum)"
    program = ozk.Program.compile("sum.lua", source)
    runs = [program.run(seed=1, capture_output=True, native=native) for native in (True, False)]
    assert runs[0].output == "4500001500000\n"
    assert runs[0] == runs[1]


def test_limits_are_finite_by_default() -> None:
    plugin = lua_program("function M.hoard() return ('x'):rep(300000000) end").start()
    assert plugin.usage().fuel_left < 2_000_000_000
    with pytest.raises(ozk.LimitExceeded):
        plugin.call("hoard")


def test_a_component_pauses_for_fuel() -> None:
    body = "function M.count(n) for _ = 1, n do end return n end"
    plugin = lua(body, fuel=20_000, pause_when_out_of_fuel=True)
    call = plugin.begin("count", 1_000_000)
    with pytest.raises(ozk.Paused):
        call.wait()
    assert plugin.is_alive() and not call.done()
    plugin.refuel(10**9)
    assert call.wait() == call.wait() == 1_000_000


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"feul": 1}, "did you mean `fuel`"),
        ({"memory": -1}, "not negative"),
        ({"memory": "8MB"}, "not '8MB'"),
        ({"memory": True}, "whole number"),
        ({"timeout": float("nan")}, "seconds"),
        ({"fuel": 1, "fuel_per_call": 1}, "either"),
        ({"trusted": "no"}, "True or False"),
        ({"functions": [print]}, "a dict"),
        ({"functions": {"f": 1}}, "names to functions"),
        ({"stdout": 1}, "text file"),
        ({"allow_net": "host:port"}, "allow_net"),
        ({"allow_read": 7}, "a path"),
        ({"secrets": {"key": "hunter2"}}, "Secret`s$"),
    ],
)
def test_a_bad_option_is_refused(options: dict[str, Any], reason: str) -> None:
    with pytest.raises(ozk.UsageError, match=reason):
        lua("", **options)


def test_every_error_is_an_error() -> None:
    kinds = [getattr(ozk, name) for name in ozk.__all__]
    errors = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseException)]
    assert errors and all(issubclass(kind, ozk.Error) for kind in errors)
    assert all(kind.__doc__ for kind in kinds)


def test_files_and_variables_need_grants(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    (tmp_path / "in").mkdir()
    for name in "in/menu", "private":
        (tmp_path / name).write_text("tea")
    monkeypatch.setenv("OZK_TEST", "set")
    body = """function M.read(path) local file = io.open(path) return file and file:read "a" end
        function M.write(path) local file = io.open(path, "w") return file and file:close() end
        function M.env() return os.getenv "OZK_TEST" end"""
    menu, private = str(tmp_path / "in/menu"), str(tmp_path / "private")

    def reach(**grants: Any) -> list[object]:
        plugin = lua(body, **grants)
        reads = [plugin.call("read", menu), plugin.call("read", private)]
        return [*reads, plugin.call("write", menu + ".new"), plugin.call("env")]

    assert reach() == [None] * 4
    assert reach(allow_read=str(tmp_path / "in")) == ["tea", None, None, None]
    assert reach(allow_write=[tmp_path], allow_env="OZK_TEST") == [None, None, True, "set"]
    assert reach(trusted=True) == ["tea", "tea", True, "set"]
    with pytest.raises(ozk.FileError, match="absent"):
        lua("", allow_read=tmp_path / "absent/too")


def test_http_with_a_secret() -> None:
    heard = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            heard.append(self.headers["Authorization"])
            self.send_response_only(204)
            self.end_headers()

    body = """function M.get(url)
        return ozk.http.request { url = url, headers = { Authorization = ozk.secret "key" } }.status
    end"""
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        address = f"127.0.0.1:{server.server_port}"
        secrets, url = {"key": ozk.Secret("hunter2", address)}, f"http://{address}/"
        with pytest.raises(ozk.GuestError):
            lua(body, secrets=secrets).call("get", url)
        threading.Thread(target=server.handle_request, daemon=True).start()
        assert lua(body, secrets=secrets, allow_net=address).call("get", url) == 204
    assert heard == ["hunter2"]


SAY = "function M.say(x) print(x) io.stderr:write '!' end"


def test_output_goes_to_pythons_streams(capsys: pytest.CaptureFixture[str]) -> None:
    lua(SAY).call("say", "caf\u00e9")
    assert capsys.readouterr() == ("caf\u00e9\n", "!")

    file, pieces = io.StringIO(), list[str]()
    lua(SAY, stdout=file, stderr=pieces.append).call("say", 1)
    assert (file.getvalue(), pieces) == ("1\n", ["!"])

    plugin = lua(SAY, capture_output=True)
    plugin.call("say", 2)
    assert (plugin.take_output(), plugin.take_output(), plugin.usage().output) == ("2\n!", "", 3)
    assert capsys.readouterr() == ("", "")


def test_a_character_may_be_written_in_pieces() -> None:
    pieces = list[str]()
    plugin = lua("function M.put(text) io.write(text) end", stdout=pieces.append)
    for byte in "\u00e9\U0001f375".encode() + b"\xe9!":
        plugin.call("put", bytes([byte]))
    assert "".join(pieces) == "\u00e9\U0001f375\ufffd!"


def test_a_stream_that_fails_is_the_cause_of_the_end() -> None:
    plugin: ozk.Component = lua(SAY, stdout=lambda _: plugin.save())
    with pytest.raises(ozk.Failed) as raised:
        for _ in range(3):
            plugin.call("say", 1)
    assert isinstance(raised.value.__cause__, ozk.Deadlock)


def test_a_restore_goes_on_from_the_save(tmp_path: Path) -> None:
    plugin = lua(
        COUNTER + " local log = host.log function M.log() log() end", functions={"log": print}
    )
    plugin.call("add", 40)
    ozk.Image(plugin.save()).write(tmp_path / "sum.ozk")
    image = ozk.Image.open(tmp_path / "sum.ozk")
    for data in image, bytearray(image):
        assert ozk.Component.restore(data, functions={"log": print}).call("add", 2) == 42
    assert "n = 40" in str(image.inspect())
    logger = oz("Log", "proc {Log} {Send Host.log 1} end", functions={"log": print})
    with pytest.raises(ozk.MissingFunction) as raised:
        ozk.Component.restore(logger.save())
    assert raised.value.name == "log"
    for damaged in b"", image[:-5], image[:50] + bytes([image[50] ^ 1]) + image[51:]:
        with pytest.raises(ozk.ImageError):
            ozk.Component.restore(damaged)
    with pytest.raises(ozk.UsageError, match="save"):
        copy.deepcopy(plugin)


def test_a_call_under_way_is_restored() -> None:
    plugin = lua("function M.nap() ozk.sleep(3600) return 'up' end")
    call = plugin.begin("nap")
    eventually(lambda: plugin.activity().next_timer)
    restored = ozk.Component.restore(plugin.save(), absence=3600, paused=True, timeout=PATIENCE)
    (same,) = restored.take_restored_calls()
    assert same.id == call.id and not same.done()
    restored.resume()
    assert same.wait() == "up"
    assert call.cancel() and not call.cancel()
    with pytest.raises(ozk.Cancelled):
        call.wait()


def test_deltas() -> None:
    plugin, image, kinds = lua(COUNTER), b"", []
    for _ in range(3):
        plugin.call("add", 1)
        delta = plugin.save_delta()
        image = delta.apply_to(image)
        kinds.append(delta.is_base)
    assert kinds == [True, False, False]
    assert not plugin.save_delta()
    for data in image, ozk.Image(image).fold():
        assert ozk.Component.restore(data).call("add", 0) == 3
    plugin.forget_deltas()
    assert plugin.save_delta().is_base


def test_upgrades() -> None:
    plugin = lua(COUNTER)
    plugin.call("add", 1)
    doubling = lua_program(COUNTER.replace("+ x", "+ 2 * x"))
    image, _ = ozk.Image(plugin.save()).upgrade(doubling)
    assert ozk.Component.restore(image).call("add", 1) == 3

    assert plugin.upgrade(doubling, dry_run=True).replaced == ["M.add"]
    assert plugin.call("add", 1) == 2
    changes = plugin.upgrade(doubling)
    assert "n" in changes.kept and str(changes).startswith("replaced: M.add")
    assert plugin.call("add", 1) == 4

    renamed = lua_program("local sum = 0 function M.add(x) sum = sum + x return sum end")
    with pytest.raises(ozk.UpgradeRefused):
        plugin.upgrade(renamed)
    assert plugin.upgrade(renamed, drop="n").dropped == ["n"]


def test_an_upgrade_reports_the_threads_that_it_moves() -> None:
    nap = "function M.nap() ozk.sleep(3600) return %d end"
    plugin = lua(nap % 1)
    call = plugin.begin("nap")
    eventually(lambda: plugin.activity().next_timer)
    (threads,) = plugin.upgrade(lua_program(nap % 2)).moved
    assert (threads.count, threads.at.line, call.done()) == (1, 1, False)


def test_inspection_and_held_threads() -> None:
    body = "S P = {NewPort S} thread for N in S do {Show 1 div N} end end "
    plugin = oz("Post", body + "proc {Post N} thread {Send P N} end end", capture_output=True)
    plugin.call("post", 0)
    eventually(plugin.held_threads)
    assert plugin.held_threads()[0].stack[0].file == "plugin.oz"
    inspection = plugin.inspect()
    assert inspection.data["program"] == "plugin.oz" and "<html" in inspection.html


def test_the_ends_of_a_component() -> None:
    with lua("function M.nap() ozk.sleep(3600) end") as plugin:
        call = plugin.begin("nap")
        assert plugin.is_alive() and plugin.status() is None
    for use in call.wait, plugin.save, lambda: plugin.call("nap"):
        with pytest.raises(ozk.Killed):
            use()
    assert not plugin.is_alive()
    with pytest.raises(ozk.Exited) as raised:
        lua("function M.leave() os.exit(3) end").call("leave")
    assert raised.value.status == 3


def test_scripts() -> None:
    def run(source: str, **options: Any) -> ozk.Run:
        program = ozk.Program.compile("script.lua", source)
        return program.run(capture_output=True, timeout=PATIENCE, **options)

    assert run("print(...)", arguments=["a", "b"]).output == "a\tb\n"
    assert len({run("print(math.random())", seed=1).output for _ in range(2)}) == 1
    with pytest.raises(ozk.GuestError) as raised:
        run("\nerror 'no'")
    assert raised.value.stack[0].line == 2
    spun = run("print 'hi' while true do end", fuel=100_000, check=False)
    assert spun.output == "hi\n" and isinstance(spun.error, ozk.LimitExceeded)
    with pytest.raises(ozk.Exited):
        run("os.exit(2)")


def test_a_script_goes_on_from_its_checkpoint(tmp_path: Path) -> None:
    source = "local sum = 0 for i = 1, 100000 do sum = sum + i end print(sum)"
    path = tmp_path / "sum.ozk"
    options: ozk.Options = {"fuel": 50_000, "checkpoint": path, "capture_output": True}
    run = ozk.Program.compile("sum.lua", source).run(**options)
    assert run.is_saved
    while run.is_saved:
        run = ozk.Image.open(path).resume(**options)
    assert run.output == "5000050000\n"
