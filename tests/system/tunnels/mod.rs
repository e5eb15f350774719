//! Tunnels between real daemons, and the server that relatives visit.

mod line;

use std::net::UdpSocket;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::harness::*;
use crate::homes::*;
use crate::phones::*;
use crate::portal::code_in;
use crate::releases::*;
use line::*;

fn is_up(host: &Host) -> bool {
    host.json("status")["tunnels"][0]["up"] == true
}

/// The line is up until it holds, which must be within a minute.
#[track_caller]
fn window(line: &Line, mut holds: impl FnMut() -> bool) {
    let opened = Instant::now();
    line.is_up.store(true, Relaxed);
    while !holds() {
        assert!(opened.elapsed() < Duration::from_secs(60), "the window was too short");
        std::thread::sleep(Duration::from_millis(500));
    }
    line.is_up.store(false, Relaxed);
}

#[test]
#[ignore = "needs root"]
fn a_relative_finds_someone_and_is_heard_back_over_a_line_that_comes_and_goes() {
    let internet = internet();
    let server = server(&internet, "option desk on");
    let line = relay(&internet, Duration::from_millis(350), 0.1);
    line.is_up.store(false, Relaxed);
    let mut town: [Host; 2] = hosts(&[[0, 1]]);
    let modem = modem(&town[1], &internet);
    add_bridge(&town[0]);
    town[0].configure(CLIENTS);
    town[1].configure(&format!("{KEY}\n{PEER}"));
    start_all(&mut town);
    let phone = Phone::at(&town[0], "phone");
    let code = code_in(phone.post("/safe", "name=Amina+Rahman&note=school&outside=on"));
    code_in(phone.post("/safe", "name=Bruno+Costa&note=school"));
    code_in(phone.post("/help", "need=insulin"));
    eventually("the page says so", || phone.sees("/", "has not been up since"));
    assert!(phone.sees("/people?q=Yusuf", "from there waits"));
    town[1].expect_advice("tunnel_down", "peer_key");
    let relative = Relative { server: &server, address: "192.0.2.50" };
    assert!(relative.get("/").1.contains("No place there has a line"));

    let search = || relative.get("/people?q=Amina+Rahman").1;
    let has_request = || server.json("requests")["requests"][0]["need"] == "insulin";
    window(&line, || {
        search().contains("school") && has_request() && phone.sees("/", "outside is up")
    });
    assert_eq!(server.json("people")["people"].as_array().unwrap().len(), 2);
    assert!(relative.get("/people?q=Bruno+Costa").1.contains("Nobody of this name is shown"));
    assert_eq!([server.peers(), town[1].peers()], [0, 1]);
    server.expect_health();

    assert!(!town[0].has_finding("desk_out_of_reach"));

    let id = search().split("/message?id=").nth(1).unwrap()[..16].to_owned();
    let (_, page) = relative.post("/message", &format!("id={id}&name=Yusuf&text=We+are+coming"));
    assert!(
        page.contains("It goes on when their place has a line") && !page.contains("Wi-Fi"),
        "{page}"
    );
    // The modem comes back with another address.
    modem.sh("ip address flush dev net; ip address add 198.51.8.77/24 dev net; ip route add default via 198.51.8.1");
    assert!(!phone.post("/code", &format!("code={code}")).1.contains("We are coming"));
    window(&line, || phone.post("/code", &format!("code={code}")).1.contains("We are coming"));
    assert!(town[1].json("status")["tunnel_use"]["bytes_today"].as_u64() > Some(1000));
}

#[test]
#[ignore = "needs root"]
fn the_page_for_relatives_serves_nothing_else_and_limits_each_visitor() {
    let server = server(&internet(), "");
    let visitor = |address| Relative { server: &server, address };
    let relative = visitor("192.0.2.50");
    for path in ["/safe", "/help", "/notices", "/info", "/generate_204"] {
        assert_eq!(
            [relative.get(path).0, relative.post(path, "name=A&need=B").0],
            [404, 404],
            "{path}"
        );
    }
    assert_eq!(relative.say("POST /looking", "Origin: https://example.org\r\n", "name=Ana").0, 403);
    code_in(relative.post("/looking", "name=Ana+Lima"));

    // What a visitor says of their own address does not count, and a household is one visitor.
    let wrong_code = |address| visitor(address).post("/code", "code=AAAA-BBBB-CCCC").0;
    let tries = ["2001:db8::1", "1.2.3.4, 2001:db8::2"].repeat(6);
    let statuses = Vec::from_iter(tries.into_iter().map(wrong_code));
    assert_eq!(statuses[9..], [404, 429, 429]);
    assert_eq!(wrong_code("2001:db8:0:1::1"), 404);
}

