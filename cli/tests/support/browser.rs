//! Headless Chromium, driven by WebDriver through a `chromedriver` on loopback.

use super::programs::{is_root, program};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use tempfile::TempDir;

/// Ends a wait that would hang. It is no measure of speed.
const PATIENCE: Duration = Duration::from_secs(90);
const POLL: Duration = Duration::from_millis(40);

/// The key under which WebDriver gives an element's reference.
const ELEMENT: &str = "element-6066-11e4-a52e-4f735466cecf";

/// The browser reaches nothing but loopback.
const FLAGS: [&str; 11] = [
    "--headless",
    "--window-size=1100,800",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
];

/// One window. Every method panics if it fails, and dropping it ends the browser.
pub struct Browser {
    driver: Child,
    agent: ureq::Agent,
    /// The address of the session, which each command's path is added to.
    session: String,
    home: TempDir,
}

impl Browser {
    pub fn start() -> Browser {
        let chromium = program("chromium", "chromium");
        let home = tempfile::tempdir().unwrap();
        let driver = Command::new(program("chromedriver", "chromium-driver"))
            .arg("--port=0")
            .envs(["TMPDIR", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"].map(|name| (name, home.path())))
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let settings = ureq::Agent::config_builder().proxy(None).http_status_as_error(false);
        let agent = settings.timeout_global(Some(PATIENCE)).build().into();
        let mut browser = Browser { driver, agent, session: String::new(), home };
        browser.session =
            format!("http://127.0.0.1:{}/session", announced_port(&mut browser.driver));

        let mut flags = FLAGS.map(String::from).to_vec();
        flags.push(format!("--user-data-dir={}", browser.home.path().join("profile").display()));
        // Chromium will not start as root with its sandbox on.
        flags.extend(is_root().then(|| "--no-sandbox".into()));
        let wanted = json!({
            "goog:chromeOptions": { "binary": chromium, "args": flags },
            "goog:loggingPrefs": { "browser": "SEVERE" },
        });
        let session = browser.must("", json!({ "capabilities": { "alwaysMatch": wanted } }));
        browser.session += &format!("/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    /// Returns when the page has loaded.
    pub fn open(&self, url: &str) {
        self.must("/url", json!({ "url": url }));
    }

    /// The value of a JavaScript expression in the page. A promise is awaited.
    pub fn evaluate(&self, expression: &str) -> Value {
        self.try_evaluate(expression).unwrap_or_else(|error| panic!("{expression}: {error}"))
    }

    /// Waits until a JavaScript expression is truthy. One that throws is tried again.
    pub fn wait_for(&self, condition: &str) {
        self.retry(condition, || match self.try_evaluate(&format!("Boolean({condition})"))? {
            Value::Bool(true) => Ok(()),
            _ => Err("it stays false".into()),
        });
    }

    /// Clicks as a user does, as soon as the CSS selector finds something that can be clicked.
    pub fn click(&self, selector: &str) {
        self.act_on(selector, "click", &json!({}));
    }

    pub fn type_into(&self, selector: &str, text: &str) {
        self.act_on(selector, "value", &json!({ "text": text }));
    }

    /// Types into whatever has the focus.
    pub fn press(&self, keys: &str) {
        let strokes = keys.chars().flat_map(|key| {
            ["keyDown", "keyUp"].map(|stroke| json!({ "type": stroke, "value": key }))
        });
        self.perform("key", strokes.collect());
    }

    /// Presses the mouse's button on an element that is in view, does `meanwhile`, and lets go.
    pub fn click_slowly(&self, selector: &str, meanwhile: impl FnOnce()) {
        let origin = self.must("/element", json!({ "using": "css selector", "value": selector }));
        let aim = json!({ "type": "pointerMove", "origin": origin, "x": 0, "y": 0 });
        self.perform("pointer", vec![aim, json!({ "type": "pointerDown", "button": 0 })]);
        meanwhile();
        self.perform("pointer", vec![json!({ "type": "pointerUp", "button": 0 })]);
    }

    pub fn resize(&self, width: u32, height: u32) {
        self.must("/window/rect", json!({ "width": width, "height": height }));
    }

    /// The errors in the console since the last call: exceptions, failed loads, refused scripts.
    pub fn errors(&self) -> Vec<String> {
        let log = self.must("/se/log", json!({ "type": "browser" }));
        log.as_array().unwrap().iter().map(|entry| entry["message"].to_string()).collect()
    }

    /// Writes what the window shows as a PNG file.
    pub fn screenshot(&self, file: impl AsRef<Path>) {
        let image = value_of(self.agent.get(format!("{}/screenshot", self.session)).call());
        let bytes = BASE64_STANDARD.decode(image.unwrap().as_str().unwrap()).unwrap();
        std::fs::write(file, bytes).unwrap();
    }

    fn perform(&self, device: &str, actions: Vec<Value>) {
        let source = json!({ "type": device, "id": device, "actions": actions });
        self.must("/actions", json!({ "actions": [source] }));
    }

    fn try_evaluate(&self, expression: &str) -> Result<Value, String> {
        self.post(
            "/execute/sync",
            &json!({ "script": format!("return ({expression})"), "args": [] }),
        )
    }

    /// The page may be drawn anew between finding an element and acting on it.
    fn act_on(&self, selector: &str, action: &str, body: &Value) {
        self.retry(selector, || {
            let found =
                self.post("/element", &json!({ "using": "css selector", "value": selector }))?;
            let element = found[ELEMENT].as_str().unwrap();
            self.post(&format!("/element/{element}/{action}"), body).map(drop)
        });
    }

    fn retry(&self, subject: &str, attempt: impl Fn() -> Result<(), String>) {
        let began = Instant::now();
        while let Err(reason) = attempt() {
            if began.elapsed() > PATIENCE {
                let page = self.try_evaluate("document.body.innerText").unwrap_or_default();
                panic!("gave up on `{subject}`: {reason}\nThe page says {page}");
            }
            std::thread::sleep(POLL);
        }
    }

    fn must(&self, path: &str, body: Value) -> Value {
        self.post(path, &body).unwrap_or_else(|error| panic!("WebDriver's {path} {body}: {error}"))
    }

    fn post(&self, path: &str, body: &Value) -> Result<Value, String> {
        let request = self.agent.post(format!("{}{path}", self.session));
        value_of(request.content_type("application/json").send(body.to_string()))
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // The session first: Chromium would outlive its driver.
        drop(self.agent.delete(&self.session).call());
        drop((self.driver.kill(), self.driver.wait()));
    }
}

fn announced_port(driver: &mut Child) -> u16 {
    let mut lines = BufReader::new(driver.stdout.take().unwrap()).lines().map_while(Result::ok);
    let port = lines.find_map(|line| {
        line.split_once("started successfully on port ")?.1.trim_end_matches('.').parse().ok()
    });
    // A full or closed pipe would stop the driver.
    std::thread::spawn(move || lines.count());
    port.expect("chromedriver has ended without naming its port")
}

fn value_of(reply: Result<ureq::http::Response<ureq::Body>, ureq::Error>) -> Result<Value, String> {
    let mut reply = reply.map_err(|error| error.to_string())?;
    let mut body: Value =
        serde_json::from_reader(reply.body_mut().as_reader()).map_err(|error| error.to_string())?;
    let value = body["value"].take();
    if reply.status().is_success() { Ok(value) } else { Err(value["message"].to_string()) }
}
