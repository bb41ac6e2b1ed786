//! `--ui`, in a browser and over bare HTTP.

use crate::support::browser::Browser;
use crate::{Catalogue, SHOP};
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, ChildStderr, Stdio};

/// A run that serves its page, and is ended when this is dropped.
struct Served {
    ozk: Child,
    /// As in `127.0.0.1:8080`.
    address: String,
    secret: String,
    _errors: BufReader<ChildStderr>,
}

impl Served {
    fn start(catalogue: &Catalogue, arguments: &str) -> Served {
        let mut command = catalogue.command(&format!("{arguments} --ui"));
        let mut ozk = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (mut errors, mut line) = (BufReader::new(ozk.stderr.take().unwrap()), String::new());
        errors.read_line(&mut line).unwrap();
        let address = line.split('/').nth(2).unwrap_or_else(|| panic!("{line}")).to_owned();
        let secret = line.split('/').nth(3).unwrap().to_owned();
        Served { ozk, address, secret, _errors: errors }
    }

    fn url(&self) -> String {
        format!("http://{}/{}/", self.address, self.secret)
    }

    /// Waits for the end. Gives the status, and the changes without their times.
    fn end(&mut self) -> (Option<i32>, Vec<String>) {
        let lines = BufReader::new(self.ozk.stdout.take().unwrap()).lines();
        let changes = lines.map(|line| line.unwrap().split_once(' ').unwrap().1.into()).collect();
        (self.ozk.wait().unwrap().code(), changes)
    }

    /// Puts the secret before the path.
    fn request(&self, start: &str, headers: &str, body: &str) -> (u16, String) {
        self.bare_request(&start.replacen('/', &format!("/{}/", self.secret), 1), headers, body)
    }

    /// Gives the status and the body.
    fn bare_request(&self, start: &str, headers: &str, body: &str) -> (u16, String) {
        let (mut stream, mut reply) = (TcpStream::connect(&self.address).unwrap(), String::new());
        let length = body.len();
        let head = format!(
            "{start} HTTP/1.1\r\n{headers}\r\nConnection: close\r\nContent-Length: {length}"
        );
        stream.write_all(format!("{head}\r\n\r\n{body}").as_bytes()).unwrap();
        stream.read_to_string(&mut reply).unwrap();
        (reply[9..12].parse().unwrap(), reply.split_once("\r\n\r\n").unwrap().1.into())
    }

    fn own_request(&self, start: &str, body: &str) -> (u16, String) {
        self.request(start, &format!("Host: {}", self.address), body)
    }

    fn first_view(&self) -> Value {
        serde_json::from_str(&self.own_request("GET /view/0", "").1).unwrap()
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        drop((self.ozk.kill(), self.ozk.wait()));
    }
}

fn named(name: &str) -> String {
    format!("[data-name={name}]")
}

fn text_of(name: &str) -> String {
    format!("document.querySelector('{}').innerText", named(name))
}

/// `SCREENSHOTS=FOLDER` keeps pictures of the visit.
fn picture(browser: &Browser, name: &str) {
    if let Ok(folder) = std::env::var("SCREENSHOTS") {
        browser.screenshot(format!("{folder}/{name}.png"));
    }
}

#[test]
fn a_visit_to_the_example() {
    // A film that outlasts any slow machine.
    let shop = Catalogue::new(&SHOP.replace("duration=4000", "duration=400000"), "");
    let browser = Browser::start();
    let mut served = Served::start(&shop, "run main.epkml --database shop.db");
    browser.open(&served.url());
    browser.wait_for(&format!("{}.includes('sleep all night')", text_of("dry")));
    assert_eq!(browser.evaluate("document.title"), "Pitch & Pack");
    assert_eq!(browser.evaluate("document.querySelector('[data-name=light]')"), Value::Null);
    browser.click("[data-state=playing] .pause");
    browser.wait_for("document.querySelector('[data-state=paused] progress').value > 0");
    picture(&browser, "presentation");
    browser.click("[data-state=paused] .stop");

    browser.click(&named("buy-2"));
    browser.wait_for(&format!("{} == 'In your basket: 1, for €290'", text_of("basket")));
    browser.wait_for(&format!("{}.includes('and <1 kg')", text_of("product-1")));
    picture(&browser, "tents");
    browser.click(&named("next"));
    browser.type_into("[data-name=stove-shelf] input", "twin\u{e007}");
    browser.wait_for("document.querySelectorAll('.flowbox > .frame').length == 1");
    assert_eq!(browser.evaluate("document.activeElement.value"), "twin");
    browser.click(&named("buy-5"));
    browser.click(&named("leave"));
    browser.wait_for("document.getElementById('notice').innerText.includes('has ended')");

    let (status, changes) = served.end();
    assert_eq!(
        (status, &changes[changes.len() - 2..]),
        (Some(0), &["open product-5", "open buy-5"].map(String::from)[..])
    );
    assert_eq!(shop.stored("SELECT product FROM basket"), "2,5");
    assert_eq!(browser.errors(), [""; 0]);
}

