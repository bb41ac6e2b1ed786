//! A keyed component with very many instances: what they take asleep, and what a first call and a deploy cost.

use super::rig::{Outcome, Process, in_parallel, timed};
use super::{CLIENTS, COUNTER, percentile};
use std::path::Path;
use std::time::Duration;

/// Of each kind of call.
const MOST_TIMED: usize = 1000;

/// Times one call of each of these instances, which must then have this count.
fn time_calls(node: &Process, keys: impl Iterator<Item = String>, count: u64) -> Outcome<String> {
    let (mut client, mut times) = (node.connect()?, Vec::new());
    for key in keys {
        match timed(|| client.add(&format!("carts/instances/{key}"), ""))? {
            (found, time) if found == count => times.push(time),
            (found, _) => {
                return Err(
                    format!("the instance {key} has counted {found}, and not {count}").into()
                );
            }
        }
    }
    Ok(format!("{:.2} ms, {:.2} ms", percentile(&mut times, 50), percentile(&mut times, 99)))
}

/// The data goes beside the binary, since the temporary folder may be in memory.
pub fn run(ozk: &Path, is_quick: bool) -> Outcome<()> {
    let folder = tempfile::tempdir_in(ozk.parent().ok_or("the binary has no folder")?)?;
    let (data, instances) = (folder.path().join("data"), if is_quick { 200 } else { 1_000_000 });
    let node = Process::ozk(ozk, &data, &[])?;
    node.connect()?.send("PUT /components/carts?keyed=true", "", COUNTER)?;
    let make_share = |first| {
        let mut client = node.connect()?;
        (first..instances)
            .step_by(CLIENTS)
            .try_for_each(|n| client.add(&format!("carts/instances/{n}"), "").map(drop))
    };
    let (_, making) = timed(|| in_parallel(CLIENTS, make_share))?;
    while node.metric("ozk_components_awake")? > 0.0 {
        std::thread::sleep(Duration::from_millis(200));
    }
    let (resident, peak) = (node.megabytes("VmRSS")?, node.megabytes("VmHWM")?);
    let timed_calls = (instances / 2).min(MOST_TIMED);
    let spread = |offset: usize| {
        (0..timed_calls).map(move |n| (n * instances / timed_calls + offset).to_string())
    };
    let first_calls = time_calls(&node, (0..timed_calls).map(|n| format!("new{n}")), 1)?;
    let wakes = time_calls(&node, spread(0), 2)?;
    let second = COUNTER.replace("New = Old + N", "New = Old + 10 * N");
    let (_, deploying) = timed(|| node.connect()?.send("PUT /components/carts", "", &second))?;
    let upgrades = time_calls(&node, spread(1), 11)?;
    drop(node);
    let (node, restart) = timed(|| Process::ozk(ozk, &data, &[]))?;
    println!(
        "| {instances} sleeping instances | |\n| --- | ---: |\n\
             | Made a second, by {CLIENTS} clients | {:.0} |\n\
             | Resident memory, and its peak | {resident:.0} MB, {peak:.0} MB |\n\
             | The file | {:.0} MB |\n\
             | A first call, with its commit: median, and 99th percentile | {first_calls} |\n\
             | A call that wakes one | {wakes} |\n\
             | A deploy of new code | {:.1} ms |\n\
             | A call that wakes one and upgrades it | {upgrades} |\n\
             | A start after kill -9, and the memory then | {:.2} s, {:.0} MB |",
        instances as f64 / making.as_secs_f64(),
        data.join("components.redb").metadata()?.len() as f64 / 1e6,
        deploying.as_secs_f64() * 1e3,
        restart.as_secs_f64(),
        node.megabytes("VmRSS")?,
    );
    Ok(())
}
