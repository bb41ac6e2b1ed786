//! Clicks and the other signals, from a file.

use crate::{Catalogue, Seen};

const BUTTON: &str = "<button name=b><on-click><frame name=acted/></on-click></button>";

fn visit(source: &str, signals: &str) -> Seen {
    Catalogue::new(source, signals).run("--signals signals --seed 1")
}

#[test]
fn a_click_starts_its_wait_anew() {
    let source = format!("{BUTTON}<wait end-of=100><close name=b>");
    visit(&source, "60 click b\n160 click b").is(
        0,
        "0 open b, 60 open acted, 160 open acted, 260 close b",
        "",
    );
}

#[test]
fn a_click_starts_the_innermost_watch_anew_and_no_other() {
    let source = format!(
        "{BUTTON}<time-line end-of=200>
           <slice end-of=50><frame name=one/></slice>
           <slice end-of=50><frame name=two/><wait end-of=40><frame name=never/></slice>
           <slice><frame name=three/><wait></slice>
         </time-line><close name=b>"
    );
    let changes = "0 open b, 0 open one, 20 open acted, 70 open two, 90 open acted, \
        120 open three, 190 open acted, 200 close b";
    visit(&source, "20 click b\n90 click b\n190 click b").is(0, changes, "");
}

#[test]
fn an_action_is_outside_its_own_watch_and_inside_the_others() {
    let slow = "<var name=delay value=30>
        <button name=b><on-click><wait end-of=$delay$><frame name=acted/></on-click></button>
        <frame name=scope><var name=delay value=1>
          <wait end-of=10><frame name=waited/>
          <slice end-of=10><wait></slice><frame name=cut/>
        </frame>";
    let changes = "0 open b, 0 open scope, 35 open acted, 45 open waited, 55 open cut";
    visit(slow, "5 click b\n50 click b").is(0, changes, "");
}

#[test]
fn a_wait_hears_only_what_comes_after_its_start() {
    let source = format!("{BUTTON}<wait>");
    visit(&source, "0 click b\n5 click b\n5 click b").is(
        0,
        "0 open b, 5 open acted",
        "`5 click b` is ignored: nothing has been waiting since before then",
    );
}

#[test]
fn one_process_takes_a_click() {
    let source = format!(
        "{BUTTON}<slice><par><wait end-of=10><frame name=first/></par>
                        <par><wait end-of=10><frame name=second/></par></slice>"
    );
    visit(&source, "4 click b").is(0, "0 open b, 4 open acted, 10 open second, 14 open first", "");
}

#[test]
fn a_click_goes_to_the_latest_element_of_its_name_that_shows() {
    let dialog = |name| {
        format!(
            "<dialog name={name}><button name=ok><on-click><close name={name}></on-click></button></dialog>"
        )
    };
    let changes = "0 open a, 0 open ok, 0 open b, 0 open ok, 1 close b, 2 close a";
    visit(&(dialog("a") + &dialog("b") + "<wait>"), "1 click ok\n2 click OK\n3 click ok").is(
        0,
        changes,
        "`3 click ok` is ignored: no element of that name is open",
    );
}

#[test]
fn a_signal_that_does_not_fit_is_noted() {
    let source = format!("{BUTTON}<suspend name=b><frame name=f/><wait>");
    let seen = visit(&source, "1 click b\n2 click f\n3 play f\n4 input f x");
    for reason in ["suspended", "no <on-click>", "no video", "takes no text"] {
        seen.is(0, "0 open b, 0 open f", reason);
    }
}

#[test]
fn what_is_in_a_suspended_element_takes_no_signals_as_on_the_page() {
    let source = format!("<window name=w><p>{BUTTON}<input name=i></window><suspend name=w><wait>");
    let seen = visit(&source, "1 click b\n2 input i x");
    for reason in ["suspended", "takes no text"] {
        seen.is(0, "0 open w, 0 open b, 0 open i", reason);
    }
    let source = format!("<video name=v>{BUTTON}</video><suspend name=v><wait>");
    visit(&source, "1 click b").is(0, "0 open v, 0 open b, 1 open acted", "");
}

#[test]
fn media_answer_their_signals() {
    let source = "<video name=v duration=100 status=suspended/>
        <slice periodical><wait end-of=v><frame name=ended/><wait end-of=1></slice>";
    for (signals, ends) in [
        ("10 play v", &[110][..]),
        ("10 play v\n20 play v", &[110]),
        ("10 play v\n30 pause v\n70 play v", &[150]),
        ("10 play v\n30 stop v\n70 play v", &[30, 170]),
        ("10 play v\n30 rewind v", &[130]),
        ("10 play v\n30 forward v", &[30]),
        ("10 play v\n30 end v", &[30]),
        ("10 pause v\n20 stop v", &[]),
    ] {
        let changes: String = ends.iter().map(|end| format!(", {end} open ended")).collect();
        visit(source, signals).is(0, &format!("0 open v{changes}"), "");
    }
    visit(source, "0 play v").is(0, "0 open v", "`0 play v` is ignored");
}

#[test]
fn the_file_may_be_in_any_order_case_and_encoding() {
    let catalogue = Catalogue::new("<input name=i/><wait end-of=i><frame name=$i$/>", "");
    let text = "# é\r\n\r\n  9\tEND i # done\r\n5 Input i  Süß \r\n";
    let utf16 = "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes);
    for bytes in [
        format!("\u{feff}{text}").into_bytes(),
        utf16.collect(),
        text.chars().map(|c| c as u8).collect(),
    ] {
        catalogue.write("signals", bytes);
        catalogue.run("--signals signals").is(0, "0 open i, 9 open Süß", "");
    }
    catalogue.write("signals", b"5 input i 5\x80\n9 end i");
    catalogue.run("--signals signals").is(0, "0 open i, 9 open 5€", "");
    catalogue.write("signals", b"\xef\xbb\xbf5 input i \x80");
    catalogue.run("--signals signals").is(2, "", "save it as UTF-8");
}

#[test]
fn a_bad_file_is_refused_with_its_line() {
    for (line, fault) in [
        ("5 click", "expected a time, a signal and a name"),
        ("-5 click b", "`-5` is not a whole number"),
        ("99999999999999999999 click b", "`99999999999999999999` is not a whole number"),
        ("5 press b", "`press` is not click"),
        ("5 click b c", "`c` follows the name"),
    ] {
        visit(BUTTON, &format!("1 click b\n{line}")).is(2, "", &format!("line 2: {fault}"));
    }
    Catalogue::new(BUTTON, "").run("--signals absent").is(2, "", "--signals absent: ");
}
