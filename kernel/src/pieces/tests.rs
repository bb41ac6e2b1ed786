//! With pieces of a few words, small inputs take every path that huge ones do.

use super::{Interrupted, Pieces};
use crate::machine::{Interrupt, LONG_STEP};
use num_bigint::{BigInt, BigUint, Sign};
use ozk_store::{Store, Value};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn pieces(words: usize) -> Pieces<'static> {
    Pieces { words, ..Pieces::new(None) }
}

/// Runs of zeros and of ones make the carries and the wrong estimates that random words do not.
fn integer(most_runs: usize) -> impl Strategy<Value = BigInt> {
    let half_word = prop_oneof![Just(0), Just(1), Just(u32::MAX), any::<u32>()];
    let runs = vec((half_word, 1..6usize), 0..most_runs);
    (runs, any::<bool>()).prop_map(|(runs, is_negative)| {
        let digits = runs.into_iter().flat_map(|(digit, count)| vec![digit; count]).collect();
        let sign = if is_negative { Sign::Minus } else { Sign::Plus };
        BigInt::from_biguint(sign, BigUint::new(digits))
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn products_agree(a in integer(50), b in integer(50), words in 2..6usize) {
        prop_assert_eq!(pieces(words).product(a.clone(), b.clone()), Ok(a * b));
    }

    #[test]
    fn divisions_agree(a in integer(80), b in integer(50), words in 2..6usize) {
        prop_assume!(b != BigInt::ZERO);
        // Just below a multiple, the leading words give too large a quotient.
        for a in [&a * &b - 1, &a * &b, a] {
            prop_assert_eq!(pieces(words).quotient(a.clone(), b.clone()), Ok(&a / &b));
            prop_assert_eq!(pieces(words).remainder(a.clone(), b.clone()), Ok(&a % &b));
        }
    }

    #[test]
    fn powers_agree(base in integer(4), exponent in 0..50u32, words in 2..6usize) {
        prop_assert_eq!(pieces(words).power(&base, exponent), Ok(base.pow(exponent)));
    }

    #[test]
    fn written_digits_agree(n in integer(60), zeros in 0..900u32, words in 2..6usize) {
        let round = BigInt::from(10).pow(zeros);
        for n in [&round - 1, &n * &round, &round + &n, round, n] {
            prop_assert_eq!(pieces(words).write_decimal(&n), Ok(n.to_string()));
        }
    }

    #[test]
    fn read_digits_agree(digits in "([0-9]{1,40}|0{1,90}|9{1,90}){1,30}", words in 2..6usize) {
        prop_assert_eq!(pieces(words).read_decimal(&digits), Ok(digits.parse().unwrap()));
    }

    #[test]
    fn sorting_agrees_and_is_stable(keys in vec(0..40usize, 0..300), words in 2..6usize) {
        let mut store = Store::default();
        let key = |n: usize| match n % 2 {
            0 => Value::count(n),
            _ => store.atom(&"a".repeat(50 * n)),
        };
        let mut items: Vec<(usize, Value)> = keys.into_iter().map(key).enumerate().collect();
        let mut expected = items.clone();
        expected.sort_by(|a, b| a.1.compare_keys(b.1));
        prop_assert_eq!(pieces(words).sort(&mut items, |item| item.1), Ok(()));
        prop_assert_eq!(items, expected);
    }
}

#[test]
fn a_raised_flag_stops_long_work_between_two_pieces_and_lets_short_work_end() {
    let interrupt = Interrupt::default();
    interrupt.raise();
    let raised = || Pieces { words: 64, ..Pieces::new(Some(&interrupt)) };
    let three = BigInt::from(3);
    assert_eq!(raised().power(&three, 20_000), Ok(three.pow(20_000)));

    let mut pieces = raised();
    assert_eq!(pieces.power(&three, 20_000_000), Err(Interrupted));
    assert!((LONG_STEP / 2..=LONG_STEP).contains(&pieces.done()), "{}", pieces.done());
}
