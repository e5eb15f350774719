//! The profiles that route between squares, on real daemons.

use crate::harness::*;

#[test]
#[ignore = "needs root"]
fn ip_crosses_squares_once_each_router_has_a_position_and_follows_one_that_moves() {
    for profile in ["vnaodv", "vnrip"] {
        let mesh: [Host; 4] = line(&format!("option profile {profile}\noption square 100"));
        assert!(mesh[0].expect_finding("no_position").contains("lifenet position"));
        let stand = |host: &Host, step: usize| {
            stdout(host.lifenet(&["position", &format!("0.0004,0.00{step}2")]));
        };
        mesh.iter().zip(0..).for_each(|(host, step)| stand(host, step));
        serve(&mesh[3], 2_000_000);
        for (family, square) in [("ipv4", 7), ("ipv6", 8)] {
            mesh[0].expect_ping(&mesh[3].address(family));
            download(&mesh[0], &mesh[3].address(family), 2_000_000, || stand(&mesh[1], square));
        }
        mesh.iter().for_each(Host::expect_health);
    }
}
