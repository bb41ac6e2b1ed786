//! Durable calls that change one record of a small state and of a large one, and the pause of a move.

use super::rig::{Outcome, Process, timed};
use super::{Bench, percentile};
use crate::deltas::RECORDS;
use crate::embedding::BYTES_PER_ITEM;
use std::time::Instant;

impl Bench<'_> {
    /// Prints a row, and gives the median. If it `spans_a_fold`, it goes on until a new base is stored.
    fn one_record(&self, node: &Process, bytes: u64, spans_a_fold: bool) -> Outcome<f64> {
        let (mut client, path) = (node.connect()?, format!("/components/records{bytes}"));
        client.send(&format!("PUT {path}?memory=1GB&timeout=60s"), "", RECORDS)?;
        let items = format!("[{}]", bytes.div_ceil(BYTES_PER_ITEM));
        client.send(&format!("POST {path}/call/fill"), "", &items)?;
        let (put, mut times) = (format!("POST {path}/call/put"), Vec::new());
        let (folds, stored) = (|| node.metric("ozk_folds_total"), "ozk_commit_bytes_total");
        let (earlier_folds, began) = (folds()?, Instant::now());
        let mut sizes = Vec::new();
        while began.elapsed() < self.span || spans_a_fold && folds()? == earlier_folds {
            let before = node.metric(stored)?;
            for _ in 0..100 {
                let (count, time) = timed(|| client.send(&put, "", ""))?;
                times.push(time);
                if count.parse::<usize>()? != times.len() {
                    return Err("a call was lost or doubled".into());
                }
            }
            sizes.push((node.metric(stored)? - before) / 100.0);
        }
        let (median, slow) = (percentile(&mut times, 50), percentile(&mut times, 99));
        println!(
            "| {} KB | {} | {} | {:.0} | {median:.2} ms | {slow:.2} ms | {:.1} ms |",
            bytes / 1000,
            times.len(),
            folds()? - earlier_folds,
            crate::median(sizes).unwrap_or_default(),
            times.last().map_or(f64::NAN, |time| time.as_secs_f64() * 1e3),
        );
        Ok(median)
    }

    pub(super) fn deltas(&self, large: u64) -> Outcome<()> {
        println!(
            "\n| Durable calls that replace one record of | Calls | New bases | Bytes a call | Median | 99th percentile | Longest |\n| --- |{}",
            " ---: |".repeat(6)
        );
        let node = Process::ozk(self.ozk, &self.folder.join("one"), &[])?;
        let small = self.one_record(&node, 1000, false)?;
        let ratio = self.one_record(&node, large, true)? / small;
        println!("\nThe large state's median is {ratio:.2} times the small one's.");
        drop(node);
        let Some(nats) = Process::nats(&self.folder.join("nats"))? else {
            println!("\nThe moves are left out: they need nats-server, which Debian has.");
            return Ok(());
        };
        let [_a, _b, entry] = self.three_nodes(&nats)?;
        self.moves(&entry)
    }
}