/// Two hosts on one cable that the mesh does not use. The second dials the first.
fn pair(peer: &str, options: [&str; 2]) -> [Host; 2] {
    let mut ends: [Host; 2] = hosts(&[]);
    ends[0].wire(&ends[1]);
    ends[0].sh("ip address add 192.0.2.1/24 dev n1; ip address add 192.0.2.9/24 dev n1; ip address add 2001:db8::1/64 dev n1");
    ends[1].sh("ip address add 192.0.2.2/24 dev n0; ip address add 2001:db8::2/64 dev n0");
    ends[0].configure(&format!("{KEY}\noption listen 7683\n{}", options[0]));
    ends[1].configure(&format!("{KEY}\nlist peer '{peer}'\n{}", options[1]));
    ends.iter_mut().for_each(Host::start);
    eventually("the tunnel is up", || ends.iter().all(is_up));
    ends
}

#[test]
#[ignore = "needs root"]
fn over_ipv6_messages_cross_and_packets_only_once_both_ends_allow_them() {
    let [server, town] = pair("[2001:db8::1]:7683", ["", "option peer_traffic on"]);
    eventually("it is a contact", || town.lifenet(&["send", "n0", "hello"]).status.success());
    eventually("it has come", || server.json("inbox")["messages"][0]["private"] == true);
    town.expect_finding("tunnel_traffic");
    assert!(!town.pings(&server.address("ipv4")));

    server.sh("ip address add 192.168.5.1/24 dev lo");
    server.reconfigure(&format!("{KEY}\noption listen 7683\noption peer_traffic on"));
    town.expect_ping(&server.address("ipv4"));
    assert!(town.pings(&format!("-s 1400 {}", server.address("ipv4"))));
    town.sh("ip route add 192.168.5.0/24 dev lifenet0");
    assert!(!town.pings("192.168.5.1"));
    assert_eq!(town.json("status")["neighbours"][0]["kind"], "tunnel");
    eventually("the map knows it", || {
        town.json("topology")["links"][0]["properties"]["kind"] == "tunnel"
    });
}

#[test]
#[ignore = "needs root"]
fn a_listener_answers_from_the_address_that_was_called_and_is_silent_to_strangers() {
    let [server, town] = pair("192.0.2.9:7683", ["", ""]);
    assert!(stdout(town.lifenet(&["status"])).contains("records and messages"));
    let stranger = town.thread(|| UdpSocket::bind("0.0.0.0:0").unwrap()).join().unwrap();
    stranger.set_read_timeout(Some(Duration::from_secs(1))).unwrap();
    for len in [0, 1, 12, 28, 53, 1200, 5000] {
        stranger.send_to(&noise(len), "192.0.2.1:7683").unwrap();
    }
    assert!(stranger.recv(&mut [0; 100]).is_err());

    town.reconfigure("option peer_key 'another phrase'\nlist peer 192.0.2.9:7683\nlist peer nowhere.invalid:7683");
    eventually("it is down", || !is_up(&server));
    server.expect_finding("other_peer_key");
    eventually("both are named", || town.findings().len() == 2);
    assert!(
        town.findings()
            .iter()
            .any(|finding| finding["problem"].as_str().unwrap().contains("cannot be looked up"))
    );
    town.reconfigure(&format!("{KEY}\noption listen 7683\nlist peer localhost:7683"));
    town.expect_advice("tunnel_down", "Remove that peer");
}

#[test]
#[ignore = "needs root"]
fn the_days_use_outlives_a_restart_and_its_limit_closes_the_tunnel() {
    let [server, mut town] = pair("192.0.2.1:7683", ["", "option peer_limit 0.004"]);
    let used = |town: &Host| town.json("status")["tunnel_use"]["bytes_today"].as_u64().unwrap();
    stdout(server.lifenet(&["notice", &"water ".repeat(600)]));
    town.expect_advice("tunnel_limit", "To open them now");
    eventually("it has hung up", || !is_up(&server));
    eventually("it is saved", || {
        town.dir.read("state/tunnel-use").contains(&format!("\n{} ", used(&town)))
    });
    let before = used(&town);
    town.start();
    assert!(used(&town) == before && town.has_finding("tunnel_limit"));
    town.reconfigure(&format!("{KEY}\nlist peer 192.0.2.1:7683\noption peer_limit 1"));
    eventually("it is up again", || is_up(&server));
}

