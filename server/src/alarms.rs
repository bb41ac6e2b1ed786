//! When the sleeping components that have timers must be woken.

use crate::{locked, now_ms};
use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::sync::Notify;

/// The calendar may be set forward during a wait.
const LONGEST_WAIT: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Alarms {
    table: Mutex<Table>,
    changed: Notify,
}

#[derive(Default)]
struct Table {
    by_time: BTreeSet<(u64, Arc<str>)>,
    by_name: HashMap<Arc<str>, u64>,
}

impl Alarms {
    /// Takes the place of the component's earlier alarm.
    pub fn set(&self, name: &str, time_ms: Option<u64>) {
        let mut table = locked(&self.table);
        if let Some((name, time_ms)) = table.by_name.remove_entry(name) {
            table.by_time.remove(&(time_ms, name));
        }
        if let Some(time_ms) = time_ms {
            let name: Arc<str> = name.into();
            table.by_name.insert(Arc::clone(&name), time_ms);
            table.by_time.insert((time_ms, name));
            self.changed.notify_one();
        }
    }

    /// Waits for an alarm that is due, and takes it.
    pub async fn next(&self) -> Arc<str> {
        loop {
            let wait = {
                let mut table = locked(&self.table);
                let now = now_ms();
                match table.by_time.first().cloned() {
                    Some(first) if first.0 <= now => {
                        table.by_time.remove(&first);
                        table.by_name.remove(&first.1);
                        return first.1;
                    }
                    Some((time_ms, _)) => Duration::from_millis(time_ms - now).min(LONGEST_WAIT),
                    None => LONGEST_WAIT,
                }
            };
            drop(tokio::time::timeout(wait, self.changed.notified()).await);
        }
    }
}
