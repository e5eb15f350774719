//! `lifenet-setup` on a stock router's config, with the real uci and BusyBox's shell.

use std::process::{Command, Output};

use crate::harness::*;

const REPOSITORY: &str = env!("CARGO_MANIFEST_DIR");

struct Router(Scratch);

impl Router {
    fn stock() -> Self {
        let router = Self(Scratch::new());
        router.0.write("bin/reload_config", "#!/bin/sh\necho >>reloads");
        stdout(router.sh(&format!("chmod +x bin/*; cp -r {REPOSITORY}/openwrt/files/* {REPOSITORY}/tests/stand-ins/router/etc .")));
        router
    }

    fn sh(&self, script: &str) -> Output {
        let path =
            format!("{}:{REPOSITORY}/target/tools/host/bin:/usr/bin:/bin", self.0.path("bin"));
        let mut shell = Command::new("busybox");
        shell
            .args(["sh", "-ec", script])
            .current_dir(&self.0.0)
            .env("PATH", path)
            .env("LIFENET_ROOT", &self.0.0)
            .output()
            .unwrap()
    }

    fn setup(&self, flags: &str) -> Output {
        self.sh(&format!("busybox sh usr/sbin/lifenet-setup {flags}"))
    }

    fn show(&self) -> String {
        stdout(self.sh("uci -c etc/config show | sort"))
    }
}

#[test]
#[ignore = "needs tests/run's tools"]
fn it_can_be_previewed_repeated_and_undone() {
    let router = Router::stock();
    let stock = router.show();
    assert!(stdout(router.setup("--dry-run")).contains("+ wireless.lifenet.mesh_fwding='0'"));
    assert_eq!((router.show(), router.0.read("reloads")), (stock.clone(), String::new()));

    stdout(router.setup("--own-lan --channel 6"));
    let set_up = router.show();
    for line in [
        "wireless.lifenet.device='radio1'",
        "wireless.radio1.channel='6'",
        "wireless.lifenet.mcast_rate='6000'",
        "firewall.lifenet.input='REJECT'",
        "lifenet.main.gateway='off'",
        "dhcp.lan.ra_default='1'",
        "addnmount='/tmp/resolv.conf.d'",
        "lifenet.main.announce='10.",
    ] {
        assert!(set_up.contains(line), "{line} is not in {set_up}");
    }
    assert_eq!(stdout(router.setup("")), "Nothing needs to change.\n");
    assert!(
        stdout(
            Command::new(LIFENET)
                .args(["check", "--config", &router.0.path("etc/config/lifenet")])
                .output()
                .unwrap()
        )
        .contains("valid")
    );

    stdout(router.setup("--mode adhoc --radio radio0 --own-lan 10.81.2.0/24"));
    assert!(
        router.show().contains("wireless.lifenet.ssid='lifenet'")
            && !router.show().contains("mesh_id")
    );
    stdout(router.setup("--undo"));
    assert_eq!(router.show(), stock);
}

