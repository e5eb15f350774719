//! `lifenet fleet` on plain Linux, with real daemons.

use serde_json::{Value, json};

use crate::harness::*;
use crate::operation::found;
use crate::phones::*;
use crate::releases::{releases, start_mixed};

fn fleet(router: &Host, words: &str) -> std::process::Output {
    router.lifenet(&Vec::from_iter(["fleet"].into_iter().chain(words.split_terminator(' '))))
}

fn row(asker: &Host, name: &str) -> Value {
    let list = asker.json("fleet");
    let row = list["routers"].as_array().unwrap().iter().find(|router| router["name"] == name);
    row.cloned().unwrap_or_default()
}

fn all_have(asker: &Host, field: &str, count: usize) -> bool {
    let list = asker.json("fleet");
    list["routers"].as_array().unwrap().iter().filter(|router| router[field] == true).count()
        == count
}

/// Returns the line that enrols a router too.
fn enrolled<const N: usize>() -> ([Host; N], String) {
    let mesh: [Host; N] = line("");
    let (enrolment, _) = found(&mesh[0]);
    mesh[1..].iter().for_each(|router| router.reconfigure(&enrolment));
    eventually("all are enrolled", || all_have(&mesh[0], "enrolled", N));
    (mesh, enrolment)
}

/// Returns its path.
fn program(router: &Host, name: &str, script: &str) -> String {
    router.dir.write(name, &format!("#!/bin/sh\n{script}\n"));
    router.sh(&format!("chmod +x {name}"));
    router.dir.path(name)
}

#[test]
#[ignore = "needs root"]
fn the_list_has_every_router_and_those_that_need_someone_first() {
    let mut mesh: [Host; 4] = line("");
    let battery = program(&mesh[2], "battery", "cat charge");
    mesh[2].dir.write("charge", "12.5%\n");
    mesh[2].reconfigure(&format!("option battery_program {battery}"));
    eventually("it has the battery", || row(&mesh[0], "n2")["battery_percent"] == 12);
    assert!(row(&mesh[0], "n3")["free_flash_kb"].as_u64() > Some(0));
    mesh[3].daemon = None;
    eventually("it is missed", || row(&mesh[0], "n3")["concerns"] == json!(["out_of_reach"]));
    let text = stdout(fleet(&mesh[0], ""));
    let names = Vec::from_iter(text.lines().skip(1).take(4).map(|line| &line[..4]));
    assert_eq!(names, ["! n3", "! n2", "  n0", "  n1"], "{text}");
    assert!(text.contains("Its battery is low.") && all_have(&mesh[0], "settings_are_current", 4));
    assert_eq!(row(&mesh[0], "n3")["version"], env!("CARGO_PKG_VERSION"));

    mesh[2].dir.write("charge", "\x1b[2Jflat");
    eventually("its finding is listed", || {
        row(&mesh[0], "n2")["findings"][0]["code"] == "no_battery"
    });
    assert!(complaint(fleet(&mesh[0], "set desk=on")).contains("in no operation"));
}

#[test]
#[ignore = "needs root"]
fn routers_of_earlier_releases_are_listed_and_pass_settings_on_or_are_named_before_a_split() {
    for (release, version) in releases().zip(["0.1", "0.2"]) {
        let mut mesh: [Host; 3] = hosts(&[[0, 1], [1, 2]]);
        start_mixed(&mut mesh, &release, &[1]);
        mesh[2].reconfigure(&found(&mesh[0]).0);
        eventually("it is enrolled", || all_have(&mesh[0], "enrolled", 2));
        stdout(fleet(&mesh[0], "set place=valley"));
        eventually("it has come", || mesh[2].json("status")["node"]["place"] == "valley");
        assert_eq!(
            [&row(&mesh[0], "n1")["version"], &row(&mesh[0], "n1")["settings_are_current"]],
            [&json!(version), &json!(false)]
        );
        assert!(complaint(fleet(&mesh[0], "set channel=6")).contains("n1 (too old)"));
    }
}

