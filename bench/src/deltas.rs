//! What saving costs when little has changed, measured in this process through the `ozk` crate.

use crate::embedding::{BYTES_PER_ITEM, longest_call_during, medians, timed};
use ozk::{Delta, Error, Image, Options, Program};
use std::time::Duration;

/// `put` replaces one record, and `change` one in each hundred.
pub const RECORDS: &str = "functor export fill:Fill put:Put change:Change add:Add nest:Nest define
       Users = {NewDictionary}
       Count = {NewCell 0}
       fun {Item I V} user(id:I name:{Text.make user#V} score:{IntToFloat V} tags:[V mod 7 V mod 1000]) end
       proc {Fill N} for I in 0..N - 1 do Users.I := {Item I I} end {System.gcDo} end
       fun {Put}
          I = @Count * 7919 mod {Dictionary.size Users}
       in
          Count := @Count + 1  Users.I := {Item I @Count}  @Count
       end
       proc {Change} for _ in 0..{Dictionary.size Users} div 100 do _ = {Put} end end
       fun {Add X Y} X + Y end
       fun {Around Inner} Ready = {NewGate} K = kell{$} {Send Ready unit} {Delay 3600000} {Show Inner} end in
          {Receive Ready _} {Pack K}
       end
       proc {Nest N} _ = {FoldL {List.number 1 N 1} fun {$ Inner _} {Around Inner} end nothing} end
    end";
const LUA_RECORDS: &str = "local users, count, M = {}, 0, {}
    local function item(i, v) return {id = i, name = 'user' .. v, score = v + 0.5} end
    function M.fill(n) for i = 1, n do users['user' .. i] = item(i, i) end M.size = n end
    function M.put()
       count = count + 1
       local i = count * 7919 % M.size + 1
       users['user' .. i] = item(i, count)
    end
    return M";
const LUA_ENTRIES: u64 = 400_000;
const DEPTHS: [u64; 3] = [500, 1_000, 2_000];

fn length(delta: &Delta) -> f64 {
    match delta {
        Delta::Unchanged => 0.0,
        Delta::Base(bytes) | Delta::Next(bytes) => bytes.len() as f64,
    }
}

fn one_record(title: &str, program: &Program, items: u64, options: &Options) -> Result<(), Error> {
    let component = program.start(options)?;
    component.call::<()>("fill", (items,))?;
    let base = length(&component.save_delta()?);
    let [bytes, seconds] = medians(1001, || {
        component.call::<Option<u64>>("put", ())?;
        let (delta, seconds) = timed(|| component.save_delta())?;
        Ok([length(&delta), seconds])
    })?;
    println!("| {title} | {:.1} KB | {bytes:.0} bytes | {:.1} µs |", base / 1e3, seconds * 1e6);
    Ok(())
}

pub fn run(rounds: usize, large: u64) -> Result<(), Error> {
    let options =
        Options::new().memory(1 << 30).fuel_per_call(1 << 40).timeout(Duration::from_secs(60));
    let (oz, lua) =
        (Program::compile("records.oz", RECORDS)?, Program::compile("records.lua", LUA_RECORDS)?);
    let (megabytes, items) = (large / 1_000_000, large / BYTES_PER_ITEM);
    println!("| A call that replaces one record of | The base | Its delta | Saving that |");
    println!("| --- | ---: | ---: | ---: |");
    one_record("1 KB", &oz, 1000_u64.div_ceil(BYTES_PER_ITEM), &options)?;
    one_record(&format!("{megabytes} MB"), &oz, items, &options)?;
    one_record(&format!("a Lua table of {LUA_ENTRIES}"), &lua, LUA_ENTRIES, &options)?;

    let (component, mut image) = (oz.start(&options)?, Vec::new());
    component.call::<()>("fill", (items,))?;
    let (base, first) = longest_call_during(&component, || component.save_delta())?;
    base.apply_to(&mut image);
    let [pause] = medians(rounds, || {
        component.call::<()>("change", ())?;
        let (delta, pause) = longest_call_during(&component, || component.save_delta())?;
        delta.apply_to(&mut image);
        Ok([pause])
    })?;
    let (_, fold) = timed(|| Image::from(image).fold(&options))?;
    println!(
        "\n| At {megabytes} MB | Time |\n| --- | ---: |\n\
         | The pause of the first base | {:.1} ms |\n\
         | The pause of a delta, with 1% changed | {:.2} ms |\n\
         | Folding, which pauses nothing | {:.0} ms |",
        first * 1e3,
        pause * 1e3,
        fold * 1e3,
    );

    println!("\n| Packs, each inside the next | Time |\n| ---: | ---: |");
    for depth in DEPTHS {
        let [seconds] = medians(rounds, || {
            let component = oz.start(&options)?;
            Ok([timed(|| component.call::<()>("nest", (depth,)))?.1])
        })?;
        println!("| {depth} | {:.0} ms |", seconds * 1e3);
    }
    Ok(())
}
