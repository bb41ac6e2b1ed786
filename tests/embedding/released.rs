//! The components that each format stored open in this release: see tests/released/README.md.

mod format_2;

use crate::options;
use ozk::{Component, Program};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/1");

fn service(step: u32) -> Program {
    let source = std::fs::read_to_string(format!("{FOLDER}/service.oz")).unwrap();
    Program::compile("service.oz", source.replace("Step = 1", &format!("Step = {step}"))).unwrap()
}

fn restored(repeats: bool) -> Component {
    let options = options().function("fetch", |key: String| Ok(key.to_uppercase()));
    let options = if repeats { options.repeat_host_calls() } else { options };
    Component::restore(std::fs::read(format!("{FOLDER}/service.component")).unwrap(), &options)
        .unwrap()
}

#[test]
fn its_calls_go_on() {
    for (repeats, fetched) in [(true, "KEY"), (false, "interrupted")] {
        let service = restored(repeats);
        let [mut waiting, mut fetching] = service.take_restored_calls().try_into().unwrap();
        assert_eq!(fetching.wait::<String>().unwrap(), fetched);
        service.call::<()>("release", ("at last",)).unwrap();
        assert_eq!(waiting.wait::<String>().unwrap(), "at last");
        assert_eq!(service.call::<[u32; 2]>("add", (1,)).unwrap(), [2, 15]);
    }
}

#[test]
fn an_upgrade_knows_its_definitions_again() {
    let component = restored(true);
    let changes = component.upgrade(&service(100)).unwrap();
    assert_eq!((changes.evaluated, changes.statements_changed), (vec!["Step".to_owned()], false));
    assert_eq!(component.call::<[u32; 2]>("add", (1,)).unwrap(), [2, 105]);
    assert_eq!(serde_json::to_value(component.inspect().unwrap()).unwrap()["upgrades"], 2);
}

#[test]
fn a_call_that_waits_in_it_moves_into_new_code() {
    let component = restored(true);
    let [mut waiting, mut fetching] = component.take_restored_calls().try_into().unwrap();
    fetching.wait::<String>().unwrap();
    let source = std::fs::read_to_string(format!("{FOLDER}/service.oz")).unwrap();
    let source = source.replace("Released} Released", "Released} Released#Step");
    component.upgrade(&Program::compile("service.oz", source).unwrap()).unwrap();
    component.call::<()>("release", ("step ",)).unwrap();
    assert_eq!(waiting.wait::<String>().unwrap(), "step 1");
}
