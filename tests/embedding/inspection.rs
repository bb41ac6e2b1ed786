//! An inspection of a large program is bounded, and counts what it leaves out.

use crate::{assert_says, eventually, start};
use ozk::{Component, Image};
use serde_json::Value;

const LONGEST_JSON: usize = 4 << 20;

fn grown(body: &str, size: u64) -> Component {
    let component = start("Grow", body);
    component.call::<()>("grow", (size,)).unwrap();
    eventually(|| !component.activity().is_busy);
    component
}

fn inspected(component: &Component) -> Value {
    let json = serde_json::to_string(&component.inspect().unwrap()).unwrap();
    assert!(json.len() < LONGEST_JSON, "it takes {} bytes", json.len());
    serde_json::from_str(&json).unwrap()
}

fn listed(list: &Value) -> u64 {
    list.as_array().unwrap().len() as u64
}

#[test]
fn many_kells_with_many_gates_open_for_all() {
    let body = "proc {Grow N}
                   for _ in 1..N do G = {NewGate} in _ = kell{$} {Receive G _} end {Open all G} end
                end";
    let component = grown(body, 8000);
    let seen = inspected(&component);
    assert_eq!(listed(&seen["kells"]) + seen["more_kells"].as_u64().unwrap(), 8001);
    let boundary = &seen["kells"][1]["boundary"];
    assert_eq!(listed(&boundary["open"]) + boundary["more"].as_u64().unwrap(), 8000);

    let image = Image::from(component.save().unwrap()).inspect(&crate::options()).unwrap();
    for shown in [image.to_string(), image.to_html()] {
        assert_says(&shown, "more kells are not shown");
        assert_says(&shown, "7936 more gates were opened or closed by name");
        assert!(shown.len() < 4 * LONGEST_JSON, "it takes {} bytes", shown.len());
    }
}

#[test]
fn many_threads_that_all_differ_leave_room_for_a_subkell() {
    let body = "Last = kell{$} {Wait {Receive {NewGate}}} end
                proc {Grow N} for _ in 1..N do G = {NewGate} in thread {Receive G _} end end end";
    let seen = inspected(&grown(body, 20_000));
    let root = &seen["kells"][0];
    assert_eq!(listed(&root["threads"]) + root["more_threads"].as_u64().unwrap(), 20_000);
    assert_eq!(seen["kells"][1]["name"], "Last");
}

#[test]
fn many_ended_kells() {
    let body = "Kept = {NewCell nil}
                proc {Grow N} for _ in 1..N do Kept := kell{$} skip end|@Kept end end";
    let seen = inspected(&grown(body, 40_000));
    let root = &seen["kells"][0];
    assert_eq!(listed(&root["ended"]) + root["more_ended"].as_u64().unwrap(), 40_000);
}
