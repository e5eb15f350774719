//! What is wrong and what to do about it, in words for someone who is no network engineer.
//! `docs/troubleshooting.md` lists every finding.

mod addresses;
mod air;
mod desks;
mod devices;
mod fleet;
mod internet;
mod keys;
mod list;
mod omissions;
mod own_state;
mod phones;
mod tunnels;

use super::router::Router;
use crate::api::reply::Finding;
use crate::mesh::Time;
pub use devices::check_devices;
pub use list::{Findings, sentence};
pub use omissions::omissions;

pub fn problems(router: &Router, now: Time) -> Vec<Finding> {
    let mut findings = Findings::default();
    let devices: Vec<_> = router.ports.iter().map(|(_, port)| port.device.as_str()).collect();
    if !router.config.is_server() {
        check_devices(&devices, &router.host.survey, &mut findings);
    }
    own_state::check_config(router, &mut findings);
    air::check(router, now, &mut findings);
    addresses::check(router, &mut findings);
    internet::check(router, &mut findings);
    tunnels::check(router, now, &mut findings);
    keys::check(router, now, &mut findings);
    phones::check(router, now, &mut findings);
    desks::check(router, &mut findings);
    fleet::check(router, now, &mut findings);
    own_state::check_privacy(router, &mut findings);
    own_state::check_room(router, &mut findings);
    own_state::check_storage(router, &mut findings);
    findings.into_vec()
}
