//! Routers with clients and uplinks, real dnsmasq and nftables, and a made-up internet.

use std::net::{Ipv4Addr, UdpSocket};
use std::time::Duration;

use crate::harness::*;

pub const SERVER: &str = "203.0.113.1";
pub const PROBE: &str = "list probe 203.0.113.1";
pub const AUTO: &str = "list probe 203.0.113.1\noption gateway auto";

/// The rules that `lifenet-setup` asks of OpenWrt's firewall.
pub fn make_router(router: &Host) {
    router.sh("echo 1 >/proc/sys/net/ipv4/ip_forward; echo 1 >/proc/sys/net/ipv6/conf/all/forwarding; nft '
        table inet fw {
            chain nat { type nat hook postrouting priority srcnat;
                oifname lifenet0 ip saddr != 10.80.0.0/12 masquerade; oifname net masquerade; }
            chain clamp { type filter hook forward priority mangle;
                tcp flags syn tcp option maxseg size set rt mtu; }
        }'");
}

pub fn client_of(router: &Host, lan: &str) -> Host {
    let client = Host::new("lan");
    router.wire(&client);
    make_router(router);
    router.sh(&format!("ip address add {lan}.1/24 dev lan"));
    client.sh(&format!(
        "ip address add {lan}.100/24 dev {}; ip route add default via {lan}.1",
        router.name
    ));
    client
}

pub fn internet() -> Host {
    let internet = Host::new("net");
    internet.sh(&format!("ip address add {SERVER} dev lo"));
    internet
}

pub fn give_uplink(router: &Host, internet: &Host, number: u8) {
    router.wire(internet);
    make_router(router);
    internet.sh(&format!("ip address add 198.51.{number}.1/24 dev {}", router.name));
    router.sh(&format!(
        "ip address add 198.51.{number}.2/24 dev net; ip route add default via 198.51.{number}.1"
    ));
}

/// The route remains, and nothing comes back.
pub fn cut_uplink(router: &Host, internet: &Host) {
    internet.sh(&format!("nft 'add table inet cut; add chain inet cut c {{ type filter hook input priority 0; }}; add rule inet cut c iifname {} drop'", router.name));
}

pub fn dnsmasq(host: &Host, flags: &str) -> Process {
    let mut command = host.command("dnsmasq");
    command.args(["-k", "-C", "/dev/null", "--no-resolv", "--no-hosts", "--user=root"]);
    Process(
        command
            .arg(format!("--pid-file={}", host.dir.path("dnsmasq.pid")))
            .args(flags.split(' '))
            .spawn()
            .unwrap(),
    )
}

pub fn look_up(client: &Host, resolver: &str, name: &str) -> Option<String> {
    let labels =
        name.split('.').flat_map(|label| [&[label.len() as u8], label.as_bytes()].concat());
    let query =
        [&[0, 1, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0], &Vec::from_iter(labels)[..], &[0, 0, 1, 0, 1]]
            .concat();
    let socket = client.thread(|| UdpSocket::bind("0.0.0.0:0").unwrap()).join().unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(1))).unwrap();
    socket.send_to(&query, (resolver, 53)).unwrap();
    let mut answer = [0; 512];
    let len = socket.recv(&mut answer).ok().filter(|_| answer[7] == 1)?;
    Some(Ipv4Addr::from(*answer[..len].last_chunk::<4>()?).to_string())
}

pub fn dns_options(router: &Host) -> String {
    router.dir.write("reload", "#!/bin/sh\nkill -HUP $(cat dnsmasq.pid); echo >>reloads");
    router.sh("chmod +x reload; touch hosts servers");
    let [hosts, servers, reload] = ["hosts", "servers", "reload"].map(|name| router.dir.path(name));
    format!("option hosts_file {hosts}\noption dns_file {servers}\noption dns_reload {reload}")
}

pub fn serve_clients(router: &Host) -> Process {
    dnsmasq(
        router,
        &format!(
            "--addn-hosts={} --servers-file={}",
            router.dir.path("hosts"),
            router.dir.path("servers")
        ),
    )
}

/// The internet's resolver, which knows every name.
pub fn public_resolver(internet: &Host) -> Process {
    dnsmasq(internet, &format!("--address=/#/{SERVER}"))
}

pub fn offers(router: &Host) -> bool {
    router.json("status")["node"]["gateway"] == true
}

pub fn has_internet_through(router: &Host, gateway: &Host) -> bool {
    stdout(router.lifenet(&["status"]))
        .contains(&format!("Internet:      through {}\n", gateway.name))
}

#[track_caller]
pub fn expect_internet(router: &Host, gateway: &Host) {
    eventually(&format!("{} has internet through {}", router.name, gateway.name), || {
        has_internet_through(router, gateway)
    });
}

/// A line of routers. The last has an uplink and a resolver, and shares them with these options.
pub struct Street<const N: usize> {
    pub mesh: [Host; N],
    pub internet: Host,
    pub resolvers: Vec<Process>,
}

impl<const N: usize> Street<N> {
    /// Nothing runs yet but the resolvers.
    pub fn plan(options: &str) -> Self {
        let (mesh, internet) =
            (hosts(&Vec::from_iter((1..N).map(|node| [node - 1, node]))), internet());
        mesh.iter().for_each(|router| router.configure(PROBE));
        give_uplink(&mesh[N - 1], &internet, 100);
        mesh[N - 1].configure(&format!("{AUTO}\n{options}"));
        let resolvers =
            vec![public_resolver(&internet), dnsmasq(&mesh[N - 1], &format!("--server={SERVER}"))];
        Self { mesh, internet, resolvers }
    }

    pub fn working(options: &str) -> Self {
        let mut street = Self::plan(options);
        start_all(&mut street.mesh);
        expect_internet(&street.mesh[0], street.gateway());
        street
    }

    pub fn gateway(&self) -> &Host {
        &self.mesh[N - 1]
    }
}