#[test]
fn text_stays_text() {
    let markup = "<img src=x onerror=window.ran=1><script>window.ran=1</script>";
    let source = format!(
        r#"<var name=v value="{markup}">
           <sql result=r>SELECT $v$ AS "{markup}", 2</sql>
           <frame name=text><![CDATA[{markup}]]></frame> <frame name=variable>$v$</frame>
           <frame name=rows>$r$</frame> <input name=field value=$v$>
           <image name=title title=$v$ src=x onclick=window.ran=1 background="url(x)" style="top:0"/>
           <frame name='"><script>'/>"#
    );
    let (catalogue, browser) = (Catalogue::new(&source, ""), Browser::start());
    let mut served = Served::start(&catalogue, "run main.epkml --database shop.db");
    browser.open(&served.url());
    browser.wait_for("document.getElementById('notice').innerText.includes('has ended')");
    for name in ["text", "variable", "title"] {
        assert_eq!(browser.evaluate(&text_of(name)), markup);
    }
    let cells = "[...document.querySelectorAll('th, td')].map(cell => cell.innerText)";
    assert_eq!(browser.evaluate(cells), json!([markup, "2", markup, "2"]));
    assert_eq!(browser.evaluate("document.querySelector('input').value"), markup);
    let foreign =
        "document.querySelectorAll('main :is(img, script, [onclick], [style*=url])').length";
    assert_eq!(browser.evaluate(&format!("[{foreign}, 'ran' in window]")), json!([0, false]));
    assert_eq!((served.end().0, browser.errors()), (Some(0), vec![]));
}

const DOOR: &str = "<button name=door><on-click><close name=door><exit></on-click></button><wait>";

#[test]
fn only_the_pages_own_requests_are_taken() {
    let catalogue = Catalogue::new(DOOR, "");
    let mut served = Served::start(&catalogue, "run main.epkml");
    let click = json!({ "kind": "click", "id": served.first_view()["nodes"][0]["id"] }).to_string();
    let foreign_origin = format!("Host: {}\r\nOrigin: http://shop.example", served.address);
    for headers in ["Host: shop.example", "Host: 127.0.0.1.example:80", &foreign_origin] {
        assert_eq!(served.request("GET /view/0", headers, "").0, 403);
        assert_eq!(served.request("POST /signal", headers, &click).0, 403);
    }
    for (body, status) in
        [("{", 400), (r#"{"kind":"end","id":1}"#, 400), (r#"{"kind":"click","id":99}"#, 204)]
    {
        assert_eq!(served.own_request("POST /signal", body).0, status);
    }
    assert_eq!(served.own_request("GET /shop.db", "").0, 404);
    assert_eq!(served.first_view()["nodes"][0]["name"], "door");
    assert_eq!(served.own_request("POST /signal", &click).0, 204);
    while served.first_view()["ended"] == false {}
    assert_eq!(served.end(), (Some(0), vec!["open door".into(), "close door".into()]));
}

#[test]
fn the_page_needs_the_secret_of_its_own_run() {
    let catalogue = Catalogue::new(DOOR, "");
    let [served, other] = [(); 2].map(|()| Served::start(&catalogue, "run main.epkml"));
    let click = json!({ "kind": "click", "id": served.first_view()["nodes"][0]["id"] }).to_string();
    let host = format!("Host: {}", served.address);
    assert_eq!(served.secret.len(), 32);
    for root in [String::new(), format!("/{}", other.secret), format!("/{}", &served.secret[..31])]
    {
        for path in ["GET {}/", "GET {}/page.js", "GET {}/view/0", "POST {}/signal"] {
            let (status, body) = served.bare_request(&path.replace("{}", &root), &host, &click);
            assert!(status == 403 && !body.contains(&served.secret), "{status} {body}");
        }
    }
    assert_eq!(served.first_view()["ended"], false);
}

#[test]
fn the_page_is_only_on_loopback() {
    let catalogue = Catalogue::new(DOOR, "");
    // With no such file, nothing would be bound even if the flag were taken.
    catalogue.ozk("run absent.epkml --ui --listen 0.0.0.0:0").is(2, "", "a loopback address");
    let served = Served::start(&catalogue, "run main.epkml");
    assert!(served.address.starts_with("127.0.0.1:"));
    catalogue.run(&format!("--ui --listen {}", served.address)).is(2, "", "cannot listen");
}

#[test]
fn a_resumed_run_draws_its_page_again() {
    let catalogue = Catalogue::new(DOOR, "");
    let mut first = Served::start(&catalogue, "run main.epkml --checkpoint image --timeout 1s");
    let (status, mut changes) = first.end();
    assert_eq!(status, Some(6));
    let mut second = Served::start(&catalogue, "resume image");
    let door = &second.first_view()["nodes"][0];
    second.own_request("POST /signal", &json!({ "kind": "click", "id": door["id"] }).to_string());
    while second.first_view()["ended"] == false {}
    changes.extend(second.end().1);
    assert_eq!(changes, ["open door", "close door"]);
}

#[test]
fn the_clock_starts_when_the_page_is_first_opened() {
    let catalogue = Catalogue::new("<frame name=intro/><wait end-of=1><close name=intro>", "");
    // Nobody opens it, so it is still at its start when it is saved.
    let mut unseen = Served::start(&catalogue, "run main.epkml --checkpoint image --timeout 1s");
    let (status, mut changes) = unseen.end();
    assert!(status == Some(6) && changes.len() < 2, "{status:?} {changes:?}");
    let mut seen = Served::start(&catalogue, "resume image");
    while seen.first_view()["ended"] == false {}
    changes.extend(seen.end().1);
    assert_eq!(changes, ["open intro", "close intro"]);
}

#[test]
fn a_page_that_is_dropped_gives_up_its_port() {
    let (page, url) = ozk_catalogue::Page::serve(([127, 0, 0, 1], 0).into()).unwrap();
    let address = url.split('/').nth(2).unwrap();
    let is_free = || std::net::TcpListener::bind(address).is_ok();
    let options = page.grant(ozk::Options::new());
    drop(page);
    assert!(!is_free());
    drop(options);
    // The server stops on its own thread. The minute only ends a test that hangs.
    let frees_in_time = (0..6000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        is_free()
    });
    assert!(frees_in_time);
}