#[test]
#[ignore = "needs tests/run's tools"]
fn an_access_point_stays_on_or_off_as_it_was() {
    let is_off = |router: &Router| router.show().contains("default_radio1.disabled='1'");
    let router = Router::stock();
    stdout(router.setup(""));
    assert!(is_off(&router));
    stdout(router.sh("uci -c etc/config -t . delete wireless.default_radio1.disabled; uci -c etc/config -t . commit wireless"));
    for flags in ["--channel 11", "--undo", ""] {
        stdout(router.setup(flags));
        assert!(!is_off(&router) && router.show().contains("radio1.disabled='0'"), "{flags}");
    }
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_bad_flag_changes_nothing() {
    let router = Router::stock();
    let stock = router.show();
    for (flags, problem) in [
        ("--radio radio9", "radio0 radio1"),
        ("--channel 36", "1 to 13"),
        ("--channel 14", "only in Japan"),
        ("--channel 13", "add --country"),
        ("--radio radio0 --channel 37", "36, 40, 44"),
        ("--radio radio0 --channel 52", "radar"),
        ("--country Germany", "two letters"),
        ("--phones maybe", "on or off"),
        ("--kit kit", "set this router up first"),
        ("--mesh-id '$(reboot)'", "mesh id"),
        ("--own-lan 10.77.1.0/24", "mesh's own"),
        ("--mode", "needs a value"),
    ] {
        assert!(complaint(router.setup(flags)).contains(problem), "{flags}");
    }
    assert_eq!(router.show(), stock);
}

#[test]
#[ignore = "needs tests/run's tools"]
fn three_answers_serve_phones_on_every_band_and_can_be_undone() {
    let router = Router::stock();
    let stock = router.show();
    // `script` makes a terminal.
    let asked = "printf 'clinic\\n\\nno\\nbr\\n' | script -qec 'busybox sh usr/sbin/lifenet-setup' /dev/null";
    router.0.write("bin/lifenet", "#!/bin/sh\necho '\"the mesh\"'");
    stdout(router.sh("chmod +x bin/*"));
    assert!(stdout(router.sh(asked)).contains("Which country is this?"));
    let set_up = router.show();
    for line in [
        "lifenet.main.name='clinic'",
        "lifenet.main.gateway='off'",
        "lifenet.main.clients='lifenet_phones'",
        "wireless.lifenet_phones_radio0.isolate='1'",
        "wireless.lifenet_phones_radio1.ssid='LifeNet'",
        "wireless.radio1.country='BR'",
        "firewall.lifenet_phones.input='DROP'",
    ] {
        assert!(set_up.contains(line), "{line} is not in {set_up}");
    }
    stdout(router.setup("--phones off --share on"));
    assert!(!router.show().contains("phones") && router.show().contains("gateway='auto'"));
    stdout(router.setup("--undo"));
    assert_eq!(router.show(), stock);
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_kit_joins_a_like_router_to_the_mesh_and_refuses_another() {
    let of_release = |release: &str| {
        let router = Router::stock();
        router.0.write("etc/openwrt_release", &format!("DISTRIB_RELEASE={release}"));
        router.0.write("bin/opkg", "#!/bin/sh\ntar -xzOf $2 ./data.tar.gz | tar -tz >>installed");
        router
            .0
            .write("bin/lifenet-setup", "#!/bin/sh\nexec busybox sh usr/sbin/lifenet-setup \"$@\"");
        stdout(router.sh("chmod +x bin/*"));
        router
    };
    let first = of_release("24.10.0");
    first.0.write("usr/lib/opkg/info/kmod-tun.list", "/etc/openwrt_release\n");
    first
        .0
        .write("usr/lib/opkg/info/lifenet.list", "/usr/sbin/lifenet-setup\n/etc/config/lifenet\n");
    stdout(first.sh(
        "LIFENET_OPTIONS='key=open sesame' lifenet-setup --name first --channel 6 --phones on",
    ));
    stdout(first.sh("lifenet-setup --kit kit; head -c -9 kit >short"));
    let kit = format!("busybox sh {}", first.0.path("kit"));

    let (like, other) = (of_release("24.10.0"), of_release("23.05.5"));
    assert!(complaint(other.sh(&kit)).contains("it is for unknown model, OpenWrt 24.10.0"));
    assert!(complaint(like.sh(&kit)).contains("the mesh is private"));
    assert!(
        complaint(like.sh(&format!("busybox sh {}", first.0.path("short")))).contains("cut short")
    );
    assert_eq!(like.0.read("installed") + &other.0.read("installed"), "");

    stdout(like.sh(&format!("LIFENET_KEY='open sesame' {kit} --name second")));
    assert!(like.0.read("installed").contains("usr/sbin/lifenet-setup"));
    assert_eq!(like.show(), first.show().replace("'first'", "'second'"));
}
