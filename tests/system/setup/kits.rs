//! Kits: written on one router, and run on another.

use super::*;

const NO_PASSWORD: &str = "root::0:0:99999:7:::\n";

fn of_release(release: &str) -> Router {
    let router = Router::stock();
    router.0.write("etc/openwrt_release", &format!("DISTRIB_RELEASE={release}"));
    router.program("opkg", "tar -xzOf $2 ./data.tar.gz | tar -tz >>installed");
    router
}

fn with_opkg_packages() -> Router {
    let router = of_release("24.10.0");
    router.0.write("usr/lib/opkg/info/kmod-tun.list", "/etc/openwrt_release\n");
    router
        .0
        .write("usr/lib/opkg/info/lifenet.list", "/usr/sbin/lifenet-setup\n/etc/config/lifenet\n");
    router
}

/// The command that runs a kit of this router.
fn kit_of(router: &Router) -> String {
    stdout(router.setup("--kit kit"));
    format!("busybox sh {}", router.0.path("kit"))
}

fn with_apk_packages() -> Router {
    let router = of_release("25.12.0");
    router.0.write("etc/init.d/lifenet", "#!/bin/sh\necho $1 >>service\n");
    router.0.write("etc/modules.d/30-tun", "tun\n");
    router.0.write("lib/apk/packages/kmod-tun.list", "/etc/modules.d/30-tun\n");
    stdout(router.sh(
        "chmod +x etc/init.d/lifenet; \
         find usr etc/init.d etc/config/lifenet -type f | sed 's|^|/|' >lib/apk/packages/lifenet.list",
    ));
    stdout(router.setup("--name first --phones on"));
    router
}

