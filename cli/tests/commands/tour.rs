//! Runs every `oz` listing of the tour, and compares what it prints with the block that follows.

use crate::{ozk, run};

const TOUR: &str = include_str!("../../../docs/tour.md");

#[test]
fn every_listing_prints_what_the_tour_shows() {
    let tour = TOUR.replace("\r\n", "\n");
    let blocks: Vec<(&str, &str)> =
        tour.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')).collect();
    let listings = blocks.iter().enumerate().filter(|(_, (language, _))| *language == "oz");
    let mut count = 0;
    for (index, (_, source)) in listings {
        let (language, shown) = blocks[index + 1];
        assert_eq!(language, "text", "no output follows\n{source}");
        for flags in ["", "--seed 1", "--seed 2"] {
            let seen = run(source, flags);
            assert_eq!(seen.output + &seen.errors, shown, "with {flags:?}, from\n{source}");
        }
        assert_eq!(ozk("repl", &[], source).output, shown, "at the prompt, from\n{source}");
        count += 1;
    }
    assert!(count >= 10, "only {count} listings were found");
}
