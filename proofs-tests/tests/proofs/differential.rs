//! A seeded slice of the differential tests.

use ozk_proofs_tests::differential::{
    Fault, Finding, Report, Schedule, Verdict, compare, generate, shrink,
};
use ozk_proofs_tests::explorer::Explorer;
use ozk_proofs_tests::model::Conditions;

const PROGRAMS: u64 = 1500;

#[test]
fn the_model_allows_what_the_vm_does() {
    let (mut report, explorer) =
        (Report::default(), Explorer { most_states: 500, ..Explorer::default() });
    for seed in 0..PROGRAMS {
        report.check(&explorer, seed);
        if let Some(finding) = report.findings.first() {
            panic!("{finding}");
        }
    }
    println!("{report}");
    assert_eq!(report.unfired_rules(), []);
    assert!(report.firewall_steps > 0);
    assert!(report.agreed > PROGRAMS * 4 / 5, "too many programs were skipped");
    assert!(report.explored > PROGRAMS / 2 && report.explored < report.agreed);
    assert!(report.racy > PROGRAMS / 20, "the schedules hardly differ");
}

/// A model without `access` stands in for a VM that is wrong about it.
#[test]
fn a_disagreement_is_found_and_shrunk() {
    let conditions = Conditions { access: false, ..Conditions::default() };
    let wrong = Explorer { conditions, most_states: 200, ..Explorer::default() };
    let finding = (0..PROGRAMS).find_map(|seed| {
        let script = generate(seed);
        match compare(&wrong, &script.to_string(), &[Schedule::Seed(seed)]) {
            Verdict::Differs(fault @ Fault::NotAllowed { .. }) => {
                Some(Finding { seed, script, fault })
            }
            _ => None,
        }
    });
    let finding = finding.expect("some program depends on a shut boundary");
    let length = finding.script.to_string().len();
    let shrunk = shrink(&wrong, finding);
    assert!(shrunk.script.to_string().len() < length, "{shrunk}");
    assert!(matches!(shrunk.fault, Fault::NotAllowed { .. }), "{shrunk}");
}
