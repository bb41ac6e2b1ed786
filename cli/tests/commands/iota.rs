//! Iota programs with devices, in a sandbox, under limits, and across checkpoints.

use crate::Seen;
use crate::device::{Device, response};
use crate::folder::Folder;

const DEVICES: &str = include_str!("../../../examples/iota/devices.iota");
const DEVICE_LIST: &str = include_str!("../../../examples/iota/devices.xml");
const THERMOSTAT: &str = include_str!("../../../examples/iota/thermostat.iota");

/// `8080` in the source and the flags stands for the device's port.
fn run_against(device: &Device, source: &str, flags: &str) -> Seen {
    let with_port = |text: &str| text.replace("8080", &device.port.to_string());
    Folder::with(&[("main.iota", &with_port(source))])
        .ozk(&with_port(&format!("run main.iota {flags}")))
}

/// A program that fetches `path`, and gives the reply to `receiver`.
fn fetching(path_and_headers: &str, receiver: &str) -> String {
    format!(
        r#"new d : content list chan in
           Iota.IO.XMLHTTP ("127.0.0.1", 8080, {path_and_headers}, d) || d ? {receiver}"#
    )
}

fn envelope(body: &str) -> String {
    let namespace = "http://schemas.xmlsoap.org/soap/envelope/";
    format!("<s:Envelope xmlns:s='{namespace}'>\n <s:Body>\n  {body}\n </s:Body>\n</s:Envelope>")
}

#[test]
fn the_example_queries_a_list_of_devices() {
    let device = Device::answering(vec![response("200 OK", DEVICE_LIST); 3]);
    let report = "<batteries><replace device=\"Smoke alarm\">12%</replace>\
                  <replace device=\"Door &quot;B&quot;\">7%</replace></batteries>\n";
    for flags in ["", "--seed 1", "--sandbox --allow-net 127.0.0.1:8080"] {
        run_against(&device, DEVICES, flags).is(0, report, "");
        let request = device.requests().concat();
        assert!(request.starts_with("get /devices.xml http/1.1\r\n"), "{request}");
        for header in ["accept-language: en", "accept-encoding: identity", "connection: close"] {
            assert!(request.contains(&format!("\r\n{header}\r\n")), "{request}");
        }
    }
}

#[test]
fn the_example_controls_a_device_by_soap() {
    let target = "<u:GetTargetResponse xmlns:u='h'><Degrees>19</Degrees><Mode>eco</Mode></u:GetTargetResponse>";
    let replies = [target, "<u:SetTargetResponse xmlns:u='h'/>"];
    let device = Device::answering(replies.map(|body| response("200 OK", envelope(body))).into());
    run_against(&device, THERMOSTAT, "--sandbox --allow-net 127.0.0.1:8080").is(
        0,
        "raised from 19 to 21\n",
        "",
    );
    let setting = device.requests().pop().unwrap();
    for part in [
        "post /control/heating http/1.1\r\n",
        "\r\ncontent-type: text/xml; charset=\"utf-8\"\r\n",
        "\r\nsoapaction: \"urn:example:service:heating:1#settarget\"\r\n",
        "<u:SetTarget xmlns:u=\"urn:example:service:Heating:1\"><Degrees>21</Degrees></u:SetTarget>",
    ] {
        assert!(setting.contains(part), "{setting}");
    }
}

#[test]
fn a_soap_fault_is_a_reply() {
    let fault = envelope(
        "<s:Fault><faultcode>s:Client</faultcode><faultstring>Locked</faultstring></s:Fault>",
    );
    let device = Device::answering(vec![response("500 Internal Server Error", fault)]);
    run_against(&device, THERMOSTAT, "").is(0, "", "GetTarget failed: s:Client Locked");
}

