//! Whole routers in QEMU, installed from the built packages.

mod fleet;

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::Value;

use crate::harness::*;

const REPOSITORY: &str = env!("CARGO_MANIFEST_DIR");

struct Machine {
    debian: &'static str,
    openwrt: &'static str,
    qemu: &'static str,
    /// How its virtio devices are named, and its console.
    bus: &'static str,
    console: &'static str,
}

const MIPS: Machine = Machine {
    debian: "mipsel",
    openwrt: "mipsel_24kc",
    qemu: "mipsel -M malta -cpu 24Kf",
    bus: "pci,romfile=",
    console: "ttyS0",
};
const ARM: Machine = Machine {
    debian: "armhf",
    openwrt: "arm_cortex-a7_neon-vfpv4",
    qemu: "arm -M virt -cpu cortex-a7",
    bus: "device",
    console: "ttyAMA0",
};

struct Guest {
    qemu: Process,
    console: Receiver<String>,
    _dir: Scratch,
}

impl Guest {
    /// Each cable is the socket of this end, and that of the other.
    fn boot(machine: &Machine, cables: &[[String; 2]], modules: &[&str]) -> Self {
        let (dir, Machine { bus, console, .. }) = (Scratch::new(), machine);
        let mut image = Command::new(format!("{REPOSITORY}/tests/guest-image"));
        stdout(
            image
                .args([machine.debian, machine.openwrt, &dir.path("")])
                .args(modules)
                .output()
                .unwrap(),
        );

        let mut flags = format!(
            "{} -m 64 -nodefaults -display none -serial stdio -kernel kernel -initrd initrd \
             -drive if=none,id=disk,format=raw,file=disk -device virtio-blk-{bus},drive=disk",
            machine.qemu
        );
        for (index, [here, there]) in cables.iter().enumerate() {
            let mac = here.as_bytes()[here.len() - 1];
            flags += &format!(
                " -netdev dgram,id=n{index},local.type=unix,local.path={here},remote.type=unix,remote.path={there} \
                 -device virtio-net-{bus},netdev=n{index},mac=02:00:00:00:00:{mac:02x}"
            );
        }
        let mut qemu = Command::new(format!("{REPOSITORY}/target/tools/qemu"));
        // On a busy host, the kernel takes its emulated timer for a stuck interrupt and says so here.
        qemu.args(flags.split_whitespace())
            .args(["-append", &format!("console={console} quiet cma=0 noirqdebug")]);
        let mut qemu = Process(
            qemu.current_dir(&dir.0).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap(),
        );
        let (lines, (sender, console)) =
            (BufReader::new(qemu.0.stdout.take().unwrap()).lines(), channel());
        std::thread::spawn(move || {
            lines.map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Self { qemu, console, _dir: dir }
    }

    /// What the guest prints until it next reports a status, and whether that is success.
    fn outcome(&self) -> (String, bool) {
        let mut output = String::new();
        loop {
            let line = self.console.recv_timeout(Duration::from_secs(240));
            let line = line
                .unwrap_or_else(|error| panic!("the guest fell silent ({error}) after:\n{output}"));
            match line.trim_end().split_once("@@ ") {
                Some((rest, status)) => return (output + rest, status == "0"),
                None => output += &format!("{}\n", line.trim_end()),
            }
        }
    }

    fn attempt(&self, script: &str) -> (String, bool) {
        println!("$ {script}");
        writeln!(self.qemu.0.stdin.as_ref().unwrap(), "{script}").unwrap();
        self.outcome()
    }

    #[track_caller]
    fn sh(&self, script: &str) -> String {
        let (output, is_success) = self.attempt(script);
        assert!(is_success, "{script}\n{output}\n{}", self.attempt("cat /var/log").0);
        output.trim().into()
    }

    #[track_caller]
    fn until(&self, script: &str) -> String {
        self.sh(&format!(
            "for try in $(seq 60); do if {script}; then exit; fi; sleep 1; done; false"
        ))
    }

    /// Waits until `doctor`, a command line, finds it. Checks that the advice has these words.
    #[track_caller]
    fn expect_advice(&self, doctor: &str, code: &str, words: &str) {
        let output = self.until(&format!("{doctor} --json 2>/dev/null >/tmp/report; grep -q {code} /tmp/report && cat /tmp/report"));
        let report: Value = serde_json::from_str(&output).unwrap();
        let findings = report["findings"].as_array().unwrap();
        let finding = findings.iter().find(|finding| finding["code"] == code).unwrap();
        assert!(finding["advice"].as_str().unwrap().contains(words), "{finding}");
    }

    fn status(&self) -> Value {
        serde_json::from_str(&self.until("lifenet status --json 2>/dev/null")).unwrap()
    }

    fn address(&self) -> String {
        self.status()["node"]["ipv4"].as_str().unwrap().into()
    }
}

#[test]
#[ignore = "needs tests/run's tools"]
fn three_routers_through_the_life_of_the_package() {
    let cables = Scratch::new();
    let cable = |here, there| [cables.path(here), cables.path(there)];
    let first = Guest::boot(&MIPS, &[cable("a", "b")], &[]);
    let relay = Guest::boot(&ARM, &[cable("b", "a"), cable("c", "d")], &[]);
    let last = Guest::boot(&MIPS, &[cable("d", "c")], &[]);
    for guest in [&first, &relay, &last] {
        guest.outcome();
        guest.sh("uci show wireless >/tmp/before; opkg install /lifenet.ipk; uci show wireless | cmp - /tmp/before");
        guest.until("lifenet doctor | grep -q 'No mesh interface is set'");
        guest.sh("uci set network.cable=interface; uci set network.cable.device=eth0; uci commit; lifenet-setup --interface cable");
    }
    relay.sh("lifenet-setup --interface eth1");

    let address = last.address();
    let ping = format!("ping -c1 -W1 {address} >/dev/null");
    first.until(&ping);
    let sum = last.sh("mkdir /tmp/www; head -c 1000000 /dev/urandom >/tmp/www/file; httpd -h /tmp/www; md5sum </tmp/www/file");
    assert_eq!(first.sh(&format!("wget -qO- http://{address}/file | md5sum")), sum);
    for (name, guest) in [("MIPS", &first), ("ARM", &relay)] {
        // Past the test harness's capture, because this figure is to be reported.
        writeln!(
            std::io::stderr(),
            "{name} daemon: {}",
            guest.sh("grep VmRSS /proc/$(pidof lifenet)/status")
        )
        .unwrap();
    }

    let pid = last.sh("pidof lifenet");
    first.sh(&format!("ping -c 30 -i 0.2 {address} >/tmp/pings &"));
    last.sh("uci set lifenet.main.name=shelter; uci commit lifenet; reload_config");
    first.until("grep -q shelter.mesh /tmp/hosts/lifenet && grep -q 'packet loss' /tmp/pings");
    assert!(
        first.sh("cat /tmp/pings").contains(" 0% packet loss") && last.sh("pidof lifenet") == pid
    );

    last.attempt("sync; reboot -f");
    first.until(&ping);
    last.sh("opkg install /lifenet.ipk");
    assert_eq!((last.address(), &last.status()["node"]["name"]), (address, &"shelter".into()));
    first.until(&ping);

    last.sh("opkg remove lifenet");
    assert_eq!(last.sh("pidof lifenet || ip link | grep lifenet || uci show firewall | grep lifenet || find /usr /etc/rc.d /etc/init.d /tmp/hosts -name '*lifenet*' ! -type d"), "");
}

#[test]
#[ignore = "needs tests/run's tools"]
fn two_hops_over_the_real_wifi_stack_in_both_modes() {
    let guest = Guest::boot(&ARM, &[], &["mac80211_hwsim"]);
    guest.outcome();
    guest.sh("tar -xzOf /lifenet.ipk ./data.tar.gz | tar -xzC /; rmmod mac80211_hwsim; insmod /modules/mac80211_hwsim.ko radios=3; mount -t debugfs none /sys/kernel/debug");
    // Radios hear each other if their groups share a bit, so the outer two do not.
    let mut radios = Vec::new();
    for (index, group) in [1, 3, 2].into_iter().enumerate() {
        let holder = guest.sh(&format!(
            "phy=$(cat /sys/class/net/wlan{index}/phy80211/name); echo {group} >/sys/kernel/debug/ieee80211/$phy/hwsim/group; \
             unshare -n sleep 9999 >/dev/null 2>&1 & sleep 1; iw phy $phy set netns $!; echo $!"
        ));
        let on = format!("LIFENET_SOCKET=/tmp/socket{index} nsenter -t {holder} -n");
        guest.sh(&format!("{on} lifenet run --config /dev/null --interface wlan{index} --set ipv4=10.77.0.1{index} --set state_dir=/tmp/state{index} >>/var/log 2>&1 &"));
        radios.push((on, format!("wlan{index}")));
    }

    let first = &radios[0].0;
    for (kind, join) in [
        ("ibss", "ibss join t 2412 fixed-freq 02:ca:ff:ee:ba:be"),
        ("mp", "mesh join t freq 2412 mesh_fwding=0"),
    ] {
        for (on, device) in &radios {
            guest.sh(&format!("{on} sh -ec 'ip link set {device} down; iw dev {device} set type {kind}; ip link set {device} up; iw dev {device} {join}'"));
        }
        guest.until(&format!("{first} ping -c1 -W1 -s 1400 10.77.0.12 >/dev/null"));
        guest.until(&format!("{first} lifenet doctor --config /dev/null >/dev/null"));
        let status: Value =
            serde_json::from_str(&guest.sh(&format!("{first} lifenet status --json"))).unwrap();
        assert_eq!(
            [&status["peers"][1]["hops"], &status["neighbours"][0]["state"]],
            [&Value::from(2), &"up".into()],
            "{kind}"
        );
    }
    guest.sh(&format!("{first} ping -qc 150 -i 0.02 10.77.0.11"));
    guest.until(&format!(
        "{first} lifenet status --json | grep -Eq 'rate_source.*(driver|measured)'"
    ));
    let tuning = guest.sh(&format!("for name in nolearn max_peer_links plink_timeout; do {first} iw dev wlan0 get mesh_param mesh_$name; done"));
    assert_eq!(tuning, "1\n128\n60 seconds");
    guest.sh(&format!("{first} iw dev wlan0 set mesh_param mesh_fwding=1"));
    assert!(
        guest
            .attempt(&format!("{first} lifenet doctor"))
            .0
            .contains("802.11s forwards frames on wlan0")
    );
    guest.expect_advice(&format!("{first} lifenet doctor"), "mesh_forwarding", "mesh_fwding to 0");
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_radio_that_is_heard_and_of_no_use_is_told_from_one_out_of_range() {
    let guest = Guest::boot(&ARM, &[], &["mac80211_hwsim"]);
    guest.outcome();
    guest.sh("tar -xzOf /lifenet.ipk ./data.tar.gz | tar -xzC /");
    let join = |device: &str, rates: &str| {
        guest.sh(&format!("ip link set {device} down; iw dev {device} set type mp; ip link set {device} up; iw dev {device} mesh join t freq 2412 HT20 basic-rates {rates} mesh_fwding=0"));
    };
    join("wlan0", "6,12,24");
    guest.sh("lifenet run --config /dev/null --interface wlan0 --set state_dir=/tmp/state >>/var/log 2>&1 &");
    let doctor_says = |words: &str| {
        guest.until(&format!("lifenet doctor --config /dev/null | grep -q '{words}'"));
        guest.attempt("lifenet doctor --config /dev/null").0
    };
    doctor_says("Bring one closer");
    join("wlan1", "1,2");
    assert!(!doctor_says("has not peered.*basic rates of 1, 2 Mbit/s").contains("closer"));
    let doctor = "lifenet doctor --config /dev/null";
    guest.expect_advice(doctor, "not_peered", "the same mesh name, basic rates");
    // Only OpenWrt's config tells the doctor what this radio's own mesh is called.
    guest.sh("mkdir -p /tmp/root/etc/config");
    guest.sh("{ echo config wifi-iface lifenet; echo option mesh_id ours; } >/tmp/root/etc/config/wireless");
    let on_openwrt = format!("LIFENET_ROOT=/tmp/root {doctor}");
    guest.expect_advice(&on_openwrt, "other_mesh_name", "give both the same mesh name");
    join("wlan1", "6,12,24");
    let report = doctor_says("no LifeNet broadcast comes from it");
    assert!(!report.contains("closer") && !report.contains("has not peered"), "{report}");
    guest.expect_advice(doctor, "peer_silent", "Check that LifeNet runs on that radio");
}