#[test]
#[ignore = "needs root"]
fn a_tunnel_never_runs_through_the_mesh() {
    let street = Street::<2>::working(&format!("{KEY}\noption listen 7683"));
    let [inland, gateway] = &street.mesh;
    let line = relay(&street.internet, Duration::ZERO, 0.0);
    let over_the_air = format!("list peer {}:7683", gateway.address("ipv4"));
    inland.reconfigure(&format!("{PROBE}\n{KEY}\n{PEER}\n{over_the_air}"));
    inland.expect_finding("tunnel_through_mesh");
    assert!(inland.pings(SERVER));

    // Nor does a router take one that a computer on another's LAN leads through the mesh.
    let mut laptop = client_of(inland, "192.168.1");
    laptop.sh(&format!("ip route add {} via 192.168.1.1", gateway.address("ipv4")));
    laptop.configure(&format!("{KEY}\n{over_the_air}"));
    laptop.start();
    laptop.expect_finding("tunnel_down");
    assert_eq!(gateway.json("status")["tunnels"], serde_json::json!([]));
    assert_eq!(line.bytes.load(Relaxed), 0);
}

#[test]
#[ignore = "needs root"]
fn the_doctor_names_a_port_that_is_taken_or_closed_and_a_full_server() {
    let mut server = Host::new("post");
    let taken = server
        .thread(|| {
            (
                UdpSocket::bind("0.0.0.0:7683").unwrap(),
                std::net::TcpListener::bind("127.0.0.1:7682").unwrap(),
            )
        })
        .join()
        .unwrap();
    server.configure(&format!("{KEY}\n{POST}\noption peer_callers 1"));
    server.start();
    server.expect_finding("cannot_listen");
    server.expect_finding("relatives_page");
    drop(taken);
    server.expect_health();

    server.dir.write("root/etc/openwrt_release", "");
    let mut doctor = server.command(LIFENET);
    let report = doctor
        .args(["doctor", "--json", "--config", "config"])
        .env("LIFENET_ROOT", "root")
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&report.stdout).contains("listen_blocked"));

    let _towns = [1, 2].map(|number| {
        let mut town = Host::new(&format!("town{number}"));
        town.wire(&server);
        server.sh(&format!("ip address add 10.9.{number}.1/24 dev town{number}"));
        town.sh(&format!("ip address add 10.9.{number}.2/24 dev post"));
        town.configure(&format!("{KEY}\nlist peer 10.9.{number}.1:7683"));
        town.start();
        town
    });
    server.expect_finding("too_many_tunnels");
}

#[test]
#[ignore = "needs root"]
fn an_uplink_for_staff_serves_routers_and_their_lans_and_phones_are_told() {
    let mut street = Street::<2>::plan("");
    add_bridge(&street.mesh[0]);
    street.mesh[0].configure(&format!("{PROBE}\n{CLIENTS}"));
    start_all(&mut street.mesh);
    let (phone, laptop) =
        (Phone::at(&street.mesh[0], "phone"), client_of(&street.mesh[0], "192.168.1"));
    phone.0.expect_ping(SERVER);
    street.gateway().reconfigure(&format!("{AUTO}\noption gateway_for staff"));
    eventually("phones are told", || phone.sees("/", "kept for relief work"));
    assert!(!phone.0.pings(SERVER) && laptop.pings(SERVER) && street.mesh[0].pings(SERVER));

    cut_uplink(street.gateway(), &street.internet);
    eventually("the page says when it last worked", || phone.sees("/", "It was last up: just now"));
}

#[test]
#[ignore = "needs root"]
fn an_uplink_for_staff_refuses_the_phones_of_an_older_router() {
    for release in releases_with_board() {
        let mut street = Street::<2>::plan("option gateway_for staff");
        add_bridge(&street.mesh[0]);
        street.mesh[0].configure(&format!("{PROBE}\n{CLIENTS}"));
        start_mixed(&mut street.mesh, &release, &[0]);
        let phone = Phone::at(&street.mesh[0], "phone");
        street.mesh[0].expect_ping(SERVER);
        assert!(!phone.0.pings(SERVER));
        let drops = &street.gateway().json("status")["counters"]["drops"];
        assert!(drops["uplink_reserved"].as_u64() > Some(0));
    }
}
