//! The dashboard, in headless Chromium. `SCREENSHOT=FILE` keeps a picture of it.

use crate::rig::{Server, TOKEN};
use crate::support::browser::Browser;
use crate::{assert_says, counter, eventually};
use serde_json::{Value, json};

const MARKUP: &str = "</script><img src=x onerror=\"document.title=1\"><b id=planted>";
const DOWN: &str = "\u{e015}";
const ENTER: &str = "\u{e007}";
/// Its `fail` always raises.
const FRAIL: &str = "return { work = function() end, fail = function() error 'out of tea' end }";

/// The browser, with what these tests ask of the page. Each argument `part` is a CSS selector.
struct Page(Browser);

impl std::ops::Deref for Page {
    type Target = Browser;

    fn deref(&self) -> &Browser {
        &self.0
    }
}

fn element(part: &str) -> String {
    format!("document.querySelector({})", json!(part))
}

fn row(name: &str) -> String {
    format!("nav [data-key='{name}'] a")
}

impl Page {
    fn of(server: &Server, name: &str) -> Page {
        let page = Page(Browser::start());
        page.open(&format!("{}/?token={TOKEN}#/{name}", server.url));
        page
    }

    fn choose(&self, name: &str) {
        self.evaluate(&format!("location.hash = '#/{name}'"));
    }

    fn text(&self, part: &str) -> String {
        self.evaluate(&format!("{}.innerText", element(part))).as_str().unwrap().into()
    }

    fn await_text(&self, part: &str, text: &str) {
        let element = element(part);
        self.wait_for(&format!(
            "{element}.checkVisibility() && {element}.innerText.includes({})",
            json!(text)
        ));
    }

    fn await_rows(&self, list: &str, names: impl IntoIterator<Item = impl ToString>) {
        let names: Vec<String> = names.into_iter().map(|name| name.to_string()).collect();
        let shown = format!("[...document.querySelectorAll('{list} li')]");
        self.wait_for(&format!(
            "{shown}.map((row) => row.dataset.key).join() === {}",
            json!(names.join(","))
        ));
    }

    /// Its middle is in the window, and nothing covers or clips it.
    fn await_in_view(&self, part: &str) {
        self.wait_for(&format!(
            "((own, {{ x, y, width, height }} = own.getBoundingClientRect()) =>
                own.contains(document.elementFromPoint(x + width / 2, y + height / 2)))({})",
            element(part)
        ));
    }

    fn focused(&self) -> Value {
        self.evaluate("document.activeElement.closest('li')?.dataset.key")
    }

    fn sign_in(&self, token: &str) {
        self.evaluate("document.getElementById('token').value = ''");
        self.type_into("#token", &format!("{token}{ENTER}"));
    }

    fn assert_nothing_is_planted(&self) {
        let planted = "document.querySelectorAll('img, i, #planted').length";
        assert_eq!(self.evaluate(planted), 0);
        assert_says(self.evaluate("document.title"), "ozk");
    }

    /// A browser logs each refusal that it gets. Anything else is a fault of the page's.
    fn assert_no_fault(&self) {
        let mut errors = self.errors();
        errors.retain(|error| !error.contains("Failed to load resource"));
        assert_eq!(errors, [""; 0]);
    }
}

fn deploy_frail(server: &Server, name: &str) {
    server.deploy(&format!("{name}?file=frail.lua"), FRAIL);
}

fn pool(more: &str) -> String {
    let body = format!(
        "Jobs = {{NewGate}}
         proc {{Work}} {{Receive Jobs _}} {{Work}} end
         Pool = kell{{$}}
            Worker = {{Kell.new limits(memory:1000000) Work}}
         in
            {{Open Worker Jobs}} {{Delay 3600000}}
         end
         {{Open Pool Jobs}}
         Failed = kell{{$}} raise '{MARKUP}' end end
         proc {{Say Text}} {{System.showInfo Text}} end
         proc {{Hire}} Extra in kell{{Extra}} {{Work}} end end
         fun {{Keep}} Failed end
         {more}"
    );
    counter("Say Hire", &body)
}

