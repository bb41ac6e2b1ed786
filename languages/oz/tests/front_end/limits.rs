//! Large, deep and damaged sources. These run on a test's small stack.

use ozk_source::{KERNEL_DEPTH_LIMIT, NESTING_LIMIT, discard};

use crate::{compile, compile_with, report};

const MANY: usize = 100_000;

#[track_caller]
fn accepts(source: &str) {
    let compiled = compile(source);
    assert_eq!(report(&compiled), "", "{}", &source[..source.len().min(60)]);
    compiled.program.into_iter().for_each(discard);
}

#[track_caller]
fn refuses(source: &str, message: &str) {
    let report = report(&compile(source));
    assert!(report.contains(message) && report.len() < 20_000, "{report}");
}

fn nest(open: &str, core: &str, close: &str, depth: usize) -> String {
    format!("{}{core}{}", open.repeat(depth), close.repeat(depth))
}

#[test]
fn nesting_stops_at_the_limit() {
    for (open, close) in [
        ("(", ")"),
        ("[", "]"),
        ("f(", ")"),
        ("f({Map 1} ", ")"),
        ("{Map ", "}"),
        ("~ ", ""),
        ("@", ""),
        ("Map := ", ""),
        ("(1|2#3+4*", ")"),
        ("(true andthen false orelse ", ")"),
        ("local X = ", " in X end"),
        ("fun lazy {$} ", " end"),
        ("if true then ", " end"),
        ("case 1 of 1 then ", " end"),
        ("try ", " catch a then 1 finally skip end"),
        ("thread ", " end"),
        ("for X in nil sum:S do _ = ", " end"),
        ("class meth m($) ", " end end"),
    ] {
        let inner = usize::from(open.contains("{Map 1}"));
        accepts(&format!("_ = {}", nest(open, "1", close, NESTING_LIMIT - inner)));
        refuses(&format!("_ = {}", nest(open, "1", close, NESTING_LIMIT + 1)), "nests too deeply");
    }
    accepts(&format!("case 1 of {} then skip end", nest("f(", "X", ")", NESTING_LIMIT - 1)));
    accepts(&format!("case 1 of {} then skip end", nest("Map(", "X", ")", NESTING_LIMIT - 1)));
    refuses(&"(".repeat(1_000_000), "nests too deeply");
}

#[test]
fn kernel_depth_stops_at_the_limit() {
    // Each parameter that is a pattern is one more test around the body.
    let procedure = |patterns| format!("_ = proc {{$ {}}} skip end", "a ".repeat(patterns));
    accepts(&procedure(KERNEL_DEPTH_LIMIT - 1));
    refuses(&procedure(KERNEL_DEPTH_LIMIT), "nests too deeply");
    refuses(&procedure(MANY), "nests too deeply");
}

#[test]
fn long_lists_and_records_are_flat() {
    for item in ["1 ", "f(Map é) ", "{Map 1} "] {
        accepts(&format!("_ = [{}]", item.repeat(MANY)));
    }
    accepts(&format!("_ = f({})", "a ".repeat(MANY)));
    accepts(&format!("case 1 of [{}] then skip end", "X ".repeat(MANY)));
}

#[test]
fn long_chains_are_flat() {
    for link in ["+1", ".1", "|1", "#1", "=1", " andthen true", " orelse false"] {
        accepts(&format!("_ = Map{}", link.repeat(MANY)));
    }
    accepts(&format!("if true then skip {} end", "elseif true then skip ".repeat(MANY)));
    accepts(&format!("case 1 of 1 then skip {} end", "[] 2 then skip ".repeat(MANY)));
    accepts(&"declare X = 1\n".repeat(MANY));
}

#[test]
fn integers_stop_at_the_limit() {
    accepts(&format!("_ = {}", "7".repeat(100_000)));
    refuses(&format!("_ = {}", "7".repeat(100_001)), "too long");
}

#[test]
fn insertions_stop_at_the_limit() {
    let inserting = |count| compile_with(&"\\insert a\n".repeat(count), &[("a.oz", "skip")]);
    assert_eq!(report(&inserting(1_000)), "");
    assert!(report(&inserting(1_001)).contains("1000 insertions"));
}

#[test]
fn a_flood_of_errors_is_cut_short() {
    let source: String = (0..MANY).map(|n| format!("{{Show X{n}}} ")).collect();
    refuses(&source, "unknown variable `X0`");
    refuses(&format!("{{Show {}}}", "X".repeat(1_000_000)), "unknown variable");
}

#[test]
fn damaged_programs_never_panic() {
    let words: Vec<&str> = "declare K L = [ 1 &a \"é\" ~2.0e1 ] \
        class C from Map prop final attr a : 1 P feat f \
        meth m( X <= 1 b : $ ... ) = M lock a := @ a + X end C , P( $ ) end \
        meth P( $ ) self . f end end \
        fun lazy { F H | T L( X X ) ! L } try { F T T T } catch e( ... ) andthen Y = 1 in Y > 0 then 1 \
        finally skip end end in kell{K} thread{K} skip end end \
        { Show for I in 1 .. 3 ; 2 A # B in L J in ( 1 ; J < 3 ; J + 1 ) G from F while : true \
        collect : Add do if I == 1 orelse A then { Add B } elsecase I of 2 then skip end end } \
        f( a : K ... ) = functor require System import Open( file : File ) export File define skip end"
        .split(' ')
        .collect();
    let source = |words: &[&str]| words.join(" ");
    accepts(&source(&words));
    for index in 0..words.len() {
        report(&compile(&source(&words[..index])));
        for replacement in ["", "$", "_", "end", "X", "1", "(", "'", "\\", "skip", "in", "Map"] {
            let mut damaged = words.clone();
            damaged[index] = replacement;
            report(&compile(&source(&damaged)));
        }
    }
}
