//! Tunnels between simulated routers. Router 0 is a server, and 1 dials it. 2 is in 1's mesh.

mod carrying;
mod guards;

use crate::lab::experiments::tunnels::{SERVER, with_server};
use crate::lab::simulator::Simulator;
use crate::lab::simulator::lines::Line;

const DIALLER: usize = 1;
const INLAND: usize = 2;

fn town(line: Line) -> Simulator {
    town_with(line, |_| {})
}

fn town_with(line: Line, prepare: impl FnOnce(&mut Simulator)) -> Simulator {
    let mut mesh = with_server(3, &[DIALLER], line, 3);
    mesh.radio.set_link(DIALLER, INLAND, 0.95);
    prepare(&mut mesh);
    (0..3).for_each(|router| mesh.power(router, true));
    mesh.pass(15.0);
    mesh
}

impl Simulator {
    fn line(&mut self) -> &mut Line {
        self.lines.lines.get_mut(&DIALLER).unwrap()
    }

    fn is_tunnel_up(&self) -> bool {
        [SERVER, DIALLER].iter().all(|&end| self.node(end).tunnels().far_ends().count() == 1)
    }

    /// The bytes that go both ways in this time.
    fn line_cost(&mut self, seconds: f64) -> u64 {
        let before = self.lines.bytes_sent;
        self.pass(seconds);
        self.lines.bytes_sent - before
    }
}
