//! Settings and upgrades from afar, with the package's own scripts.

use super::*;

impl Guest {
    /// These take minutes by design.
    #[track_caller]
    fn until_at_last(&self, script: &str) {
        let has_come = (0..40).any(|_| {
            self.attempt(&format!(
                "for try in 1 2 3; do if {script}; then exit; fi; sleep 3; done; false"
            ))
            .1
        });
        assert!(has_come, "{script}\n{}", self.attempt("cat /var/log; lifenet fleet").0);
    }
}

const ENROLMENT: &str =
    "lifenet operation create Relief --json | sed -n 's/^  \"operation\": \"\\(.*\\)\",/\\1/p'";

#[test]
#[ignore = "needs tests/run's tools"]
fn a_broken_upgrade_is_taken_back_and_a_good_one_outlasts_a_power_cut() {
    let cables = Scratch::new();
    let cable = |here, there| [cables.path(here), cables.path(there)];
    let [founder, far] =
        [cable("a", "b"), cable("b", "a")].map(|cable| Guest::boot(&MIPS, &[cable], &[]));
    for (guest, name) in [(&founder, "founder"), (&far, "far")] {
        guest.outcome();
        guest.sh(&format!("opkg install /lifenet.ipk; lifenet-setup --interface eth0 --name {name} --managed upgrades"));
        guest.status();
    }
    let enrolment = founder.sh(ENROLMENT);
    far.sh(&format!("uci set lifenet.main.operation={enrolment}; uci commit; reload_config"));
    founder.until("[ $(lifenet fleet --json | grep -c '\"enrolled\": true') = 2 ]");
    let files = "cat /usr/bin/lifenet /usr/lib/opkg/info/lifenet.* /etc/config/lifenet | md5sum";
    let (before, address) = (far.sh(files), far.address());
    let release = "sed -n 's/^Version: .*-r//p' /usr/lib/opkg/info/lifenet.control";

    let refusal = founder
        .attempt("head -c 500000 /lifenet.ipk >/tmp/short; lifenet fleet upgrade /tmp/short")
        .0;
    assert!(refusal.contains("cut short"), "{refusal}");
    let plan = founder.sh("repack 90000 /tmp/broken 'exit 1'; lifenet fleet upgrade /tmp/broken");
    assert!(plan.contains("These go first: far."), "{plan}");
    far.until_at_last(&format!("[ \"$({release} 2>/dev/null)\" = 90000 ]"));
    founder.until_at_last("lifenet fleet | grep -q 'It has STOPPED'");
    far.expect_advice("lifenet doctor", "upgrade_failed", "stopped on all routers");
    assert!(far.sh(files) == before && founder.sh(release) != "90000");

    far.sh("touch /tmp/cut-power; (until [ -f /tmp/now ]; do sleep 1; done; sync; reboot -f) &");
    founder.sh("repack 90001 /tmp/good; lifenet fleet upgrade /tmp/good");
    // It prints that once it has booted again.
    far.outcome();
    assert_eq!((far.sh(files), far.address()), (before, address.clone()));
    founder.until_at_last(
        "[ $(lifenet fleet --json 2>/dev/null | grep -c '\"upgrade\": \"rejoined') = 2 ]",
    );
    for guest in [&far, &founder] {
        assert_eq!(guest.sh(release), "90001");
        guest.until("[ ! -e /etc/lifenet-upgrade ] && [ ! -e /etc/init.d/lifenet-upgrade ]");
    }
    founder.sh(&format!("ping -c1 {address}"));
}

