//! Warnings: corrected, lifted, ended, and from a false desk.

use super::*;
use crate::lab::scene::Stage;
use crate::services::apps::{Bulletin, bulletin_id};

/// Each is sent at its `number`.
fn warning(number: u64, headline: &str, replaced: &[u64]) -> Value {
    let id = |number| bulletin_id(&format!("agency,{number},0")).to_string();
    json!({
        "command": "warn", "sender": "agency", "identifier": number.to_string(), "sent_s": number, "language": "en",
        "headline": headline, "lifts": headline.is_empty(), "lifetime_s": 3600,
        "replaces": Vec::from_iter(replaced.iter().map(id)).join(" "),
    })
}

impl Simulator {
    fn bulletins(&self, router: usize) -> Vec<Bulletin> {
        self.node(router).board().summary.timed.bulletins_at(self.now()).collect()
    }

    fn headlines(&self, router: usize) -> Vec<String> {
        let headline = |bulletin: &Bulletin| {
            format!(
                "{}{}",
                if bulletin.lifted { "lifted " } else { "" },
                bulletin.wordings[0].headline
            )
        };
        self.bulletins(router).iter().map(headline).collect()
    }
}

#[test]
fn a_correction_replaces_a_warning_and_a_lifted_one_says_so_whatever_comes_first() {
    let messages =
        [warning(1, "Go north", &[]), warning(2, "Go south", &[1]), warning(3, "Go west", &[1])];
    for order in [[0, 1, 2], [2, 1, 0], [1, 2, 0]] {
        let mut mesh = two_desks();
        for index in order {
            mesh.ask(index / 2 * 2, messages[index].clone());
        }
        mesh.pass(5.0);
        assert_eq!(mesh.headlines(1), ["Go west"]);
        assert!(!mesh.bulletins(1)[0].verified);
        assert_eq!(mesh.ask(2, messages[0].clone())["is_new"], false);
        mesh.ask(0, warning(4, "", &[1]));
        mesh.pass(5.0);
        assert_eq!(mesh.headlines(1), ["lifted Go west"]);
        mesh.pass_days(1);
        mesh.pass(700.0);
        assert!(mesh.headlines(1).is_empty());
    }
}

#[test]
fn a_warning_ends_on_time_also_at_a_router_that_was_off_and_what_it_replaced_stays_away() {
    let mut mesh = two_desks();
    let mut lasting = warning(1, "Go north", &[]);
    lasting["lifetime_s"] = (400 * DAY_S).into();
    mesh.ask(0, lasting);
    mesh.ask(2, warning(2, "Go south", &[1]));
    mesh.pass(10.0);
    mesh.power(1, false);
    mesh.pass(3500.0);
    assert_eq!(mesh.headlines(0), ["Go south"]);
    mesh.pass(100.0);
    mesh.power(1, true);
    mesh.pass(20.0);
    assert!((0..3).all(|router| mesh.headlines(router).is_empty()));
    mesh.pass_days(40);
    mesh.pass(700.0);
    assert!((0..3).all(|router| mesh.headlines(router).is_empty()));
}

#[test]
fn in_an_operation_only_its_desks_warn_and_lift() {
    let mut mesh = two_desks();
    mesh.found(0, "Relief", &[1]);
    mesh.ask(0, warning(1, "Boil the water", &[]));
    mesh.ask(2, warning(2, "The water is safe", &[1]));
    mesh.ask(2, warning(3, "", &[1]));
    assert_eq!(mesh.try_ask(1, warning(4, "Run", &[])), Err(Error::NoDesk));
    mesh.pass(10.0);
    assert_eq!(mesh.headlines(1), ["Boil the water"]);
    assert!(mesh.bulletins(1)[0].verified);
}

#[test]
fn a_correction_stands_though_its_clock_was_behind() {
    let mut mesh = two_desks();
    for message in
        [warning(5, "North", &[]), warning(9, "South", &[5]), warning(1, "West", &[5, 9])]
    {
        mesh.ask(0, message);
    }
    mesh.pass(5.0);
    assert_eq!(mesh.headlines(1), ["West"]);
}
