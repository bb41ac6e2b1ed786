//! The bound on a node's requests in flight.
//!
//! Calls that wait must not lock out the one that would release them. So when places or connections
//! run out, the callers that have waited longest are told to ask again. Their calls go on.

use crate::locked;
use crate::reply::{Code, Reply};
use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};
use tokio::sync::oneshot;

const MOST_IN_FLIGHT: usize = 16_384;
/// A younger call is more likely to be slow for the load than to be waiting.
const LEAST_WAIT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Places(Mutex<Occupancy>);

#[derive(Default)]
struct Occupancy {
    in_flight: usize,
    latest: u64,
    /// The calls that hold a connection, and those that have come from other components or nodes.
    of_clients: Callers,
    of_others: Callers,
}

/// By their places' numbers, so the oldest is first.
type Callers = BTreeMap<u64, (Instant, oneshot::Sender<()>)>;

/// What takes a place.
#[derive(Clone, Copy)]
pub enum Holder {
    ClientsCall,
    /// A call that has come from a component or from another node.
    RelayedCall,
    /// Any request that is not a call.
    Other,
}

pub struct Place<'p> {
    places: &'p Places,
    number: u64,
    dismissal: Option<oneshot::Receiver<()>>,
}

/// Tells the oldest caller to ask again, if it has waited long enough. Says whether it has.
fn dismiss_oldest(callers: &mut Callers) -> bool {
    let Some(oldest) = callers.first_entry() else { return false };
    let (since, _) = oldest.get();
    if since.elapsed() <= LEAST_WAIT {
        return false;
    }
    let (_, dismissal) = oldest.remove();
    let _ = dismissal.send(());
    true
}

impl Places {
    pub fn take(&self, holder: Holder) -> Result<Place<'_>, Reply> {
        let taken = &mut *locked(&self.0);
        if taken.in_flight >= MOST_IN_FLIGHT
            && !dismiss_oldest(&mut taken.of_others)
            && !dismiss_oldest(&mut taken.of_clients)
        {
            let message = format!("the node has {MOST_IN_FLIGHT} requests in flight");
            return Err(Code::TooManyCalls.says(message));
        }
        taken.in_flight += 1;
        taken.latest += 1;
        let callers = match holder {
            Holder::ClientsCall => Some(&mut taken.of_clients),
            Holder::RelayedCall => Some(&mut taken.of_others),
            Holder::Other => None,
        };
        let dismissal = callers.map(|callers| {
            let (dismiss, dismissal) = oneshot::channel();
            callers.insert(taken.latest, (Instant::now(), dismiss));
            dismissal
        });
        Ok(Place { places: self, number: taken.latest, dismissal })
    }

    pub fn in_flight(&self) -> usize {
        locked(&self.0).in_flight
    }

    /// All of so many connections are in use. If calls hold most of them, this frees a few.
    pub fn free_connections(&self, connections: usize) {
        let callers = &mut locked(&self.0).of_clients;
        if callers.len() > connections / 2 {
            for _ in 0..connections.div_ceil(32) {
                dismiss_oldest(callers);
            }
        }
    }
}

impl Place<'_> {
    /// Waits for `work`, unless the place is needed first.
    pub async fn hold<T>(mut self, work: impl Future<Output = T>) -> Result<T, Reply> {
        let Some(dismissal) = self.dismissal.take() else { return Ok(work.await) };
        tokio::select! {
            biased;
            done = work => Ok(done),
            _ = dismissal => Err(Code::Unavailable.says(
                "the node is full of callers that wait, and this one had waited longest. The call \
                 goes on: to get its result, send it again with the same Idempotency-Key",
            )),
        }
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        let mut taken = locked(&self.places.0);
        taken.in_flight -= 1;
        taken.of_clients.remove(&self.number);
        taken.of_others.remove(&self.number);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_node_refuses_a_newcomer_only_if_no_call_has_waited() {
        let places = Places::default();
        let mut oldest = places.take(Holder::RelayedCall).unwrap();
        let _rest: Vec<_> = (1..MOST_IN_FLIGHT).map(|_| places.take(Holder::Other)).collect();
        for (since, _) in locked(&places.0).of_others.values_mut() {
            *since -= 2 * LEAST_WAIT;
        }
        let _newcomer = places.take(Holder::Other).unwrap();
        assert_eq!(oldest.dismissal.take().unwrap().try_recv(), Ok(()));
        drop(oldest);
        assert_eq!(places.take(Holder::ClientsCall).err().unwrap().status, 429);
    }
}
