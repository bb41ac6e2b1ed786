//! No catalogue panics the front end, overflows its stack, or takes it much more than linear time.

use ozk_source::NESTING_LIMIT;

use crate::compile;

#[track_caller]
fn assert_refused(source: &str, reason: &str) {
    let (compiles, shown) = compile(source);
    assert!(!compiles && shown.contains(reason) && shown.len() < 40_000, "{shown}");
}

#[test]
fn the_nesting_limit_holds_on_both_sides() {
    for tag in ["frame", "b", "par", "slice end-of=1", "var name=v", "theme name=t#", "main"] {
        let nested = |depth| {
            let start = |level: usize| format!("<{}>", tag.replace('#', &level.to_string()));
            let end = format!("</{}>", tag.split(' ').next().unwrap());
            (0..depth).map(start).collect::<String>() + "text" + &end.repeat(depth)
        };
        assert_eq!(compile(&nested(NESTING_LIMIT)), (true, String::new()), "{tag}");
        assert_refused(&nested(NESTING_LIMIT + 1), "too deeply");
    }
}

#[test]
fn what_is_only_long_does_not_nest() {
    for part in ["<p>text", "<par>", "<slice><par>", "<open name=f>", "<audio>", "$f$ $ & <"] {
        let source = format!("<frame name=f/>{}", part.repeat(4 * NESTING_LIMIT));
        assert_eq!(compile(&source), (true, String::new()), "{part}");
    }
}

#[test]
fn errors_and_parameters_are_bounded() {
    assert_refused(&"<close name=absent>\n".repeat(10_000), "not declared");
    let parameters: String = (0..1000).map(|n| format!("<attribute name=a{n} value=1>")).collect();
    let elements = "<window><frame name=f/></window>".repeat(1000);
    assert_refused(&format!("<frame name=f/><open name=f>{parameters}{elements}"), "too many");
}

#[test]
fn a_catalogue_with_any_piece_missing_compiles_or_says_why_not() {
    let source = include_str!("../../../../examples/epkml/shop.epkml").replace("Ten", "Té");
    let cuts: Vec<usize> = source.char_indices().map(|(at, _)| at).collect();
    for (step, piece) in cuts.windows(12).step_by(7).enumerate() {
        let (start, end) = (piece[0], piece[step % 11 + 1]);
        for damaged in [&source[..start], &[&source[..start], &source[end..]].concat()] {
            let (compiles, shown) = compile(damaged);
            assert!(compiles || shown.contains("--> main.epkml:"), "{damaged}");
        }
    }
}
