//! Countries, drivers and rates.

use super::*;

const ATH10K_CT: &str = "valid interface combinations:
		 * #{ managed, P2P-client } <= 16, #{ P2P-GO } <= 3, #{ AP } <= 16, #{ IBSS } <= 1,
		   total <= 16, #channels <= 1, STA/AP BI must match";
const BOTH_AT_ONCE: &str = "valid interface combinations:
		 * #{ managed } <= 1, #{ P2P-GO } <= 1,
		   total <= 2, #channels <= 2
		 * #{ AP, mesh point } <= 2, #{ managed } <= 1,
		   total <= 8, #channels <= 1";
const ONE_OR_THE_OTHER: &str = "valid interface combinations:
		 * #{ AP, mesh point } <= 1, #{ managed } <= 1,
		   total <= 2, #channels <= 1";
const ONE_AT_A_TIME: &str = "interface combinations are not supported";

fn with_driver(combinations: &str) -> Router {
    let router = Router::stock();
    let modes = "\tSupported interface modes:\n\t\t * IBSS\n\t\t * AP\n\t\t * mesh point";
    router.0.write("phy", &format!("Wiphy phy0\n{modes}\n\t{combinations}\n\tHT Capability:\n"));
    router.program("iwinfo", "echo phy0");
    router.program("iw", "cat phy");
    router
}

