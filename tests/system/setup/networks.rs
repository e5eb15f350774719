//! Networks that cannot do what they are named for.

use super::*;

fn with_networks() -> Router {
    let router = Router::stock();
    let more = "
config device
	option name br-lan
	option type bridge
	list ports lan1
	list ports lan2
config interface alias
	option device @lan
config interface twin
	option device br-lan
config interface guests
	option device lan3
config interface vpn
	option proto wireguard
config interface tunnel
	option device tun0
";
    router.0.write("etc/config/network", &(router.0.read("etc/config/network") + more));
    for (device, kind) in [("wg1", "65534"), ("tun0", "65534"), ("ppp0", "512"), ("lan3", "1")] {
        router.0.write(&format!("sys/class/net/{device}/type"), kind);
    }
    router
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_device_with_no_mac_address_is_refused_with_the_reason() {
    let router = with_networks();
    let before = router.show();
    for name in ["vpn", "wg1", "tunnel", "ppp0"] {
        for command in [
            format!("lifenet-setup --interface {name}"),
            format!("LIFENET_OPTIONS='interface=guests {name}' lifenet-setup"),
        ] {
            let problem = complaint(router.sh(&command));
            assert!(problem.contains(&format!("{name} has no MAC address")), "{problem}");
        }
    }
    assert_eq!(router.show(), before);
    stdout(router.setup("--interface guests --interface lan3 --interface not-plugged-in"));
}

#[test]
#[ignore = "needs tests/run's tools"]
fn phones_are_never_given_the_lan_by_any_of_its_names() {
    let router = with_networks();
    let before = router.show();
    router.program("lifenet", &format!("exec {LIFENET} \"$@\""));
    for name in ["lan", "br-lan", "lan2", "alias", "twin"] {
        let command = format!("LIFENET_OPTIONS='clients=guests {name}' lifenet-setup");
        let problem = complaint(router.sh(&command));
        assert!(
            problem.starts_with(&format!("lifenet-setup: clients cannot be '{name}'")),
            "{problem}"
        );
    }
    assert_eq!(router.show(), before);
    stdout(router.sh("LIFENET_OPTIONS=clients=guests lifenet-setup"));
    assert_eq!(router.uci("get lifenet.main.clients"), "guests");
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_desk_gets_an_encrypted_wifi_that_leads_to_its_page_alone_and_keeps_its_password() {
    let router = Router::stock();
    let stock = router.show();
    stdout(router.setup("--phones on"));
    assert!(!router.show().contains("staff"));
    let said = stdout(router.setup("--desk on"));
    let (key, set_up) = (router.uci("get wireless.lifenet_staff_radio0.key"), router.show());
    assert!(key.len() == 19 && said.matches(&key).count() == 1, "{said}");
    for line in [
        "lifenet_staff_radio1.encryption='psk2+ccmp'",
        "firewall.lifenet_staff.input='REJECT'",
        "lifenet_desk.dest_port='7681'",
    ] {
        assert!(set_up.contains(line), "{line}");
    }
    assert_eq!(set_up.matches(".src='lifenet_st'").count(), 3);
    assert_eq!(stdout(router.setup("")), "Nothing needs to change.\n");
    assert!(stdout(router.setup("--staff on")).contains(&key));
    stdout(router.setup("--staff off"));
    assert!(!router.show().contains("lifenet_st"));
    stdout(router.setup("--staff on"));
    stdout(router.setup("--undo"));
    assert_eq!(router.show(), stock);
}

#[test]
#[ignore = "needs tests/run's tools"]
fn tunnels_get_a_key_and_a_port_and_can_be_taken_away() {
    let router = Router::stock();
    router.program("lifenet", &format!("exec {LIFENET} \"$@\""));
    stdout(router.setup(""));
    let before = router.show();
    assert!(complaint(router.setup("--peer post.example.org:7683")).contains("LIFENET_PEER_KEY"));
    for flags in ["--peer post.example.org", "--peer '$(id):1'", "--listen 80", "--internet-for me"]
    {
        complaint(router.sh(&format!("LIFENET_PEER_KEY=long-enough lifenet-setup {flags}")));
    }
    assert_eq!(router.show(), before);

    let said = stdout(router.setup("--listen 7683"));
    let key = router.uci("get lifenet.main.peer_key");
    assert!(key.len() > 30 && said.matches(&key).count() == 1, "{said}");
    assert_eq!(router.uci("get firewall.lifenet_tunnel.dest_port"), "7683");
    stdout(router.setup("--peer a.example.org:7683 --peer [2001:db8::1]:7683"));
    assert_eq!(router.uci("get lifenet.main.peer"), "a.example.org:7683 [2001:db8::1]:7683");
    stdout(router.setup("--peer off --listen off"));
    assert_eq!(router.show().replace(&format!("lifenet.main.peer_key='{key}'\n"), ""), before);
}

#[test]
#[ignore = "needs tests/run's tools"]
fn the_staff_wifi_has_internet_only_while_that_is_kept_for_staff() {
    let router = Router::stock();
    stdout(router.setup("--desk on"));
    assert!(!router.show().contains("lifenet_staff_to"));
    stdout(router.setup("--internet-for staff"));
    assert!(router.uci("get firewall.lifenet_staff_to_wan.dest_ip").contains("!192.168.0.0/16"));
    assert_eq!(stdout(router.setup("")), "Nothing needs to change.\n");
    stdout(router.setup("--internet-for everyone"));
    assert!(!router.show().contains("lifenet_staff_to"));
}
