//! INI programs with sockets and the embedder's functions, in a sandbox, under limits, and across checkpoints.

use crate::folder::Folder;
use crate::{Seen, ozk};
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::Mutex;

const WEB_SERVER: &[(&str, &str)] = &[
    ("web_server.ini", include_str!("../../../examples/ini/web_server.ini")),
    ("sockets.ini", include_str!("../../../examples/ini/sockets.ini")),
];

fn run(source: &str, flags: &str) -> Seen {
    ozk(&format!("run main.ini {flags}"), &[("main.ini", source)], "")
}

fn main_with(rules: &str) -> String {
    format!("process main() {{ {rules} }}")
}

#[test]
fn the_example_serves_http_to_several_clients_at_once() {
    let folder = Folder::with(WEB_SERVER);
    let flags = "--sandbox --timeout 120s --allow-read . --allow-net 127.0.0.1";
    let mut server = folder.command(&format!("run web_server.ini {flags} -- 0")).spawn().unwrap();
    let mut greeting = String::new();
    BufReader::new(server.stdout.as_mut().unwrap()).read_line(&mut greeting).unwrap();
    let port: u16 = greeting.trim().trim_start_matches("listening on ").parse().unwrap();
    let connect = || TcpStream::connect(("127.0.0.1", port)).unwrap();
    let ask = |mut client: TcpStream, request: &str| {
        let mut reply = String::new();
        write!(client, "{request} HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
        client.read_to_string(&mut reply).map(|_| reply).unwrap_or_default()
    };

    let slow = connect();
    drop(connect());
    let replies = [
        ask(connect(), "GET /hello/Zo%C3%AB"),
        ask(connect(), "GET /other"),
        ask(connect(), "PUT /"),
        ask(connect(), "GET /hello/%"),
        ask(slow, "GET /"),
    ];
    server.kill().and_then(|()| server.wait()).unwrap();
    let parts = replies.iter().map(|reply| (reply.get(9..12), reply.split("\r\n\r\n").nth(1)));
    let expected = [
        (Some("200"), Some("Hello, Zoë!\n")),
        (Some("404"), Some("no such page\n")),
        (Some("400"), Some("only GET is served\n")),
        (None, None),
        (Some("200"), Some("try /hello/NAME\n")),
    ];
    assert_eq!(parts.collect::<Vec<_>>(), expected);
}

#[test]
fn a_program_can_be_its_own_client() {
    let source = r#"import "sockets.ini"
        dial(String, Int)->Connection => "java.net.Socket", "new(..)"
        peer(Connection)->Address => "java.net.Socket", "getInetAddress(..)"
        name(Address)->String => "java.net.InetAddress", "getHostName(..)"
        digits(Address)->String => "java.net.InetAddress", "getHostAddress(..)"
        bytes(Output, String)->Void => "java.io.DataOutputStream", "writeBytes(..)"
        function main() { @init() {
          server = listen(0) client = dial("127.0.0.1", port_of(server)) other = accept(server)
          bytes(output_of(client), "one\r\n") hang_up(client)
          in = lines(characters(input_of(other)))
          println(next_line(in) + " " + next_line(in) + " " + name(peer(other)) + " " + digits(peer(other)))
        } }"#;
    ozk("run main.ini", &[("main.ini", source), WEB_SERVER[1]], "").is(
        0,
        "one null localhost 127.0.0.1\n",
        "",
    );
}

#[test]
fn a_sandbox_has_only_what_it_is_granted() {
    let folder = Folder::with(WEB_SERVER);
    folder.ozk("run web_server.ini --sandbox -- 0").is(2, "", "cannot import `sockets.ini`");
    folder.ozk("run web_server.ini --sandbox --allow-read . -- 0").is(1, "", "permission denied");

    let source = r#"@copy[String, String](Long, Boolean) => "ini.ext.events.AtCopyFile"
        function main() { @copy(ms, worked) [source="in/a", destination="out/b"] { println(worked) } }"#;
    let folder = Folder::with(&[("main.ini", source), ("in/a", "text"), ("out/b", "old")]);
    for grants in ["", "--allow-read in", "--allow-write out"] {
        folder.ozk(&format!("run main.ini --sandbox {grants}")).is(1, "", "permission denied");
        assert_eq!(folder.read("out/b"), b"old");
    }
    folder.ozk("run main.ini --sandbox --allow-read in --allow-write out").is(0, "true\n", "");
    assert_eq!(folder.read("out/b"), b"text");
}

#[test]
fn the_keyboard_and_the_arguments() {
    let source = r#"process main(words) {
        @init() { println(words[1] + " " + read_keyboard()) }
        @read_keyboard(line) { println("then " + line) }
        @end() { println(read_keyboard()) } }"#;
    let seen = ozk("run main.ini -- a nil", &[("main.ini", source)], "one\r\ntwo\nthree");
    seen.is(0, "nil one\nthen two\nthen three\nnull\n", "");
    ozk("run main.ini --sandbox", &[("main.ini", source)], "one\n").is(1, "", "permission denied");
}