#[test]
#[ignore = "needs root"]
fn a_setting_reaches_one_that_was_off_outlives_a_restart_and_yields_to_the_owner() {
    let (mut mesh, enrolment) = enrolled::<3>();
    for (words, problem) in [
        ("set dns_reload=/bin/sh", "cannot set 'dns_reload'"),
        ("set managed=upgrades", "cannot set 'managed'"),
        ("set gateway_limit=fast", "kbit/s"),
        ("set mesh_id=$(reboot)", "letters, digits"),
        ("set name=school", "--router"),
        ("set key=passphrase --router n1", "the same on all"),
        ("set place=a --router nobody", "no router of that name"),
    ] {
        assert!(complaint(fleet(&mesh[0], words)).contains(problem), "{words}");
    }
    assert!(
        complaint(fleet(&mesh[1], "set place=hill"))
            .contains("does not have the operation's secret")
    );

    mesh[2].daemon = None;
    assert!(stdout(fleet(&mesh[0], "set place=valley")).contains("2 of 3"));
    assert!(stdout(fleet(&mesh[0], "set name=school --router n1")).contains("1 of 1"));
    assert_eq!(row(&mesh[0], "n2")["settings_are_current"], false);
    mesh[2].start();
    eventually("all have it", || all_have(&mesh[0], "settings_are_current", 3));
    mesh[1].start();
    let node = &mesh[1].json("status")["node"];
    assert_eq!([&node["name"], &node["place"]], ["school", "valley"]);
    assert_eq!(stdout(fleet(&mesh[1], "given --config config")), "place=valley\nname=school\n");

    mesh[2].reconfigure(&format!("{enrolment}\noption place hill"));
    eventually("the list says so", || row(&mesh[0], "n2")["overridden"] == json!(["place"]));
    assert_eq!(mesh[2].json("status")["node"]["place"], "hill");
}

#[test]
#[ignore = "needs root"]
fn a_key_goes_to_the_admitted_with_no_loss_and_finds_one_that_slept() {
    let (mut mesh, _) = enrolled::<4>();
    assert!(complaint(fleet(&mesh[0], "set key=first-passphrase")).contains("3 of the routers: n"));
    assert!(complaint(fleet(&mesh[0], "admit all")).contains("nobody was admitted yet"));
    assert_eq!(stdout(fleet(&mesh[0], "admit all --yes")).lines().count(), 3);
    mesh[3].daemon = None;
    for key in ["first-passphrase", "second-passphrase"] {
        let mut ping = mesh[0].command("ping");
        let ping = ping
            .args(["-qc", "300", "-i", "0.04", &mesh[2].address("ipv4")])
            .stdout(std::process::Stdio::piped())
            .spawn()
            .unwrap();
        stdout(fleet(&mesh[0], &format!("set key={key}")));
        eventually("three have it", || all_have(&mesh[0], "settings_are_current", 3));
        assert!(stdout(ping.wait_with_output().unwrap()).contains(" 0% packet loss"));
    }
    mesh[3].start();
    eventually("all have it", || all_have(&mesh[0], "settings_are_current", 4));
    assert!(mesh.iter().all(|router| router.json("status")["private"] == true));
    assert!(mesh.iter().all(|router| {
        !(router.dir.read("log") + &router.json("fleet").to_string()).contains("passphrase")
    }));
    mesh[3].start();
    mesh[3].expect_ping(&mesh[0].address("ipv4"));
}

#[test]
#[ignore = "needs root"]
fn an_expelled_or_unenrolled_router_is_called_so_and_a_key_that_would_strand_others_is_refused() {
    let mesh: [Host; 3] = line("");
    let (enrolment, _) = found(&mesh[0]);
    mesh[1].reconfigure(&enrolment);
    eventually("two are enrolled", || all_have(&mesh[0], "enrolled", 2));
    let line_of = |name: &str| {
        let text = stdout(fleet(&mesh[0], ""));
        text.lines().find(|line| line[2..].starts_with(name)).unwrap().to_owned()
    };
    assert!(line_of("n1").ends_with("none set") && line_of("n2").ends_with("not enrolled"));
    assert!(complaint(fleet(&mesh[0], "admit n2")).contains("not in the operation"));

    mesh[2].reconfigure(&enrolment);
    eventually("all are enrolled", || all_have(&mesh[0], "enrolled", 3));
    stdout(fleet(&mesh[0], "admit all --yes"));
    stdout(fleet(&mesh[0], "expel n1"));
    assert!(line_of("n1").ends_with("expelled"));
    assert!(stdout(fleet(&mesh[0], "set place=valley")).contains("2 of 2"));
    assert!(complaint(fleet(&mesh[0], "set key=passphrase")).contains("n2 (reached only through"));

    stdout(fleet(&mesh[0], "set name=hq --router n0"));
    assert!(stdout(fleet(&mesh[0], "set place=hall --router hq")).contains("1 of 1"));
}

