//! Three NATS servers as one cluster, whose routes a test can cut.

use crate::eventually;
use crate::link::Link;
use crate::nats::{Nats, try_join};
use crate::rig::Server;
use serde_json::{Value, json};
use std::net::TcpListener;

pub const STREAMS: [&str; 5] =
    ["KV_ozk_components", "ozk_receipts", "ozk_chunks", "KV_ozk_nodes", "ozk_transit"];

pub struct Trio {
    pub servers: [Nats; 3],
    routes: Vec<Route>,
    /// Servers tell each other of this address, so that none finds a way around the routes.
    _dead_end: TcpListener,
}

struct Route {
    from: usize,
    to: usize,
    link: Link,
}

impl Trio {
    pub fn start() -> Trio {
        Trio::with_store("")
    }

    /// `store` has more settings of JetStream's.
    pub fn with_store(store: &str) -> Trio {
        let pairs = [(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)];
        let routes: Vec<Route> =
            pairs.map(|(from, to)| Route { from, to, link: Link::new() }).into();
        let dead_end = TcpListener::bind("127.0.0.1:0").unwrap();
        let servers = [0, 1, 2].map(|index| {
            let own = routes.iter().filter(|route| route.from == index);
            let urls: Vec<_> = own.map(|route| format!("nats://{}", route.link.address)).collect();
            let cluster = format!(
                "server_name: s{index}
                 cluster {{
                    name: trio, listen: \"127.0.0.1:-1\", routes: {urls:?}
                    advertise: {:?}, no_advertise: true
                 }}",
                dead_end.local_addr().unwrap().to_string()
            );
            Nats::with_store(store, &cluster)
        });
        let mut trio = Trio { servers, routes, _dead_end: dead_end };
        (0..3).for_each(|index| trio.lead_routes_to(index));
        trio
    }

    fn lead_routes_to(&mut self, index: usize) {
        let address = self.servers[index].process.await_line("Listening for route connections on ");
        for route in self.routes.iter().filter(|route| route.to == index) {
            route.link.aim_at(address.as_deref());
        }
    }

    /// A node that knows only this one of the servers.
    pub fn node(&self, index: usize, name: &str, flags: &[&str]) -> Server {
        try_join(&self.servers[index].address, name, flags).unwrap()
    }

    pub fn kill(&mut self, index: usize) {
        // Another test's server may get its port.
        for route in self.routes.iter().filter(|route| route.to == index) {
            route.link.aim_at(None);
        }
        self.servers[index].process.kill();
    }

    pub fn restart(&mut self, index: usize) {
        self.servers[index].restart();
        self.lead_routes_to(index);
    }

    /// Its own clients can still reach it.
    pub fn set_cut_off(&self, index: usize, is_cut_off: bool) {
        for route in self.routes.iter().filter(|route| route.from == index || route.to == index) {
            route.link.set_stalled(is_cut_off);
        }
    }

    pub fn leader_of(&self, stream: &str) -> usize {
        let mut leader = None;
        eventually(|| {
            let name = self.servers[0].stream(stream)["cluster"]["leader"].take();
            leader = (0..3).find(|index| name == format!("s{index}"));
            leader.is_some()
        });
        leader.unwrap()
    }

    /// Has the stream's leaders step down until this server leads it.
    pub fn hand_lead(&self, stream: &str, index: usize) {
        eventually(|| {
            let is_there = self.leader_of(stream) == index;
            if !is_there {
                self.servers[index].api(&format!("STREAM.LEADER.STEPDOWN.{stream}"), json!({}));
            }
            is_there
        });
    }

    /// Waits until every stream has three replicas that have caught up.
    pub fn await_whole(&self) {
        let is_current = |replica: &&Value| replica["current"] == true;
        for stream in STREAMS {
            eventually(|| {
                let followers = self.servers[0].stream(stream)["cluster"]["replicas"].take();
                followers.as_array().is_some_and(|all| all.iter().filter(is_current).count() == 2)
            });
        }
    }
}
