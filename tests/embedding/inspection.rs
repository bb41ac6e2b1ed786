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

/// The text, of the live component and of its image.
fn shown(component: &Component) -> [String; 2] {
    let image = Image::from(component.save().unwrap()).inspect(&crate::options()).unwrap();
    [component.inspect().unwrap().to_string(), image.to_string()]
}

#[test]
fn definitions_and_threads_show_what_they_hold() {
    let body = "class Shelf attr free:3 meth init skip end end
                Fee = 2  Jobs = {NewDictionary}  Store = {New Shelf init}  Slots = {NewArray 1 99 0}
                Lines = lines(a:{NewGate})
                proc {Flow Id Note} {Wait Jobs.Id.done} {Show Id#Note#Fee#Store#Slots} end
                thread {Receive Lines.a _} end
                proc {Grow N}
                   for Id in 1..N do
                      Jobs.Id := job(done:_ tries:{NewCell 0})
                      thread {Flow Id note(10 * Id)} end
                   end
                end";
    for text in shown(&grown(body, 12)) {
        let parts = [
            "\n  Fee = 2\n",
            "Jobs = <Dictionary of 12: 1:job(done:_ tries:<Cell: 0>) 2:job(",
            "Store = <O: Shelf free:3>",
            "Slots = <Array of 99: 0 0 0 0 0 0 0 0 0 0 ,,,>",
            "each of 12 threads waits for Jobs.Id.done to be bound",
            "with Id = 3, Note = note(30)\n",
            "and 2 more",
            "waits to receive on Lines.a",
        ];
        parts.into_iter().for_each(|part| assert_says(&text, part));
    }
}

#[test]
fn large_and_cyclic_values_are_cut() {
    let body = "Big = {NewDictionary} Ring = {NewCell nil} Go
                proc {Grow N}
                   Ring := Ring|Ring
                   for I in 1..N do Big.I := Big thread Own = Big#I in {Wait Go} {Show Own} end end
                end";
    let seen = inspected(&grown(body, 20_000));
    let thread = &seen["kells"][0]["threads"][0];
    assert_eq!((&thread["count"], listed(&thread["variables"])), (&20_000.into(), 10));
    assert_eq!(listed(&seen["definitions"]), 3);
    for variable in
        seen["definitions"].as_array().unwrap().iter().chain([&thread["variables"][0][0]])
    {
        assert!(variable["value"].as_str().unwrap().len() <= 200, "{variable}");
    }
}

#[test]
fn a_deadlocked_kell_shows_where_its_threads_wait() {
    let body = "Stuck = kell{$} Egg Hen in
                   for _ in 1..2 do thread {Wait Egg} Hen = unit end end
                   {Wait Hen} Egg = unit
                end
                proc {Grow _} {Wait Stuck} end";
    let component = grown(body, 0);
    for text in shown(&component).into_iter().chain(shown(&component)) {
        assert_says(&text, "each of 2 threads waits for Egg to be bound, which nothing can do");
        assert_says(&text, "a thread waits for Hen to be bound, which nothing can do");
        assert_says(&text, "plugin.oz:4:20  |  {Wait Hen} Egg = unit");
    }
}