#[test]
fn it_shows_a_component_as_it_changes_and_guest_text_stays_text() {
    let server = Server::start(&[]);
    server.deploy("pool?file=%3Ci%3Epool.oz", &pool(""));
    let page = Page::of(&server, "pool");
    page.await_text("#kells", "Worker");
    assert_eq!(page.evaluate("location.search"), "");
    for part in ["Worker", "memory limit 1,000,000", "Boundary: Jobs", "<i>pool.oz:"] {
        assert_says(page.text(".kell .kell .kell"), part);
    }
    server.call("pool/say", &json!([MARKUP]).to_string()).ok();
    server.call("pool/hire", "[]").ok();
    server.call("pool/add", "[4711]").ok();
    server.call("pool/add", r#"["tea"]"#).refused(500, "exception");
    let faulty = "Zero = {NewCell 0} thread {Delay 1} {Show 1 div @Zero} end";
    server.deploy("zero", &counter("", faulty));
    server.deploy("pool", &pool("proc {Added} skip end"));
    page.await_text("#log", MARKUP);
    page.await_text("#kells", "Extra");
    page.await_text("#values", "Count\n<Cell: 4711>");
    page.await_text("#versions", "upgraded");
    page.await_text("#usage", "Failures\n1\n25%");
    page.await_text("figure.calls", "Calls\n4\n");
    page.await_text("figure.errors", "1, or 25%");
    page.await_text("figure.latency", "longest");
    assert_eq!(page.evaluate("document.querySelectorAll('.errors .bar').length"), 1);
    page.assert_nothing_is_planted();
    std::env::var_os("SCREENSHOT").into_iter().for_each(|file| page.screenshot(file));

    page.await_text(&row("zero"), "a thread is held: division by zero");
    page.click(&row("zero"));
    page.await_text("#held", "zero.oz:");
    assert_eq!(page.errors(), [""; 0]);
}

#[test]
fn the_log_holds_still_while_it_is_read_and_starts_anew_with_its_component() {
    let server = Server::start(&[]);
    let source =
        "return { say = function(word, lines) for n = 1, lines do print(word .. n) end end }";
    let say =
        |word: &str, lines: u32| server.call("log/say", &json!([word, lines]).to_string()).ok();
    server.deploy("log?file=say.lua", source);
    say("a", 400);
    let page = Page::of(&server, "log");
    page.await_text("#log", "a400");
    page.evaluate("document.getElementById('log-section').scrollIntoView()");
    page.await_in_view("#log p:last-child");

    page.evaluate("document.getElementById('log').scrollTop = 100");
    let look = || (page.text("#log"), page.evaluate("document.getElementById('log').scrollTop"));
    let before = look();
    say("b", 600);
    page.await_text("#log-section button", "600 new lines");
    assert_eq!(look(), before);
    page.click("#log-section button");
    page.await_text("#log", "100 lines not kept");
    page.await_in_view("#log p:last-child");
    assert_says(page.text("#log p:last-child"), "b600");

    page.evaluate(
        "getSelection().selectAllChildren(document.querySelector('#log p:last-child span'))",
    );
    say("c", 1);
    page.await_text("#log-section button", "1 new line");
    assert_eq!(page.evaluate("String(getSelection()).trim()"), "b600");
    page.click("#log-section button");

    server.send("DELETE /components/log", "").ok();
    server.deploy("log?file=say.lua", source);
    say("d", 1);
    page.await_text("#log", "d1");
    assert!(!page.text("#log").contains("b600"));
    server.send("DELETE /components/log", "").ok();
    page.await_text("#problem", "no component");
    assert!(!page.text("#detail").contains("d1"));
    page.assert_no_fault();
}

#[test]
fn three_hundred_are_paged_searched_and_filtered_and_keep_clicks_and_focus() {
    let server = Server::start(&[]);
    let names: Vec<String> = (0..300).map(|number| format!("shop-{number:03}")).collect();
    std::thread::scope(|scope| {
        for some in names.chunks(75) {
            scope.spawn(|| some.iter().for_each(|name| deploy_frail(&server, name)));
        }
    });
    let failing = ["shop-007", "shop-123", "shop-299"];
    for name in failing {
        server.call(&format!("{name}/fail"), "").refused(500, "exception");
    }
    let page = Page::of(&server, "");
    page.await_rows("#failing", failing);
    page.await_text("#failing", "out of tea");
    assert_eq!(page.evaluate("document.title"), "3 failing · ozk");
    for (number, shown) in names.chunks(100).enumerate() {
        page.await_rows("nav", shown);
        assert_eq!(page.text("nav .extent"), format!("Page {}", number + 1));
        page.click("nav .next");
    }
    page.click("nav .previous");
    page.await_rows("nav", &names[100..200]);

    page.choose("shop-270");
    page.await_in_view(&row("shop-270"));
    page.await_text("#standing", "version 1");
    page.await_in_view("#title");
    page.click_slowly(&row("shop-271"), || {
        server.call("shop-271/work", "").ok();
        page.await_text(&row("shop-271"), "1 call");
    });
    page.await_text("#title", "shop-271");
    page.press(DOWN);
    server.call("shop-272/work", "").ok();
    deploy_frail(&server, "shop-200a");
    page.await_text("nav", "shop-200a");
    assert_eq!(page.focused(), "shop-272");
    page.press(ENTER);
    page.await_text("#title", "shop-272");

    page.press("/P-12");
    page.await_rows("nav", &names[120..130]);
    page.click("#failing-count");
    page.await_rows("nav", failing);
    page.click(&row("shop-123"));
    page.await_text("#why", "out of tea");
    page.await_text("#usage", "Failures\n1");
    server.call("shop-123/work", "").ok();
    page.await_text(&row("shop-123"), "no longer in this list");
    page.await_text("#failing-count", "2 failing");
    assert_eq!(page.focused(), "shop-123");

    page.resize(500, 700);
    page.await_in_view("#title");
    page.click(".back");
    page.click(&row("shop-299"));
    page.await_in_view("#why");
    let overflows = "[document.documentElement, document.querySelector('main')]
        .some((part) => part.scrollWidth > part.clientWidth)";
    assert_eq!(page.evaluate(overflows), false);
    assert_eq!(page.errors(), [""; 0]);
}

#[test]
fn instances_are_listed_and_what_sleeps_is_shown_truly_and_not_woken() {
    let server = Server::start(&["--idle", "50ms"]);
    let grants = "keyed=true&allow-call=stock&allow-net=pay.example:443";
    server.deploy(&format!("cart?{grants}"), &counter("", ""));
    let odd = "cart/<i> é#?%41";
    for name in ["cart/ann", "cart/bob", odd] {
        server.call(&format!("{name}/add"), "[7]").ok();
    }
    for _ in 0..3 {
        server.call(&format!("{odd}/add"), r#"["tea"]"#).refused(500, "exception");
    }
    eventually(|| server.metric("ozk_components_awake") == 0.0);
    let wakes = server.metric("ozk_wakes_total");

    let page = Page::of(&server, "cart");
    page.await_rows("#instances", [odd, "cart/ann", "cart/bob"]);
    page.await_text("#usage", "Failing instances\n1");
    page.click("#instances option[value=failing]");
    page.await_rows("#instances", [odd]);
    page.click("#instances li a");
    page.await_text("#values", "<Cell: 7>");
    assert_eq!(page.text("#title"), odd);
    assert_says(page.text("#standing"), "asleep");
    assert_says(page.text("#settings"), "May call\nstock\nMay reach\npay.example:443");
    assert_says(page.text("#kells"), "Host.call");
    page.assert_nothing_is_planted();
    page.click("#title a");
    page.await_rows("#instances", [odd]);
    page.type_into("nav input", "cart/O");
    page.await_rows("nav", ["cart/bob"]);
    assert_eq!(server.metric("ozk_wakes_total"), wakes);
    assert_eq!(page.errors(), [""; 0]);

    let impossible = "Nothing can have that name";
    for (name, problem) in [
        ("cart/", impossible),
        ("..", impossible),
        ("cart/..", impossible),
        ("%", "name is 1 to 64 letters"),
        ("cart/nobody", "nobody"),
    ] {
        page.choose(name);
        page.await_text("#title", name);
        page.await_text("#problem", problem);
    }
    page.assert_no_fault();
}

#[test]
fn a_hung_or_dead_server_shows_and_nothing_stands_under_another_name() {
    let mut server = Server::start(&[]);
    server.deploy("pool", &pool(""));
    deploy_frail(&server, "till");
    let page = Page::of(&server, "pool");
    page.await_text("#kells", "Worker");
    page.evaluate("document.getElementById('versions').scrollIntoView()");
    page.await_in_view("#title");

    server.process.signal("STOP");
    page.await_text("#outage", "has not answered since");
    page.await_in_view("#outage");
    assert_eq!(page.evaluate("document.title"), "Outage · ozk");
    page.click(&row("till"));
    page.await_text("#title", "till");
    let whole = page.evaluate("document.querySelector('main').textContent").to_string();
    assert!(!whole.contains("Worker") && !whole.contains("pool"), "{whole}");

    server.process.signal("CONT");
    page.await_text("#versions", "deployed");
    page.wait_for("document.getElementById('outage').innerText === ''");
    assert!(!page.text("main").contains("Worker"));
    server.process.kill();
    page.await_text("#outage", "has not answered since");
    page.click("#sign-out");
    page.sign_in(TOKEN);
    page.await_text("#complaint", "does not answer");
    page.assert_no_fault();
}

#[test]
fn signing_in_says_what_is_wrong_and_signing_out_leaves_nothing() {
    let server = Server::start(&[]);
    deploy_frail(&server, "open-till");
    deploy_frail(&server, "closed-till");
    let token =
        |query: &str| server.send(&format!("POST /tokens?{query}"), "").ok()["token"].take();
    let (calling, reading) = (token("call=*"), token("read=open-*&name=viewer"));
    let page = Page(Browser::start());
    let assert_is_bare = || {
        page.await_in_view("#token");
        assert!(!page.evaluate("document.documentElement.outerHTML").to_string().contains("-till"));
        assert_eq!(page.evaluate("[sessionStorage.length, localStorage.length]"), json!([0, 0]));
    };

    page.open(&server.url);
    page.sign_in("guess€");
    page.await_text("#sign-in #complaint", "does not know that token");
    page.sign_in(calling.as_str().unwrap());
    page.await_text("#complaint", "may not read");
    assert_is_bare();

    page.sign_in(reading.as_str().unwrap());
    page.await_rows("nav", ["open-till"]);
    page.click(&row("open-till"));
    page.await_text("#log", "deployed");
    page.choose("closed-till");
    page.await_text("#problem", "This token may not read that");
    server.send("DELETE /tokens/viewer", "").ok();
    page.await_text("#complaint", "no longer takes the token");
    assert_is_bare();

    page.sign_in(TOKEN);
    page.await_text("#log", "deployed");
    page.open(&server.url);
    page.await_rows("nav", ["closed-till", "open-till"]);
    page.click("#sign-out");
    assert_is_bare();
    assert_eq!(page.evaluate("document.getElementById('token').value"), "");
    page.assert_no_fault();
}
