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
        ("--channel 36", "1 to 14"),
        ("--mesh-id '$(reboot)'", "mesh id"),
        ("--own-lan 10.77.1.0/24", "mesh's own"),
        ("--mode", "needs a value"),
    ] {
        assert!(complaint(router.setup(flags)).contains(problem), "{flags}");
    }
    assert_eq!(router.show(), stock);
}
