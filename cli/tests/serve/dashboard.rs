//! The dashboard, in headless Chromium. `SCREENSHOT=FILE` keeps a picture of it.

use crate::rig::{Server, TOKEN};
use crate::support::browser::Browser;
use crate::{assert_says, counter};
use serde_json::json;

const MARKUP: &str = "</script><img src=x onerror=\"document.title=1\"><b id=planted>";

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
fn it_shows_components_as_they_change_and_guest_text_stays_text() {
    let (server, browser) = (Server::start(&[]), Browser::start());
    server.deploy("counter", &counter("", ""));
    server.deploy("pool?file=%3Ci%3Epool.oz", &pool(""));
    let text_of = |id: &str| format!("document.getElementById('{id}').innerText");
    let await_text = |id: &str, part: &str| {
        browser.wait_for(&format!("{}.includes({})", text_of(id), json!(part)))
    };

    browser.open(&server.url);
    browser.type_into("#token", "guess\n");
    await_text("trouble", "not the token");
    assert!(!browser.evaluate("document.documentElement.outerHTML").to_string().contains("pool"));
    browser.evaluate("document.getElementById('token').value = ''");
    browser.type_into("#token", &format!("{TOKEN}\n"));
    await_text("title", "counter");
    assert!(browser.errors().iter().all(|error| error.contains("401")));

    browser.click("a[href='#pool']");
    await_text("kells", "Worker");
    let worker = browser.evaluate("document.querySelector('.kell .kell .kell').innerText");
    for part in ["Worker", "memory limit 1,000,000", "Boundary: Jobs", "<i>pool.oz:"] {
        assert_says(&worker, part);
    }
    server.call("pool/say", &json!([MARKUP]).to_string()).ok();
    server.call("pool/hire", "[]").ok();
    server.deploy("pool", &pool("proc {Added} skip end"));
    await_text("log", MARKUP);
    await_text("kells", "Extra");
    await_text("versions", "upgraded");
    await_text("usage", "Calls\n2");
    await_text("components", "version 2");
    let faulty = "Zero = {NewCell 0} thread {Delay 1} {Show 1 div @Zero} end";
    server.deploy("zero", &counter("", faulty));
    await_text("components", "failing");
    browser.click("a[href='#zero']");
    await_text("held", "zero.oz:");
    let planted = "[document.querySelectorAll('img, i, #planted').length, document.title]";
    assert_eq!(browser.evaluate(planted), json!([0, "ozk"]));
    std::env::var_os("SCREENSHOT").into_iter().for_each(|file| browser.screenshot(file));

    // Not at once, or the page's next refresh would be refused.
    browser.evaluate("addEventListener('pagehide', () => sessionStorage.clear())");
    browser.open(&format!("{}/?token={TOKEN}", server.url));
    await_text("title", "counter");
    assert_eq!(browser.evaluate("location.search"), "");
    browser.type_into("#prefix", "p");
    browser.wait_for("document.querySelectorAll('#components a').length === 1");
    assert_eq!(browser.errors(), [""; 0]);
}
