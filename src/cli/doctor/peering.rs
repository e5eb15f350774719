//! Tells an 802.11s radio that is out of range from one that is heard, and still of no use.

use std::time::Duration;

use crate::api::reply::Status;
use crate::daemon::findings::{Findings, sentence};
use crate::daemon::sys::wifi::{Beacon, MeshPeer, Nl80211};
use crate::wire::{Mac, Name};

/// For the scan of one channel, and for the peering that its answers may set off.
const SCAN_TIME: Duration = Duration::from_millis(600);
/// What was heard longer ago may be gone. In a mesh that works, scans are this far apart at least.
const FRESH_MS: u32 = 15_000;
/// Below this, distance may well be the cause.
const WEAK_DBM: i32 = -80;
/// A router that runs LifeNet is heard several times in this.
const HELLO_PATIENCE_S: u32 = 10;
/// A peer beacons at least once a second, so one that is silent for longer has left.
const PEER_SILENCE_MS: u32 = 3000;

/// What one radio hears.
pub struct Air {
    beacons: Vec<Beacon>,
    peers: Vec<MeshPeer>,
}

impl Air {
    /// `None` if the device is in no 802.11s mesh.
    pub fn listen(wifi: &mut Nl80211, device: u32, status: &Status) -> Option<Self> {
        let frequency = wifi.mesh_frequency(device)?;
        let fresh_beacons = |wifi: &mut Nl80211| {
            let mut beacons = wifi.mesh_beacons(device, frequency);
            beacons.retain(|beacon| beacon.age_ms < FRESH_MS);
            beacons
        };
        let is_due = is_alone(status) || fresh_beacons(wifi).is_empty();
        if is_due && wifi.scan_for_meshes(device, frequency).is_ok() {
            std::thread::sleep(SCAN_TIME);
        }
        Some(Self { beacons: fresh_beacons(wifi), peers: wifi.mesh_peers(device) })
    }

    /// The kernel does not tell its own mesh name, so `configured_name` is OpenWrt's, if any.
    pub fn check(&self, status: &Status, configured_name: Option<&str>, findings: &mut Findings) {
        self.check_strangers(status, configured_name, findings);
        self.check_peers(status, findings);
    }

    fn check_strangers(&self, status: &Status, configured: Option<&str>, findings: &mut Findings) {
        let is_peer = |beacon: &&Beacon| self.peers.iter().any(|peer| peer.mac == beacon.mac);
        let name_of_peers = self.beacons.iter().find(is_peer).map(|beacon| &beacon.mesh_id[..]);
        let own_name = name_of_peers.or(configured.map(str::as_bytes));
        for beacon in self.beacons.iter().filter(|beacon| !is_peer(beacon)) {
            let is_namesake = own_name == Some(&beacon.mesh_id);
            // A router that has company need not hear of every other mesh in town.
            if is_weak(beacon.signal_dbm) || !(is_namesake || is_alone(status)) {
                continue;
            }
            let (mac, name) = (beacon.mac, Name::from_bytes(&beacon.mesh_id));
            let name = name.as_str();
            if own_name.is_some() && !is_namesake {
                findings.add(
                    "other_mesh_name",
                    sentence(
                        "The radio %s is heard, but its mesh has another name, \"%s\".",
                        &[&mac, &name],
                    ),
                    "If it is one of yours, give both the same mesh name.",
                );
                continue;
            }
            let template = if beacon.is_encrypted {
                "The radio %s is heard well, but has not peered with this one. It has the mesh name \"%s\", basic rates of %s Mbit/s, and Wi-Fi encryption."
            } else {
                "The radio %s is heard well, but has not peered with this one. It has the mesh name \"%s\", basic rates of %s Mbit/s, and no Wi-Fi encryption."
            };
            findings.add(
                "not_peered",
                sentence(template, &[&mac, &name, &rates_text(&beacon.basic_rates)]),
                "Give both the same mesh name, basic rates, channel width, encryption and kind of wpad. Running lifenet-setup on both is the first thing to try.",
            );
        }
    }