#[test]
fn a_library_can_be_checked_but_not_run() {
    let folder = Folder::with(WEB_SERVER);
    folder.ozk("check sockets.ini").is(0, "", "has no `main`");
    folder.ozk("run sockets.ini").is(2, "", "there is no `main` to run");
}

#[test]
fn every_limit_holds_and_no_rule_catches_it() {
    for (rule, flags, limit) in [
        ("true { n++ }", "--fuel 100000", "fuel"),
        ("@every() [time=1] {}", "--fuel 100000", "fuel"),
        (r#"@init() { s = "a" } s { s = s + s }"#, "--memory 4MB", "memory"),
        (r#"@init() { s = "aaaaaaaaaa" } s { produce("c", s + s + s) }"#, "--memory 1MB", "memory"),
        (r#"true { print("") }"#, "--timeout 200ms", "time"),
        (r#"@cron() [pattern="0 0 30 feb *"] {}"#, "--timeout 200ms", "time"),
    ] {
        let source = main_with(&format!(r#"{rule} @error() {{ println("caught") }}"#));
        run(&source, flags).is(3, "", &format!("its {limit} limit"));
    }
    let seen = run(&main_with("true { print(1) }"), "--output 100B");
    assert!(seen.status == Some(3) && seen.output.len() <= 100, "{seen}");
}

#[test]
fn a_regular_expression_is_paid_for() {
    let matching = |doublings: u32, pattern: &str| {
        main_with(&format!(
            r#"@init() {{ s = "a" n = 0 }} n++ < {doublings} {{ s = s + s }} @end() {{ println(s ~ regexp("{pattern}")) }}"#
        ))
    };
    run(&matching(10, "(a|aa){9,99}a*"), "--fuel 5000000").is(0, "true\n", "");
    run(&matching(14, "(a|aa){9,99}a*"), "--fuel 5000000").is(3, "", "its fuel limit");
    run(&matching(22, "(a|aa){9,99}a*"), "").is(1, "", "would take too long");
    // What is dear to read, to build or to keep.
    run(&matching(0, &r"(?i)[\x00-\x{10FFFF}]".repeat(3)), "--fuel 5000000").is(
        3,
        "",
        "its fuel limit",
    );
    run(&matching(0, &r"(?i)\pL".repeat(500)), "").is(1, "", "would take too long");
    for large in ["a".repeat(4097), "(a)".repeat(1000), r"\pL{999}".into()] {
        run(&matching(0, &large), "").is(1, "", "too large");
    }
    run(&matching(0, &format!("{}a{}", "(".repeat(99), ")".repeat(99))), "").is(1, "", "nested");
}

#[test]
fn long_loops_and_servers_run_in_constant_memory() {
    let source = main_with(
        r#"@init() { n = 0 seen = 0 produce("c", 0) }
           n < 20000 { n++ }
           c:@consume(m) [channel="c"] { seen = m case { m < 1500 { produce("c", m + 1) } default { stop(c) } } }
           e:@every() [time=1] { case seen == 1500 && n++ > 21500 { stop(e) } }
           @end() { println(seen) }"#,
    );
    run(&source, "--seed 1 --memory 100KB").is(0, "1500\n", "");
}

#[test]
fn processes_channels_timers_and_patterns_go_on_from_checkpoints() {
    let source = r#"
        process counter() {
          @init() { n = 0 }
          e:@every() [time=1] { case n++ == 30 { stop(e) } produce("c", "tick " + n) }
        }
        process main() {
          @init() { counter() total = 0 }
          $(c) c:@consume(m) [channel="c"] && m ~ regexp("tick (\d+)", digits) {
            total = total + to_int(digits)
            case total == 496 { stop(c) }
          }
          @update(old, new) [variable=total] { println(new - old) }
          @end() { println("end") }
        }"#;
    let whole: String = (1..=31).map(|n| format!("{n}\n")).chain(["end\n".into()]).collect();
    let folder = Folder::with(&[("main.ini", source)]);
    folder.ozk("run main.ini").is(0, &whole, "");
    folder.in_many_runs("main.ini").is(0, &whole, "");
}

#[test]
fn a_resumed_program_has_only_the_grants_of_its_new_run() {
    let source = r#"open(String)->File => "java.io.FileReader", "new(..)"
        line(File)->String => "java.io.BufferedReader", "readLine(..)"
        function main() { @init() { n = 0 } n < 9000 { n++ } @end() { println(line(open("note"))) } }"#;
    let folder = Folder::with(&[("main.ini", source), ("note", "secret")]);
    folder.ozk("run main.ini --fuel 20000 --checkpoint image").is(6, "", "");
    folder.ozk("resume image --sandbox").is(1, "", "permission denied");
    folder.ozk("resume image --sandbox --allow-read note").is(0, "secret\n", "");
}

#[test]
fn a_host_function_gets_the_keys_of_a_dictionary_that_is_no_list() {
    let source = r#"show(Any)->String => "host", "show"
        function main() { @init() { names[42] = "Ada" println(show(names) + show([7])) } }"#;
    let options = ozk::Options::new()
        .capture_output()
        .function("show", |value: serde_json::Value| Ok(value.to_string()));
    let run = ozk::Program::compile_with("main.ini", source, &options).unwrap().run(&options);
    assert_eq!(run.output, "{\"42\":\"Ada\"}[7]\n");
}

#[test]
fn an_embedders_functions_are_bindings_and_events() {
    let source = r#"type Stock = [count:Long, price:Float, tags:String*]
        stock(String)->Stock => "host", "stock"
        value(Stock, Int*)->Int => "host", "value(..)"
        prices()->Dictionary(String, Float) => "host", "prices"
        @scan[String](String, Char) => "scan"
        process main() {
          @scan(item, grade) [shelf="top"] { s = stock(item) println("" + grade + to_json(s) + value(s, [1, 2])) }
          @error(why) { println(why) }
          @end() { println(prices()["tea"]) }
        }"#;
    let scans = Mutex::new(vec![("soap", 'b'), ("tea", 'a')]);
    let options = ozk::Options::new()
        .capture_output()
        .function("scan", move |shelf: String| {
            Ok(scans.lock().unwrap().pop().filter(|_| shelf == "top"))
        })
        .function("stock", |item: String| match &*item {
            "tea" => Ok(serde_json::json!({"count": 3, "price": 2, "tags": ["green"], "other": 0})),
            _ => Err("sold out".into()),
        })
        .function("value", |(stock, more): (serde_json::Value, Vec<i64>)| {
            Ok(stock["count"].as_i64().ok_or("no count")? + more.iter().sum::<i64>())
        })
        .function("prices", |(): ()| Ok(BTreeMap::from([("tea", 2)])));
    let run = ozk::Program::compile_with("shop.ini", source, &options).unwrap().run(&options);
    let mut lines: Vec<_> = run.output.lines().collect();
    assert_eq!(lines.len(), 3, "{}", run.output);
    // The second firing starts while the first waits for the host, so either may end first.
    lines[..2].sort();
    assert!(lines[1].contains("sold out"), "{}", run.output);
    assert_eq!([lines[0], lines[2]], [r#"a{"price":2.0,"count":3,"tags":["green"]}6"#, "2.0"]);

    let error = ozk::Program::compile("shop.ini", source).unwrap_err().to_string();
    assert!(error.contains("unknown binding `stock`"), "{error}");
}

#[test]
fn a_hosts_integer_does_not_wrap_around() {
    let source = r#"serial()->Long => "host", "serial"
        function main() { @init() { println(serial()) } @error(why) { println(why) } }"#;
    for (serial, printed) in [(i64::MAX as u64, "9223372036854775807"), (1 << 63, "does not fit")] {
        let options =
            ozk::Options::new().capture_output().function("serial", move |(): ()| Ok(serial));
        let run = ozk::Program::compile_with("main.ini", source, &options).unwrap().run(&options);
        assert!(run.output.contains(printed), "{}", run.output);
    }
}

#[test]
fn a_list_may_have_very_many_computed_items() {
    let rules = format!("@init() {{ n = 0 l = [{}0] println(l[29999]) }}", "n++,".repeat(30_000));
    run(&main_with(&rules), "").is(0, "29999\n", "");
}

#[test]
fn a_url_is_only_in_utf_8() {
    let binding = r#"escape(String, String)->String => "java.net.URLEncoder", "encode(..)""#;
    let rules = r#"@init() { println(escape("é", "utf-8")) println(escape("é", "ISO-8859-1")) }"#;
    run(&(main_with(rules) + binding), "").is(1, "%C3%A9\n", "only UTF-8");
}