/// Three radios in a line. The outer two are set up as OpenWrt's are, and the middle one as plain Linux's.
#[test]
#[ignore = "needs tests/run's tools"]
fn radios_change_their_channel_and_one_that_slept_or_was_left_alone_finds_the_rest() {
    let guest = Guest::boot(&ARM, &[], &["mac80211_hwsim"]);
    guest.outcome();
    guest.sh("tar -xzOf /lifenet.ipk ./data.tar.gz | tar -xzC /; rmmod mac80211_hwsim; insmod /modules/mac80211_hwsim.ko radios=3; mount -t debugfs none /sys/kernel/debug");
    guest.sh("ln -sf wifi /sbin/reload_config");
    let mut on = Vec::new();
    for (index, group) in [1, 3, 2].into_iter().enumerate() {
        let holder = guest.sh(&format!(
            "phy=$(cat /sys/class/net/wlan{index}/phy80211/name); echo {group} >/sys/kernel/debug/ieee80211/$phy/hwsim/group; \
             ip link set wlan{index} down; unshare -n sleep 9999 >/dev/null 2>&1 & sleep 1; iw phy $phy set netns $!; echo $!"
        ));
        let root = format!("/tmp/{index}");
        let there = format!(
            "LIFENET_ROOT={root} LIFENET_SOCKET={root}/socket LIFENET_RADIO=lifenet-radio LIFENET_RADIO_VALUES={root}/radio nsenter -t {holder} -n"
        );
        guest.sh(&format!("mkdir -p {root}/etc; cp -r /etc/config {root}/etc; ln -s /usr {root}; {there} ip link set wlan{index} name lifenet-radio"));
        guest.sh(&format!(
            "{there} {}",
            if index == 1 { "radio-program set" } else { "lifenet-setup" }
        ));
        on.push(there);
    }
    let start = |index: usize, enrolment: &str| {
        let program =
            if index == 1 { "/sbin/radio-program" } else { "/usr/libexec/lifenet/set-radio" };
        guest.sh(&format!(
            "{} lifenet run --config /dev/null --interface lifenet-radio --set name=r{index} --set state_dir=/tmp/{index}/state \
             --set radio_program={program} --set operation={enrolment} >>/var/log 2>&1 & echo $!",
            on[index]
        ))
    };
    let founder = &on[0];
    start(0, "");
    guest.until(&format!("{founder} lifenet status >/dev/null 2>&1"));
    let enrolment = guest.sh(&format!("{founder} {ENROLMENT}"));
    let [middle, last] = [1, 2].map(|index| start(index, &enrolment));
    let all_have = |field: &str, count| {
        guest.until_at_last(&format!(
            "[ $({founder} lifenet fleet --json | grep -c '\"{field}\": true') = {count} ]"
        ))
    };
    let is_on = |index: usize, channel| {
        format!("{} iw dev lifenet-radio info | grep -q 'channel {channel} '", on[index])
    };
    all_have("enrolled", 3);
    guest.until(&format!("{founder} lifenet status --json | grep -q '\"signal_dbm\": -'"));

    guest.sh(&format!(
        "kill {last}; {founder} lifenet fleet set channel=6 mesh_id=relief distance=3000"
    ));
    all_have("settings_are_current", 2);
    start(2, &enrolment);
    all_have("settings_are_current", 3);
    guest.sh(&is_on(2, 6));
    assert_eq!(guest.sh("uci -c /tmp/2/etc/config get wireless.radio1.distance"), "3000");

    // The middle one fails just as the others move.
    guest.sh(&format!("{founder} lifenet fleet set channel=11"));
    guest.until_at_last(&is_on(0, 11));
    guest.sh(&format!("kill {middle}; {} ip link set lifenet-radio down", on[1]));
    guest.until_at_last(&is_on(0, 6));
    guest.expect_advice(
        &format!("{founder} lifenet doctor --config /dev/null"),
        "change_undone",
        "tries again",
    );
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_radio_that_has_fallen_silent_is_restarted() {
    let guest = Guest::boot(&ARM, &[], &["mac80211_hwsim"]);
    guest.outcome();
    guest.sh("tar -xzOf /lifenet.ipk ./data.tar.gz | tar -xzC /");
    for index in 0..2 {
        let holder = guest.sh(&format!("unshare -n sleep 9999 >/dev/null 2>&1 & sleep 1; iw phy $(cat /sys/class/net/wlan{index}/phy80211/name) set netns $!; echo $!"));
        let there = format!(
            "LIFENET_RADIO=wlan{index} LIFENET_RADIO_VALUES=/tmp/radio{index} nsenter -t {holder} -n"
        );
        guest.sh(&format!("{there} radio-program set; echo '{there} \"$@\"' >/tmp/on{index}"));
        guest.sh(&format!(
            "{there} lifenet run --config /dev/null --socket /tmp/socket{index} --interface wlan{index} --set state_dir=/tmp/state{index} \
             --set radio_program=/sbin/radio-program >>/var/log 2>&1 &"
        ));
    }
    let doctor = "sh /tmp/on0 lifenet doctor --config /dev/null --socket /tmp/socket0";
    guest.until(&format!("{doctor} | grep -q 'in reach: 1'"));
    guest.sh("sleep 3; sh /tmp/on0 iw dev wlan0 mesh leave; sleep 200");
    assert!(!guest.attempt(doctor).0.contains("restarted"));
    guest.until_at_last(&format!("{doctor} | grep -q 'had hung, and was restarted'"));
    guest.expect_advice(doctor, "radio_restarted", "power supply");
}