fn without_lifenet() -> Router {
    let router = of_release("25.12.0");
    router.program("modprobe", "echo $1 >>modules");
    router.program("apk", "false");
    stdout(router.sh("rm -r usr etc/init.d etc/config/lifenet"));
    router
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_kit_joins_a_like_router_to_the_mesh_and_refuses_another() {
    let first = with_opkg_packages();
    stdout(first.sh(
        "LIFENET_OPTIONS='key=open sesame' lifenet-setup --name first --channel 6 --phones on",
    ));
    let kit = kit_of(&first);
    stdout(first.sh("head -c -9 kit >short"));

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

    for flags in ["--mode adhoc", "--radio radio0 --channel 36"] {
        stdout(like.sh(&format!("LIFENET_KEY='open sesame' {kit} {flags}")));
    }
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_router_from_an_apk_kit_is_started_and_writes_the_next_kit() {
    let first = with_apk_packages();
    let (second, third) = (without_lifenet(), without_lifenet());
    stdout(second.sh(&format!("{} --name second", kit_of(&first))));
    let kit = kit_of(&second);
    stdout(third.sh(&format!("{kit} --name third")));
    assert_eq!(third.show(), first.show().replace("'first'", "'third'"));
    assert_eq!([third.0.read("modules"), third.0.read("service")], ["tun\n", "enable\nrestart\n"]);

    third.0.write("usr/libexec/lifenet/reload-dns", "of an earlier kit");
    stdout(third.sh(&kit));
    assert!(third.0.read("usr/libexec/lifenet/reload-dns").contains("dnsmasq"));
    assert_eq!(third.uci("get lifenet.main.name"), "third");
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_kit_changes_no_directory_and_hides_its_key_whatever_the_umask() {
    for first in [with_opkg_packages(), with_apk_packages()] {
        stdout(first.sh("LIFENET_OPTIONS='key=open sesame' lifenet-setup --phones on"));
        for (writing, running) in [("077", "022"), ("022", "077"), ("000", "000")] {
            stdout(first.sh(&format!("umask {writing}; lifenet-setup --kit kit --with-key")));
            assert_eq!(stdout(first.sh("stat -c %a kit")), "600\n");

            let router = without_lifenet();
            router.0.write("etc/openwrt_release", &first.0.read("etc/openwrt_release"));
            // Like opkg, tar gives a directory the mode and the owner that the archive has for it.
            router.program("opkg", "tar -xzOf $2 ./data.tar.gz | tar -xzp");
            router.program("lifenet-setup", "stat -c %a tmp/* >unpacked");
            stdout(router.sh("mkdir tmp usr; chmod 751 etc usr; chown 7:7 etc/config usr"));
            let modes = || stdout(router.sh("stat -c '%n %a %u:%g' . etc etc/config usr"));
            let before = modes();
            let kit = first.0.path("kit");
            stdout(router.sh(&format!("umask {running}; TMPDIR=$PWD/tmp busybox sh {kit}")));
            assert_eq!(modes(), before, "written with {writing}, run with {running}");
            assert_eq!(stdout(router.sh("stat -c %a usr/sbin")), "755\n");
            assert_eq!(router.0.read("unpacked"), "700\n");
        }
    }
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_kit_that_does_not_fit_leaves_no_part_of_a_package() {
    let first = with_apk_packages();
    let kit = kit_of(&first);
    let router = without_lifenet();
    router.0.write(
        "full",
        &format!(
            "mkdir usr; mount -t tmpfs -o size=16k none usr; {kit} || find usr etc/init.d -type f"
        ),
    );
    let outcome = router.sh("unshare --mount sh full || true");
    assert!(String::from_utf8_lossy(&outcome.stderr).contains("Is the flash full?"));
    assert_eq!(stdout(outcome), "");
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_kit_asks_for_a_name_sharing_and_a_password_or_says_what_is_lacking() {
    let first = with_opkg_packages();
    stdout(first.setup("--name first --phones on --share on --country DE"));
    let kit = kit_of(&first);

    let asked = of_release("24.10.0");
    asked.0.write("etc/shadow", NO_PASSWORD);
    asked.program("passwd", "read -r typed; echo \"root:$typed:0\" >etc/shadow");
    let said = asked.converse(&kit, &["school", "", "", "secret", "secret"]);
    assert_eq!(asked.show(), first.show().replace("'first'", "'school'"));
    assert!(asked.0.read("etc/shadow").contains("secret") && !said.contains("Set one with"));

    let unasked = of_release("24.10.0");
    unasked.0.write("etc/shadow", NO_PASSWORD);
    let said = stdout(unasked.sh(&kit));
    let name = unasked.uci("get lifenet.main.name");
    for words in ["has no password", "does not share", &format!("is called {name}")] {
        assert!(said.contains(words), "{said}");
    }
}

#[test]
#[ignore = "needs tests/run's tools"]
fn set_up_offers_to_found_an_operation_and_its_kit_enrols_the_next_router_unasked() {
    let first = with_opkg_packages();
    let [mut daemon] = hosts(&[]);
    daemon.interfaces.push("lo".into());
    daemon.start();
    let socket = daemon.dir.path("socket");
    first.program("lifenet", &format!("[ $1 != doctor ] || exec echo '\"the mesh\"'\nLIFENET_SOCKET={socket} exec {LIFENET} \"$@\""));
    first.0.write("answers", "\nValley Relief\n\n");
    let setup = "lifenet-setup --name clinic --phones on --share on --country DE";
    let said = stdout(first.sh(&format!("script -qec '{setup}' /dev/null <answers")));
    assert!(
        said.contains("founded the operation \"Valley Relief\"")
            && said.contains("shown only once"),
        "{said}"
    );
    assert!(complaint(first.setup("--operation Another")).contains("in an operation already"));

    let next = of_release("24.10.0");
    let said = next.converse(&kit_of(&first), &["school", "yes"]);
    assert!(!said.contains("found the operation"), "{said}");
    assert_eq!(next.uci("get lifenet.main.operation"), daemon.json("operation")["operation"]);
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_kit_has_what_the_operation_has_set_and_the_owners_say() {
    let first = with_opkg_packages();
    stdout(first.setup("--managed upgrades"));
    first.uci("set lifenet.main.key=the-old-key");
    first.program(
        "lifenet",
        "[ $1 != fleet ] || printf '%s\\n' broadcast=off name=first key=the-new-key",
    );
    stdout(first.setup("--kit kit --with-key"));
    let next = of_release("24.10.0");
    stdout(next.sh(&format!("busybox sh {} --name next", first.0.path("kit"))));
    let options = ["key", "broadcast", "name", "managed"]
        .map(|option| next.uci(&format!("get lifenet.main.{option}")));
    assert_eq!(options, ["the-new-key", "off", "next", "upgrades"]);
}
