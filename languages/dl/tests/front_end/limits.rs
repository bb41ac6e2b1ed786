//! No program overflows the stack, or takes the front end much more than linear time.

use ozk_source::NESTING_LIMIT;

use crate::{Files, error_in};

#[track_caller]
fn assert_says(error: Option<String>, reason: &str) {
    assert!(
        error.as_ref().is_some_and(|error| error.contains(reason) && error.len() < 8000),
        "{error:?}"
    );
}

fn load(name: &str) -> String {
    format!("<dl:load filename='{name}'/>")
}

#[test]
fn the_nesting_limit_holds_on_both_sides_and_across_files() {
    let nested = |tag: &str, depth, core: &str| {
        format!("<{tag}>").repeat(depth) + core + &format!("</{tag}>").repeat(depth)
    };
    for tag in ["a", "dl:list", "dl:display"] {
        assert_eq!(error_in(&nested(tag, NESTING_LIMIT, "x")), None);
        assert_says(error_in(&nested(tag, NESTING_LIMIT + 1, "x")), "too deeply");
    }
    let (outer, inner) = (nested("a", 2000, &load("inner.dl")), nested("a", 2000, "x"));
    assert_says(Files(&[("main.dl", &outer), ("inner.dl", &inner)]).error(false), "too deeply");
}

#[test]
fn what_is_only_long_does_not_nest() {
    let count = 10 * NESTING_LIMIT;
    let list =
        format!("<dl:define name='l'><dl:list>{}</dl:list></dl:define>", "<a/>".repeat(count));
    assert_eq!(error_in(&format!("{list}<dl:expr value='l{}'/>", ".tl".repeat(count))), None);
    let deepening = "<dl:define name='l'><a><dl:variable name='l'/></a></dl:define>".repeat(100);
    assert_eq!(error_in(&(list + &deepening)), None);
}

#[test]
fn types_that_double_are_compared_and_shown_in_little_time() {
    let doubled = |name: &str| {
        let step = format!(
            "<ty:tuple name='{name}'><ty:variable name='{name}'/><ty:variable name='{name}'/></ty:tuple>"
        );
        format!("<ty:string name='{name}'/>{}", step.repeat(200))
    };
    let identity = |name: &str| {
        format!(
            "<dl:abstraction param='x' param-type='{name}'><dl:variable name='x'/></dl:abstraction>"
        )
    };
    let list = |other: &str| {
        format!("{}{}<dl:list>{}{other}</dl:list>", doubled("A"), doubled("B"), identity("A"))
    };
    assert_eq!(error_in(&list(&identity("B"))), None);
    assert_says(error_in(&list("text")), "...");
}

#[test]
fn inference_is_bounded() {
    let deepening = |times| {
        let step = "<dl:define name='l'><a><dl:variable name='l'/></a></dl:define>";
        format!("<dl:define name='l'><dl:nil/></dl:define>{}", step.repeat(times))
    };
    assert_eq!(error_in(&deepening(50)), None);
    assert_says(error_in(&deepening(5000)), "too large to check");
}

#[test]
fn loading_is_bounded() {
    let error =
        |main: &str, part: &str| Files(&[("main.dl", main), ("part.dl", part)]).error(false);
    assert_says(error(&load("part.dl"), &load("./main.dl")), "without end");
    assert_eq!(error(&load("part.dl").repeat(1000), "a"), None);
    assert_says(error(&load("part.dl").repeat(1001), "a"), "1000 times");
    let megabyte = "a".repeat(1 << 20);
    assert_eq!(error(&load("part.dl").repeat(5), &megabyte), None);
    assert_says(error(&load("part.dl").repeat(6), &megabyte), "4 MB");
}