/// OpenWrt has wpa_supplicant join the mesh, if it is one that can.
fn with_mesh_supplicant(can_set_rates: bool) -> Router {
    let router = Router::stock();
    router.program("wpa_supplicant", "[ $1 = -vmesh ]");
    router.0.write("lib/netifd/hostapd.sh", if can_set_rates { "mesh_basic_rates" } else { "" });
    router
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_country_is_taken_by_code_or_name_or_else_explained() {
    let router = Router::stock();
    for (typed, code) in [
        ("UK", "GB"),
        ("Germany", "DE"),
        ("br", "BR"),
        (" united states ", "US"),
        ("Niger", "NE"),
        ("Viet Nam", "VN"),
        ("Brasil", "BR"),
        ("the Philippines", "PH"),
        ("America", "US"),
        ("U.S.A.", "US"),
        ("St. Lucia", "LC"),
        ("Cote d’Ivoire", "CI"),
        ("MÉXICO", "MX"),
        ("Trinidad & Tobago", "TT"),
        ("Deutschland", "DE"),
    ] {
        stdout(router.setup(&format!("--country '{typed}'")));
        assert_eq!(router.uci("get wireless.radio1.country"), code);
    }
    for (typed, reason) in [
        ("XX", "no country has the code XX"),
        ("Korea", "KR (South Korea)"),
        ("Germny", "did you mean DE (Germany)?"),
        ("Phillipines", "did you mean PH (Philippines)?"),
        ("Atlantis", "its name in English"),
        ("中国", "its name in English"),
        (".*", "its name in English"),
    ] {
        let problem = complaint(router.setup(&format!("--country '{typed}'")));
        assert!(problem.contains(reason), "{problem}");
    }

    let router = Router::stock();
    router.uci("set wireless.radio0.country=XX");
    router.uci("set wireless.radio1.country=XX");
    let said = router.converse("lifenet-setup", &["clinic", "", "", "XX", "Germany"]);
    assert!(said.contains("no country has the code XX"), "{said}");
    assert_eq!(router.uci("get wireless.radio1.country"), "DE");
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_driver_that_lists_mesh_in_no_combination_is_refused_with_the_cure() {
    let router = with_driver(ATH10K_CT);
    let stock = router.show();
    for flags in ["", "--phones on"] {
        assert!(complaint(router.setup(flags)).contains("kmod-ath10k-ct"));
    }
    assert_eq!(router.show(), stock);
    stdout(router.setup("--mode adhoc --phones on"));
}

#[test]
#[ignore = "needs tests/run's tools"]
fn phones_get_only_radios_that_can_serve_them_beside_the_mesh() {
    let has_both = |router: &Router| router.show().contains("lifenet_phones_radio1");
    let router = with_driver(BOTH_AT_ONCE);
    stdout(router.setup("--phones on"));
    assert!(has_both(&router));

    for combinations in [ONE_OR_THE_OTHER, ONE_AT_A_TIME] {
        let router = with_driver(combinations);
        assert!(stdout(router.setup("--phones on")).contains("phones get only the other"));
        assert!(!has_both(&router) && router.show().contains("lifenet_phones_radio0"));
        assert_eq!(stdout(router.setup("")), "Nothing needs to change.\n");

        let single = with_driver(combinations);
        single.uci("delete wireless.radio0");
        assert!(complaint(single.setup("--phones on")).contains("--phones off"));
        stdout(single.setup("--phones off"));
    }
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_router_that_was_set_up_before_is_warned_of_its_driver_and_can_still_be_changed() {
    let router = with_driver(BOTH_AT_ONCE);
    stdout(router.setup("--phones on"));
    router.0.write("phy", &router.0.read("phy").replace(BOTH_AT_ONCE, ATH10K_CT));
    assert!(stdout(router.setup("--desk on")).contains("kmod-ath10k-ct"));
    assert_eq!(router.uci("get lifenet.main.desk"), "on");
}

#[test]
#[ignore = "needs tests/run's tools"]
fn the_basic_rates_are_those_of_a_router_that_cannot_choose() {
    for router in [Router::stock(), with_mesh_supplicant(true)] {
        router.uci("add_list wireless.radio1.basic_rate=12000");
        for (flags, rates) in [
            ("", "1000"),
            ("--radio radio0", "6000 12000 24000"),
            ("--basic-rates 6000,12000", "6000 12000"),
            ("--desk on", "6000 12000"),
            ("--radio radio1", "1000"),
        ] {
            stdout(router.setup(flags));
            assert_eq!(router.uci("get wireless.lifenet.basic_rate"), rates, "{flags}");
        }
        assert!(complaint(router.setup("--basic-rates 7")).contains("kbit/s"));
        stdout(router.setup("--mode adhoc"));
        assert!(!router.show().contains("lifenet.basic_rate"));
    }
}

#[test]
#[ignore = "needs tests/run's tools"]
fn rates_that_an_earlier_release_meshes_on_change_only_when_asked() {
    let router = with_mesh_supplicant(true);
    stdout(router.setup(""));
    router.uci("delete wireless.lifenet.basic_rate");
    assert!(stdout(router.setup("--desk on")).contains("--basic-rates usual"));
    assert!(!router.show().contains("basic_rate"));
    stdout(router.setup("--basic-rates usual"));
    assert_eq!(router.uci("get wireless.lifenet.basic_rate"), "1000");
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_wpad_that_cannot_be_given_rates_is_named() {
    let router = with_mesh_supplicant(false);
    assert!(stdout(router.setup("")).contains("wpad-basic"));
    assert!(!router.show().contains("basic_rate"));
}

#[test]
#[ignore = "needs tests/run's tools"]
fn a_second_radio_meshes_on_its_own_channel_until_it_is_taken_off() {
    let router = Router::stock();
    let stock = router.show();
    let refusal = router.setup("--second-radio radio1");
    assert!(String::from_utf8_lossy(&refusal.stderr).contains("use --second-radio radio0"));
    assert_eq!(router.show(), stock);

    let said = stdout(router.setup("--second-radio on --second-channel 44 --mesh-id valley"));
    assert!(said.contains("The mesh is also on radio0, on channel 44."), "{said}");
    assert_eq!(stdout(router.setup("")), "Nothing needs to change.\n");
    for (option, value) in [
        ("wireless.lifenet_2.device", "radio0"),
        ("wireless.lifenet_2.mesh_id", "valley"),
        ("wireless.lifenet_2.basic_rate", "6000 12000 24000"),
        ("wireless.radio0.channel", "44"),
        ("firewall.lifenet_radio_2.name", "lifenet2air"),
        ("firewall.lifenet_radio_2.input", "DROP"),
        ("lifenet.main.interface", "lifenet_radio lifenet_radio_2"),
    ] {
        assert_eq!(router.uci(&format!("get {option}")), value);
    }

    assert!(stdout(router.setup("--second-radio off")).contains("radio0, which stays on"));
    assert!(!router.show().contains("_2"));
    stdout(router.setup("--second-radio radio0"));
    stdout(router.setup("--undo"));
    assert_eq!(router.show(), stock);
}

#[test]
#[ignore = "needs tests/run's tools"]
fn two_radios_on_one_band_need_channels_that_do_not_overlap() {
    let router = Router::stock();
    router.uci("set wireless.radio0.band=2g");
    router.uci("commit");
    let refusal = router.setup("--channel 1 --second-radio on --second-channel 5");
    assert!(String::from_utf8_lossy(&refusal.stderr).contains("channel 5 overlaps"));
    stdout(router.setup("--channel 1 --second-radio on --second-channel 6"));
}

#[test]
#[ignore = "needs tests/run's tools"]
fn the_daemons_program_sets_the_radio_and_says_why_it_cannot() {
    let router = Router::stock();
    let radio =
        |words: &str| router.sh(&format!("busybox sh usr/libexec/lifenet/set-radio {words}"));
    assert_eq!(stdout(radio("show")), "");
    stdout(router.setup("--phones on --distance 3500"));
    let before = "channel=1\nmesh_id=lifenet\ndistance=3500\nssid=LifeNet\n";
    assert_eq!(stdout(radio("check channel=6")), before);
    assert!(complaint(radio("set channel=13")).starts_with("with no country"));
    assert!(complaint(router.setup("--distance 3km")).contains("metres"));
    let after = stdout(radio("set channel=6 'mesh_id=a b' distance=0 'ssid=$(id) \"x\"'"));
    assert_eq!(after, "channel=6\nmesh_id=a b\ndistance=0\nssid=$(id) \"x\"\n");
}

#[test]
#[ignore = "needs tests/run's tools"]
fn set_up_picks_the_status_light_and_explains_being_managed() {
    let router = Router::stock();
    router.0.write("lib/functions/leds.sh", "get_dt_led() { [ $1 != boot ] || echo green:power; }");
    router.0.write("sys/class/leds/green:power/trigger", "");
    router.uci("set lifenet.main.operation=some");
    let said = stdout(router.setup("--managed upgrades"));
    assert!(
        said.contains("run anything here") && said.contains("The light green:power shows"),
        "{said}"
    );
    assert_eq!(router.uci("get lifenet.main.led"), "green:power");
    assert!(complaint(router.setup("--led red")).contains("this router has: green:power"));
    assert!(complaint(router.setup("--managed yes")).contains("off, settings or upgrades"));
}