#[test]
fn a_sandbox_reaches_only_the_address_that_it_is_granted() {
    let device = Device::answering(vec![response("200 OK", "<a/>")]);
    for source in [DEVICES, THERMOSTAT] {
        for flags in ["--sandbox", "--sandbox --allow-net 127.0.0.1:1"] {
            run_against(&device, source, flags).is(1, "", "grants do not cover 127.0.0.1:");
        }
    }
    let elsewhere = format!("302 Found\r\nLocation: http://127.0.0.1:{}/", device.port);
    let redirecting = Device::answering(vec![response(&elsewhere, "")]);
    run_against(&redirecting, DEVICES, "--sandbox --allow-net 127.0.0.1:8080").is(
        1,
        "",
        "302 Found",
    );
    assert_eq!(device.requests(), [""; 0]);
}

#[test]
fn a_proxy_in_the_environment_is_not_used() {
    let [device, proxy] = [(); 2].map(|()| Device::answering(vec![response("200 OK", "<a/>")]));
    let source = fetching("\"/\", []", "all => Iota.out ! print all")
        .replace("8080", &device.port.to_string());
    let folder = Folder::with(&[("main.iota", &source)]);
    let mut command = folder.command("run main.iota");
    command
        .env("ALL_PROXY", format!("http://127.0.0.1:{}", proxy.port))
        .env_remove("NO_PROXY")
        .env_remove("no_proxy");
    Seen::from(command.output().unwrap()).is(0, "[<a/>]\n", "");
    assert_eq!(proxy.requests(), [""; 0]);
}

#[test]
fn text_from_a_device_is_a_string_and_may_be_a_number_or_a_boolean() {
    let document = "<a n='é'><b>007</b><b>007</b><c>true</c><d>x &lt;<![CDATA[&]]></d></a>";
    let latin: Vec<u8> = document.chars().map(|c| c as u8).collect();
    let chunked = format!(
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n{:x}\r\n{document}\r\n0\r\n\r\n",
        document.len()
    );
    let device = Device::answering(vec![response("200 OK", latin), chunked.into()]);
    let receiver = r#"fn doc =>
        let fun read <a n=n><b>7</b> <b>s:string</b> <c>on:bool</c> d</a> => (n, s, not on, d) in
        Iota.out ! print (read doc, doc = [<a n="é"><b>7</b><b>"007"</b><c>true</c><d>"x <&"</d></a>])"#;
    for _ in 0..2 {
        let printed = "((\"é\", \"007\", false, <d>x &lt;&amp;</d>), true)\n";
        run_against(&device, &fetching("\"/\", []", receiver), "").is(0, printed, "");
    }
}