    fn check_peers(&self, status: &Status, findings: &mut Findings) {
        let has_had_time = status.uptime_s >= HELLO_PATIENCE_S.into();
        // Such a router's frames do arrive, though it is no neighbour.
        let is_explained = has_finding(status, "other_key") || has_finding(status, "other_version");
        if !has_had_time || is_explained {
            return;
        }
        for peer in &self.peers {
            let is_steady =
                peer.known_for_s >= HELLO_PATIENCE_S && peer.silence_ms < PEER_SILENCE_MS;
            if is_steady && !is_weak(peer.signal_dbm) && !is_neighbour(status, peer.mac) {
                findings.add(
                    "peer_silent",
                    sentence("The radio %s is heard well and has peered with this one, but no LifeNet broadcast comes from it.", &[&peer.mac]),
                    "Check that LifeNet runs on that radio. If it does, a driver may mishandle mcast_rate: try another rate, or none, on both.",
                );
            }
        }
    }
}

fn has_finding(status: &Status, code: &str) -> bool {
    status.findings.iter().any(|finding| finding.code == code)
}

fn is_alone(status: &Status) -> bool {
    has_finding(status, "nobody_heard")
}

fn is_neighbour(status: &Status, mac: Mac) -> bool {
    status.neighbours.iter().any(|neighbour| {
        let is_recent = neighbour.last_heard_s < HELLO_PATIENCE_S.into();
        is_recent && neighbour.mac == mac.to_string()
    })
}

fn is_weak(signal_dbm: Option<i32>) -> bool {
    signal_dbm.is_some_and(|dbm| dbm < WEAK_DBM)
}

fn rates_text(halves: &[u8]) -> String {
    let mbits = |half: &u8| format!("{}{}", half / 2, if half % 2 == 1 { ".5" } else { "" });
    halves.iter().map(mbits).collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const MAC: Mac = Mac([2, 0, 0, 0, 0, 1]);

    fn beacon(name: &str, signal_dbm: i32) -> Air {
        let beacon = Beacon {
            mac: MAC,
            age_ms: 0,
            signal_dbm: Some(signal_dbm),
            mesh_id: name.into(),
            basic_rates: vec![11, 12],
            is_encrypted: true,
        };
        Air { beacons: vec![beacon], peers: Vec::new() }
    }

    fn problems(air: &Air, status: &serde_json::Value) -> String {
        let status = &crate::api::from_json(status).unwrap();
        let mut findings = Findings::default();
        air.check(status, Some("town"), &mut findings);
        findings.into_vec().into_iter().map(|finding| finding.problem).collect()
    }

    #[test]
    fn only_a_radio_that_is_near_and_may_be_ours_is_named() {
        let (alone, in_company) = (json!({"findings": [{"code": "nobody_heard"}]}), json!({}));
        let named = problems(&beacon("town", -60), &in_company);
        assert!(named.contains("5.5, 6 Mbit/s, and Wi-Fi encryption"), "{named}");
        assert!(problems(&beacon("other", -60), &alone).contains("another name"));
        assert_eq!(problems(&beacon("other", -60), &in_company), "");
        assert_eq!(problems(&beacon("town", -88), &alone), "");
    }

    #[test]
    fn a_peer_that_is_new_gone_far_or_heard_is_not_called_silent() {
        let peer = MeshPeer { mac: MAC, signal_dbm: Some(-60), silence_ms: 50, known_for_s: 60 };
        let air = |peer| Air { beacons: Vec::new(), peers: vec![peer] };
        let status = json!({"uptime_s": 60});
        assert!(problems(&air(peer), &status).contains("no LifeNet broadcast"));
        for peer in [
            MeshPeer { known_for_s: 2, ..peer },
            MeshPeer { silence_ms: 20_000, ..peer },
            MeshPeer { signal_dbm: Some(-88), ..peer },
        ] {
            assert_eq!(problems(&air(peer), &status), "", "{peer:?}");
        }
        let heard = json!({"mac": MAC.to_string(), "last_heard_s": 1});
        assert_eq!(problems(&air(peer), &json!({"uptime_s": 60, "neighbours": [heard]})), "");
    }
}
