//! What a delta costs, and which deltas are refused.

use super::*;
use ozk::{ChainSize, Delta, Error, Image, Loader};

const RECORDS: &str = "
    Items = {NewDictionary} Slots = {NewArray 1 20000 0} Log = {NewCell nil} Line = {NewCell {Text.make start}}
    Requests Server = {NewPort Requests} Approvals = {NewDictionary}
    thread for Key#Item in Requests do Item = Items.Key end end
    fun {Item I} user(id:I name:{Text.make user#I} tags:[I mod 7 I mod 1000]) end
    proc {Fill N}
       for I in 1..N do Items.I := {Item I} Line := {Text.make @Line#I} end
       for I in 1..N div 10 do Approvals.I := _ thread {Wait Approvals.I} Slots.I := approved end end
    end
    proc {Put Key} Items.Key := {Item ~Key} end
    proc {Remove Key} {Dictionary.remove Items Key} end
    proc {Set Key} Slots.Key := Key end
    proc {Note Key} Log := Key|@Log end
    proc {Append Key} Line := {Text.append @Line {Text.make Key}} end
    proc {Approve Key} Approvals.Key = true end
    fun {Ask Key} Found in {Send Server Key#Found} Found.id end
    fun {Get Key} Items.Key.id end
    proc {Same Key} Items.Key := Items.Key Slots.Key := Slots.Key end
    proc {Fail Key} {Put Key} {Remove Key + 1} {Set Key} {Note Key} raise undone end end
    proc {Clear} {Dictionary.removeAll Items} {System.gcDo} end";

fn records(count: u32) -> Component {
    let plugin = start("Fill Put Remove Set Note Append Approve Ask Get Same Fail Clear", RECORDS);
    plugin.call::<()>("fill", (count,)).unwrap();
    eventually(|| !plugin.activity().is_busy);
    plugin
}

#[track_caller]
pub fn base_of(plugin: &Component) -> Vec<u8> {
    let Delta::Base(base) = plugin.save_delta().unwrap() else { panic!("it is no base") };
    base
}

#[track_caller]
pub fn delta_of(plugin: &Component) -> Vec<u8> {
    match plugin.save_delta().unwrap() {
        Delta::Next(delta) => delta,
        other => panic!("it is {other:?}"),
    }
}

pub fn load(image: &[u8], options: &Options) -> Component {
    let plugin = Loader::new(options).read(image).unwrap().load(options, Duration::ZERO).unwrap();
    plugin.resume();
    plugin
}

/// A base, and a delta for each of the keys 1, 2 and 3.
fn short_chain() -> [Vec<u8>; 4] {
    let plugin = start("Put", "Items = {NewDictionary} proc {Put Key} Items.Key := Key end");
    [0, 1, 2, 3].map(|key| {
        plugin.call::<()>("put", (key,)).unwrap();
        if key == 0 { base_of(&plugin) } else { delta_of(&plugin) }
    })
}

#[track_caller]
fn refusal(image: &[u8]) -> String {
    match Component::restore(image, &options()) {
        Err(Error::Image(reason)) => reason,
        other => panic!("it is not refused: {other:?}"),
    }
}

#[test]
fn one_change_to_a_large_state_is_a_small_delta_before_and_after_a_load() {
    let mut plugin = records(20_000);
    let mut image = base_of(&plugin);
    assert!(image.len() > 300_000);
    for key in [7, 1_500] {
        for export in ["put", "remove", "set", "note", "append", "approve"] {
            plugin.call::<()>(export, (key,)).unwrap();
            let delta = delta_of(&plugin);
            assert!(delta.len() < 700, "{export} takes {} bytes", delta.len());
            image.extend(delta);
        }
        assert_eq!(plugin.call::<i32>("ask", (key + 1,)).unwrap(), key + 1);
        let delta = delta_of(&plugin);
        assert!(delta.len() < 900, "a message takes {} bytes", delta.len());
        image.extend(delta);
        plugin = load(&image, &options());
    }
    assert!(plugin.call::<i32>("get", (7,)).is_err());
}

#[test]
fn a_read_a_write_of_the_same_and_a_failed_call_change_nothing() {
    let original = records(100);
    let loaded = load(&base_of(&original), &options());
    for plugin in [original, loaded] {
        assert_eq!(plugin.call::<i32>("get", (5,)).unwrap(), 5);
        assert_eq!(plugin.save_delta().unwrap(), Delta::Unchanged);
        plugin.call::<()>("same", (5,)).unwrap();
        assert_eq!(plugin.save_delta().unwrap(), Delta::Unchanged);
        plugin.save().unwrap();
        assert_eq!(plugin.save_delta().unwrap(), Delta::Unchanged);
        assert_says(plugin.call::<()>("fail", (50,)).unwrap_err(), "undone");
        assert_eq!(plugin.save_delta().unwrap(), Delta::Unchanged);
    }
}

#[test]
fn a_kell_that_has_not_run_is_stored_once() {
    let body = "G = {NewGate} C = {NewCell 0} proc {Add} C := @C + 1 end fun {Ask} {Receive G} end
        _ = kell{$} Big = {List.number 1 50000 1} in for I in 1; I + 1 do {Send G {Nth Big I}} end end";
    let plugin = start("Add Ask", body);
    assert_eq!(plugin.call::<i32>("ask", ()).unwrap(), 1);
    eventually(|| !plugin.activity().is_busy);
    let mut image = base_of(&plugin);
    plugin.call::<()>("add", ()).unwrap();
    let alone = delta_of(&plugin);
    assert_eq!(plugin.call::<i32>("ask", ()).unwrap(), 2);
    let with_the_kell = delta_of(&plugin);
    assert!(alone.len() < 500 && with_the_kell.len() < 1000);
    image.extend([alone, with_the_kell].concat());
    assert_eq!(load(&image, &options()).call::<i32>("ask", ()).unwrap(), 3);
}

#[test]
fn the_librarys_code_is_stored_once_however_often_it_is_loaded() {
    let body =
        "proc {Park} thread {List.sort [3 2 1] fun {$ _ _} {Delay 3600000} true end _} end end";
    let (mut plugin, mut sizes) = (start("Park", body), Vec::new());
    let mut image = base_of(&plugin);
    for _ in 0..3 {
        plugin.call::<()>("park", ()).unwrap();
        eventually(|| !plugin.activity().is_busy);
        let delta = delta_of(&plugin);
        sizes.push(ChainSize::of(&delta).deltas);
        image.extend(delta);
        plugin = load(&image, &options());
    }
    assert!(2 * sizes[1].max(sizes[2]) < sizes[0], "{sizes:?}");
}

#[test]
fn a_folding_drops_what_has_gone_and_later_deltas_follow_it() {
    let plugin = records(2_000);
    let mut image = base_of(&plugin);
    let first = ChainSize::of(&image);
    plugin.call::<()>("clear", ()).unwrap();
    image.extend(delta_of(&plugin));
    plugin.call::<()>("put", (1,)).unwrap();
    let meanwhile = delta_of(&plugin);
    assert_eq!(ChainSize::of(&image).base, first.base);

    let mut folded = Vec::from(Image::from(image).fold(&options()).unwrap());
    assert!(
        ChainSize::of(&folded).base < first.base - 30_000 && ChainSize::of(&folded).deltas == 0
    );
    folded.extend(meanwhile);
    assert_eq!(
        Component::restore(folded, &options()).unwrap().call::<i32>("get", (1,)).unwrap(),
        -1
    );
}

#[test]
fn an_upgrade_and_a_lost_delta_each_lead_to_a_base() {
    let version = |step: u32| {
        functor("Add", &format!("C = {{NewCell 0}} fun {{Add}} C := @C + {step} @C end"))
    };
    let plugin = version(1).start(&options()).unwrap();
    base_of(&plugin);
    plugin.call::<i32>("add", ()).unwrap();
    plugin.forget_deltas();
    base_of(&plugin);
    plugin.upgrade(&version(10)).unwrap();
    let mut image = base_of(&plugin);
    plugin.call::<i32>("add", ()).unwrap();
    image.extend(delta_of(&plugin));
    let (upgraded, _) = Image::from(image).upgrade(&version(100), &options()).unwrap();
    assert_eq!(load(upgraded.as_ref(), &options()).call::<i32>("add", ()).unwrap(), 111);
}

#[test]
fn a_refused_upgrade_loses_no_change_from_before_or_after_it() {
    let version = |more: &str| {
        let body = "A = {NewCell 0} B = {NewCell 0} fun {Add} A := @A + 1 @A + @B end";
        functor("Add", &format!("{body} {more}"))
    };
    let (plugin, mut image) = (version("").start(&options()).unwrap(), Vec::new());
    for count in 1..4 {
        plugin.call::<i32>("add", ()).unwrap();
        plugin.upgrade(&version("Other = (B := 100) + raise no end")).unwrap_err();
        plugin.save_delta().unwrap().apply_to(&mut image);
        plugin.call::<i32>("add", ()).unwrap();
        plugin.save_delta().unwrap().apply_to(&mut image);
        assert_eq!(load(&image, &options()).call::<i32>("add", ()).unwrap(), 2 * count + 1);
    }
}

#[test]
fn a_timer_counts_from_the_last_delta() {
    let plugin = start(
        "Sleep Add",
        "C = {NewCell 0} proc {Add} C := 1 end fun {Sleep} {Delay 7200000} due end",
    );
    let _call = plugin.begin("sleep", ()).unwrap();
    let (hour, mut image) = (Duration::from_secs(3600), base_of(&plugin));
    let after_an_hour =
        |image: &[u8]| Loader::new(&options()).read(image).unwrap().load(&options(), hour).unwrap();
    let woken = after_an_hour(&image);
    woken.resume();
    woken.call::<()>("add", ()).unwrap();
    image.extend(delta_of(&woken));
    let woken = after_an_hour(&image);
    woken.resume();
    assert_eq!(woken.take_restored_calls()[0].wait::<String>().unwrap(), "due");
}

#[test]
fn a_long_chain_loads_under_the_limit_that_each_of_its_states_fits() {
    let options = options().memory(1 << 20);
    let body =
        "C = {NewCell nil} proc {Put N} C := {List.number N N + 20000 1} end fun {Get} @C.1 end";
    let (plugin, mut image) = (functor("Put Get", body).start(&options).unwrap(), Vec::new());
    for first in 0..40 {
        plugin.call::<()>("put", (first,)).unwrap();
        plugin.save_delta().unwrap().apply_to(&mut image);
    }
    assert!(ChainSize::of(&image).deltas > 2 << 20);
    let loaded = load(&image, &options);
    assert_eq!(loaded.call::<i32>("get", ()).unwrap(), 39);
    loaded.call::<()>("put", (40,)).unwrap();
    loaded.save_delta().unwrap().apply_to(&mut image);
    assert_eq!(load(&image, &options).call::<i32>("get", ()).unwrap(), 40);
}

#[test]
fn a_missing_repeated_reordered_or_foreign_delta_is_refused() {
    let ([base, first, second, third], [_, foreign, ..]) = (short_chain(), short_chain());
    assert!(Component::restore([&base[..], &first, &second, &third].concat(), &options()).is_ok());
    let wrong: [&[&[u8]]; 6] = [
        &[&base, &second],
        &[&base, &first, &third],
        &[&base, &first, &first],
        &[&base, &second, &first],
        &[&base, &foreign],
        &[&base, &first, &base],
    ];
    for pieces in wrong {
        assert_says(
            refusal(&pieces.concat()),
            "a delta is missing, out of order, or another chain's",
        );
        let read =
            pieces.iter().try_fold(Loader::new(&options()), |loader, piece| loader.read(piece));
        assert!(matches!(read, Err(Error::Image(_))));
    }
    assert_says(refusal(&first), "without its base");
    let whole = Component::restore(&base, &options()).unwrap().save().unwrap();
    assert!(Loader::new(&options()).read(&whole).unwrap().read(&first).is_err());
}

#[test]
fn no_cut_or_changed_delta_is_accepted() {
    let [base, first, second, _] = short_chain();
    let image = [&base[..], &first, &second].concat();
    for at in 0..image.len() {
        let mut changed = image.clone();
        changed[at] ^= 0x10;
        refusal(&changed);
        if at != base.len() && at != base.len() + first.len() {
            refusal(&image[..at]);
        }
    }
}