#[test]
fn a_bad_reply_is_refused_and_drops_only_its_process() {
    let nested = |depth| "<a>".repeat(depth) + &"</a>".repeat(depth);
    let padded = |size: usize| format!("<a>{}</a>", "x".repeat(size - "<a></a>".len()));
    let ok = |body: &str| response("200 OK", body);
    let source =
        fetching("\"/\", []", "(fn * => Iota.out ! \"accepted\") || Iota.out ! \"beside\"");
    for (reply, reason) in [
        (ok("<!DOCTYPE a [<!ENTITY b 'bb'><!ENTITY c '&b;&b;'>]><a>&c;</a>"), "DOCTYPE"),
        (ok("<!DOCTYPE a [<!ENTITY b SYSTEM 'main.iota'>]><a>&b;</a>"), "DOCTYPE"),
        (ok("<a>\n<b></a>"), "expected `</b>`, found `</a>`, on line 2"),
        (ok("no markup"), "outside any element"),
        (ok(&nested(2501)), "too deeply"),
        (ok(&padded((4 << 20) + 1)), "larger than 4194304 bytes"),
        (response("404 Not Found", "<a/>"), "404 Not Found"),
        (response("200 OK\r\nContent-Encoding: gzip", "<a/>"), "compressed"),
        (
            response("200 OK\r\nContent-Type: text/xml; Charset=\"koi8-r\"", b"<a>\xc4</a>"),
            "`koi8-r` is not",
        ),
        (b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n<a/>".into(), "XMLHTTP 127.0.0.1 failed"),
        (Vec::new(), "XMLHTTP 127.0.0.1 failed"),
    ] {
        run_against(&Device::answering(vec![reply]), &source, "").is(1, "beside\n", reason);
    }
    for largest in [nested(2500), padded(4 << 20)] {
        let seen = run_against(&Device::answering(vec![ok(&largest)]), &source, "");
        assert!(seen.status == Some(0) && seen.output.contains("accepted"), "{seen}");
    }
}

#[test]
fn a_reply_counts_against_the_memory_limit() {
    let device =
        Device::answering(vec![response("200 OK", format!("<a>{}</a>", "<b/>".repeat(200_000)))]);
    let source = fetching("\"/\", []", "[<a>all</a>] => Iota.out ! print (length (rev all))");
    run_against(&device, &source, "--memory 2MB").is(3, "", "memory");
}

#[test]
fn no_string_changes_the_form_of_a_request() {
    let device = Device::answering(vec![response("200 OK", "<a/>")]);
    let soap = |action: &str, text: &str| {
        format!(
            r#"new r in invokeSoap ! (("127.0.0.1", 8080, "/"), "{action}", <a>"{text}"</a>, r)"#
        )
    };
    for (source, reason) in [
        (fetching(r#""/", [("A", "1\r\nB: 2")]"#, "* => 0"), "header value"),
        (fetching(r#""/", [("host", "other")]"#, "* => 0"), "may not set the header host"),
        (
            fetching(r#""/", []"#, "* => 0").replace("127.0.0.1", "x@127.0.0.1"),
            "not the name or the address",
        ),
        (fetching(r#""/", []"#, "* => 0").replace("8080", "65536"), "Invalid port"),
        (soap(r"a\r\nB: 2", ""), "header value"),
        (soap("a", r"\u0000"), "XML has no character"),
    ] {
        run_against(&device, &source, "").is(1, "", reason);
    }
    run_against(&device, &fetching(r#""@a b\r\né?c=%41", []"#, "* => 0"), "").is(0, "", "");
    let requests = device.requests();
    assert!(
        requests.len() == 1
            && requests[0].starts_with("get /@a%20b%0d%0a%c3%a9?c=%41 http/1.1\r\n"),
        "{requests:?}"
    );
}

#[test]
fn every_limit_holds_and_no_handler_catches_it() {
    let spinning = "let fun spin n => spin (n + 1) in Iota.out ! (try spin 0 with * => \"caught\")";
    for (source, flags, limit) in [
        (spinning, "--sandbox --fuel 100000", "fuel"),
        (spinning, "--timeout 100ms", "time"),
        ("let fun grow s => grow (s ^ s) in size (grow \"a\")", "--sandbox --memory 8MB", "memory"),
        ("new c in let fun flood n => c ! n || flood (n + 1) in flood 0", "--memory 4MB", "memory"),
        (
            "let fun split () => (after (1000, 0) || split ()) || split () in split ()",
            "--memory 4MB",
            "memory",
        ),
        ("new c in (c ?* n => Iota.err ! n || c ! n) || c ! \"line\"", "--output 1KB", "output"),
    ] {
        let seen = Folder::with(&[("main.iota", source)]).ozk(&format!("run main.iota {flags}"));
        seen.is(3, "", &format!("{limit} limit"));
    }
}

#[test]
fn long_loops_and_servers_run_in_constant_memory() {
    let source = "let fun count (0, sum) => sum | (n, sum) => count (n - 1, sum + n) in
                  new c : int chan in
                  (c ?* 0 => Iota.out ! print (count (500000, 0)) | n => c ! n - 1) || c ! 100000";
    Folder::with(&[("main.iota", source)]).ozk("run main.iota --memory 2MB").is(
        0,
        "125000250000\n",
        "",
    );
}

#[test]
fn processes_channels_and_timers_go_on_from_checkpoints() {
    let source = r#"new ticks : MU chan, never : unit chan in
        let fun slow (0, sum) => sum | (n, sum) => slow (n - 1, sum + n) in
           (ticks ?* <tick>30</tick> => within (5, never, fn () => 0, Iota.out ! "done")
                   | <tick>n:int</tick> =>
                       let val line = try print (slow (2000, n) / (n mod 7)) with Div () => "none" in
                       Iota.out ! line || after (1, ticks ! <tick>n + 1</tick>))
        || ticks ! <tick>0</tick>"#;
    let folder = Folder::with(&[("main.iota", source)]);
    let whole = folder.ozk("run main.iota --sandbox");
    assert!(
        whole.output.starts_with("none\n2001001\n") && whole.output.ends_with("done\n"),
        "{whole}"
    );
    folder.in_many_runs("main.iota").is(0, &whole.output, "");
}

#[test]
fn a_resumed_program_has_only_the_grants_of_its_new_run() {
    let device = Device::answering(vec![response("200 OK", "<a/>")]);
    let request = fetching("\"/\", []", "all => Iota.out ! print all")
        .replace("8080", &device.port.to_string());
    let source = format!("let fun wait 0 => ({request}) | n => wait (n - 1) in wait 100000");
    let (folder, grant) =
        (Folder::with(&[("main.iota", &source)]), format!("--allow-net 127.0.0.1:{}", device.port));
    folder
        .ozk(&format!("run main.iota --sandbox {grant} --fuel 20000 --checkpoint image"))
        .is(6, "", "");
    folder.ozk("resume image --sandbox").is(1, "", "permission denied");
    folder.ozk(&format!("resume image --sandbox {grant}")).is(0, "[<a/>]\n", "");
}

#[test]
fn a_report_gives_the_place_of_the_raise() {
    let source = "let fun check n =>\n  raise Fail (print n) in\nIota.out ! check 7 || Iota.out ! \"beside\"";
    let seen = Folder::with(&[("main.iota", source)]).ozk("run main.iota");
    seen.is(1, "beside\n", "error: uncaught exception: Fail \"7\"\n --> main.iota:2:3");
}

#[test]
fn a_report_gives_the_place_of_a_request_that_fails() {
    let device = Device::answering(vec![response("404 Not Found", ""); 2]);
    run_against(&device, DEVICES, "").is(1, "", "--> main.iota:20:4");
    run_against(&device, THERMOSTAT, "").is(1, "", "--> main.iota:19:6");
}

#[test]
fn soap_requests_go_through_any_name_for_their_channel() {
    let source = r#"let val soap = invokeSoap in new r in
        soap ! (("127.0.0.1", 8080, "/"), "act", <a/>, r) || r ? x => Iota.out ! print x"#;
    let device = Device::answering(vec![response("200 OK", "<b/>")]);
    run_against(&device, source, "").is(0, "<b/>\n", "");
}

#[test]
fn a_list_or_an_element_may_have_very_many_computed_items() {
    let items =
        |separator| (0..30_000).map(|n| format!("(f {n})")).collect::<Vec<_>>().join(separator);
    for list in
        [format!("[{}]", items(",")), format!("(fn <a>all</a> => all) <a>{}</a>", items(" "))]
    {
        let source = format!("let fun f n => n in {list} = range (0, 29999)");
        Folder::with(&[("main.iota", &source)]).ozk("run main.iota").is(0, "true\n", "");
    }
}

#[test]
fn a_devices_text_keeps_the_spaces_between_its_elements() {
    let document = "<d>\n <p>a <b>bold</b> <i>word</i></p>\n <p><b>two</b> <i>more</i></p>\n</d>";
    let device = Device::answering(vec![response("200 OK", document)]);
    let receiver = r#"fn doc =>
        let fun read <d>first:MU <p><b>x:string</b> y:MU</p></d> => (textOf first, x, y) in
        Iota.out ! print (read doc, doc)"#;
    let printed = "((\"a bold word\", \"two\", <i>more</i>), \
                   [<d><p>a <b>bold</b> <i>word</i></p><p><b>two</b> <i>more</i></p></d>])\n";
    run_against(&device, &fetching("\"/\", []", receiver), "").is(0, printed, "");
}