#[test]
#[ignore = "needs root"]
fn an_upgrade_begins_where_nobody_is_cut_off_and_names_those_that_it_leaves_out() {
    let (mesh, enrolment) = enrolled::<5>();
    let installing = |router: &Host, platform: &str| {
        let script = format!("echo platform={platform}.apk; echo lifenet=1");
        let installer = program(router, "installer", &script);
        format!("option upgrade_program {installer}\noption managed upgrades")
    };
    for (router, platform) in [(1, "mips"), (2, "arm"), (4, "mips")] {
        mesh[router].reconfigure(&format!("{enrolment}\n{}", installing(&mesh[router], platform)));
    }
    eventually("they have told", || {
        ["n1", "n2", "n4"].iter().all(|name| row(&mesh[0], name)["platform"].is_string())
    });
    mesh[0].dir.write(".PKGINFO", "pkgname = lifenet\npkgver = 2\narch = mips\n");
    mesh[0].sh("tar -czf package .PKGINFO");
    let plan = stdout(fleet(&mesh[0], &format!("upgrade {}", mesh[0].dir.path("package"))));
    let says = |name, why| plan.lines().any(|line| line.starts_with(name) && line.ends_with(why));
    assert!(plan.contains("2 of 5") && plan.contains("These go first: n4."), "{plan}");
    assert!(says("n2", "no package is for arm.apk") && says("n3", "managed is settings"), "{plan}");
}

#[test]
#[ignore = "needs root"]
fn the_doctor_says_what_keeps_a_router_from_following() {
    let (mesh, enrolment) = enrolled::<2>();
    let refusing = program(
        &mesh[1],
        "radio",
        "[ $1 = show ] || { echo not in this country >&2; exit 1; }; echo channel=1",
    );
    mesh[1].reconfigure(&format!(
        "{enrolment}\noption radio_program {refusing}\noption managed upgrades"
    ));
    mesh[0].reconfigure("option radio_program /missing");
    mesh[1].expect_finding("upgrade_failed");
    mesh[0].expect_finding("radio_program");
    stdout(fleet(&mesh[0], "set channel=13"));
    mesh[1].expect_finding("setting_refused");
    eventually("the list has why", || {
        stdout(fleet(&mesh[0], "")).contains("channel: not in this country.")
    });

    stdout(fleet(&mesh[0], "set key=passphrase --yes"));
    mesh[1].expect_finding("not_admitted");
    mesh[1].reconfigure(&format!("{enrolment}\noption managed off"));
    mesh[0].expect_finding("change_undone");
    assert!(mesh[0].pings(&mesh[1].address("ipv4")));

    mesh[0].sh("mkdir state/fleet-settings.new");
    stdout(fleet(&mesh[0], "set place=valley"));
    mesh[0].expect_finding("settings_unsaved");
}

#[test]
#[ignore = "needs root"]
fn the_light_and_the_phones_page_follow_the_link_and_a_kernels_battery_is_read() {
    let mut mesh: [Host; 2] = hosts(&[[0, 1]]);
    add_bridge(&mesh[0]);
    mesh[0].configure(&format!("{CLIENTS}\noption led green:power"));
    for (file, value) in [("type", "Battery\n"), ("capacity", "80\n"), ("status", "Charging\n")] {
        mesh[0].dir.write(&format!("root/sys/class/power_supply/pack/{file}"), value);
    }
    mesh[0].dir.write("root/sys/class/leds/green:power/trigger", "");
    let mut lifenet = mesh[0].command(LIFENET);
    lifenet.env("LIFENET_ROOT", "root");
    mesh[0].start_with(lifenet);
    let light = |router: &Host, file: &str| {
        router.dir.read(&format!("root/sys/class/leds/green:power/{file}"))
    };
    eventually("it flashes", || light(&mesh[0], "delay_off") == "1900");
    let phone = Phone::at(&mesh[0], "phone");
    assert!(
        phone.sees("/signal", "hears no other") && phone.sees("/signal", "http-equiv=\"refresh\"")
    );
    assert!(stdout(fleet(&mesh[0], "")).contains("80%, charging"));

    mesh[1].start();
    eventually("it is steady", || light(&mesh[0], "trigger") == "none");
    assert!(phone.sees("/signal", "Good link."));
    mesh[0].sh("nft 'add table netdev t; add chain netdev t c { type filter hook ingress device n1 priority 0; }; add rule netdev t c numgen inc mod 5 < 2 drop'");
    eventually("it blinks", || light(&mesh[0], "delay_off") == "400");
    mesh[0].reconfigure(&format!("{CLIENTS}\noption led red"));
    mesh[0].expect_finding("no_light");
}
