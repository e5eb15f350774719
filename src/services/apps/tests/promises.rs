//! Random lives of a small mesh. Whatever happens, what the routers have said must hold.

use std::collections::BTreeMap;

use super::*;

const ROUTERS: usize = 4;

#[derive(Clone, Debug, PartialEq)]
enum Promise {
    /// A router has called this note saved.
    Stands(String),
    Deleted,
    /// A deletion was not confirmed, so either may be so.
    Nothing,
}

struct Life {
    mesh: Simulator,
    rng: fastrand::Rng,
    /// By code, with the router that has made it.
    people: BTreeMap<usize, (usize, Promise)>,
    requests: Vec<(usize, usize)>,
    /// The latest that each router has shown for each code's first edition.
    ages: BTreeMap<(usize, usize), u64>,
    unconfirmed: usize,
}

fn is_saved(answer: &Result<Value, Error>) -> bool {
    answer.as_ref().is_ok_and(|answer| answer["saved"].is_null())
}

impl Life {
    fn step(&mut self, number: usize) {
        let Self { mesh, rng, .. } = self;
        let router = rng.usize(..ROUTERS);
        if mesh.machines[router].node.is_none() {
            return mesh.power(router, true);
        }
        let known = rng.choice(&self.people).map(|(&code, _)| code);
        match (rng.u8(..16), known) {
            (0, _) => mesh.power(router, false),
            (1, _) => {
                // Nobody waits for this one, so the power may go at any point of it.
                let unheard = command(&safe(10_000 + number));
                mesh.with_node(router, |node, now| node.board_mut(now).submit(unheard));
                mesh.pass(rng.f64() * 0.1);
                mesh.reboot(router);
            }
            (2 | 3, _) => {
                mesh.radio.set_link(router, (router + 1) % ROUTERS, [0.0, 1.0][rng.usize(..2)])
            }
            (4, _) => {
                mesh.machines[router].disk.capacity =
                    rng.choice([None, Some(2000), Some(5000)]).unwrap()
            }
            (5, Some(known)) => {
                let answer =
                    mesh.try_ask(router, json!({"command": "withdraw", "code": code(known)}));
                if is_saved(&answer) {
                    self.people.insert(known, (router, Promise::Deleted));
                } else if answer.is_ok() && self.people[&known].1 != Promise::Deleted {
                    self.people.insert(known, (router, Promise::Nothing));
                }
            }
            (6 | 7, Some(known)) => self.edit(router, known, format!("place {number}")),
            (8 | 9, _) => {
                let help = json!({"command": "help", "code": code(number), "need": name(number), "urgent": rng.bool()});
                if is_saved(&mesh.try_ask(router, help)) {
                    self.requests.push((router, number));
                }
            }
            (10 | 11, _) => self.look_at_an_age(router),
            _ if is_saved(&mesh.try_ask(router, safe(number))) => {
                self.people.insert(number, (router, Promise::Stands("at the school".into())));
            }
            _ => self.unconfirmed += 1,
        }
    }

    fn edit(&mut self, router: usize, known: usize, note: String) {
        let change =
            json!({"command": "update", "code": code(known), "name": name(known), "note": note});
        if is_saved(&self.mesh.try_ask(router, change))
            && matches!(self.people[&known].1, Promise::Stands(_))
        {
            self.people.insert(known, (router, Promise::Stands(note)));
        }
    }

    /// A power cut may take the last minute off, until another router tells the time.
    fn look_at_an_age(&mut self, router: usize) {
        let Some(&(_, number)) = self.rng.choice(&self.requests) else { return };
        let Ok(view) = self.mesh.try_ask(router, open(number)) else { return };
        let age_s = view["age_s"].as_u64().unwrap();
        let shown_s = self.ages.insert((router, number), age_s).unwrap_or(0);
        assert!(age_s + 60 >= shown_s || view["saved"] == false, "{shown_s} s, then {view}");
        let true_s =
            (crate::lab::scene::Stage::now(&self.mesh) - crate::mesh::Time::ZERO).as_secs();
        assert!(age_s <= true_s + 5, "{view}");
    }

    fn holds_note(&mut self, router: usize, number: usize, note: &str) -> bool {
        let is_it = |record: &crate::services::records::Record| {
            record.fields() == [name(number).as_bytes(), note.as_bytes()]
        };
        self.mesh.with_store(router, |store| store.records_from(EntryId(0)).any(is_it))
    }

    /// Only its own flash can then bear out what a router has said.
    fn check_alone(&mut self) {
        for router in 0..ROUTERS {
            self.mesh.radio.set_link(router, (router + 1) % ROUTERS, 0.0);
            self.mesh.reboot(router);
        }
        for (number, (router, promise)) in self.people.clone() {
            match promise {
                Promise::Stands(note) => {
                    assert!(self.holds_note(router, number, &note), "{number}")
                }
                Promise::Deleted => {
                    assert!(!self.mesh.files_have(router, &name(number)), "{number}")
                }
                Promise::Nothing => {}
            }
        }
        for &(router, number) in &self.requests {
            assert!(self.mesh.try_ask(router, open(number)).is_ok(), "{number}");
        }
    }

    fn check_together(&mut self) {
        for router in 0..ROUTERS {
            self.mesh.radio.set_link(router, (router + 1) % ROUTERS, 1.0);
        }
        self.mesh.pass(90.0);
        let digests: Vec<_> = self.mesh.nodes().map(|node| node.board().status.digests).collect();
        assert_eq!(digests, [digests[0]; ROUTERS]);
        for (number, (_, promise)) in self.people.clone() {
            for router in 0..ROUTERS {
                match &promise {
                    Promise::Stands(note) => assert!(self.holds_note(router, number, note)),
                    Promise::Deleted => {
                        assert!(!self.mesh.files_have(router, &name(number)), "{number}")
                    }
                    Promise::Nothing => {}
                }
            }
        }
        let needs: Vec<_> =
            self.mesh.requests(0).iter().map(|request| request["need"].clone()).collect();
        assert!(self.requests.iter().all(|&(_, number)| needs.contains(&name(number).into())));
    }
}

#[test]
fn nothing_confirmed_is_lost_nothing_deleted_returns_no_age_shrinks_and_all_converge() {
    let seeds = std::env::var("LIFENET_SEEDS").map_or(10, |count| count.parse().unwrap());
    let (mut confirmed, mut unconfirmed) = (0, 0);
    for seed in 0..seeds {
        println!("seed {seed}");
        let ring = links(ROUTERS, &[[0, 1], [1, 2], [2, 3], [3, 0]]);
        let mut life = Life {
            mesh: mesh_with(ring, |mesh| mesh.machines[0].settings.is_desk = true),
            rng: fastrand::Rng::with_seed(seed),
            people: BTreeMap::new(),
            requests: Vec::new(),
            ages: BTreeMap::new(),
            unconfirmed: 0,
        };
        for number in 0..100 {
            life.step(number);
            life.mesh.pass(life.rng.f64().powi(6) * 40.0);
        }
        life.check_alone();
        life.check_together();
        confirmed += life.people.len() + life.requests.len();
        unconfirmed += life.unconfirmed;
    }
    assert!(
        confirmed > 10 * seeds as usize && unconfirmed > seeds as usize,
        "{confirmed}, {unconfirmed}"
    );
}
