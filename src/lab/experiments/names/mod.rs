//! `lifenet-lab names`: how often a search puts the right person on its first page, and how many others.

pub mod town;

use fastrand::Rng;

use crate::services::apps::names::{NameIndex, Query};
use crate::services::apps::{Bearer, Match, Role, Shortlist};
use crate::wire::EntryId;
use town::{Kind, Resident, cultures};

const PEOPLE: usize = 20_000;

#[derive(Clone, Copy, Default)]
struct Tally {
    searches: usize,
    found: usize,
    /// Not found, since namesakes have filled the page.
    among_namesakes: usize,
    /// On the first page, under another name than the right person's.
    others: usize,
}

impl Tally {
    fn recall(self) -> f64 {
        100.0 * self.found as f64 / self.searches as f64
    }

    fn print(self, label: &str) {
        let namesakes = 100.0 * self.among_namesakes as f64 / self.searches as f64;
        let others = self.others as f64 / self.searches as f64;
        println!(
            "| {label} | {} | {:.1} | {namesakes:.1} | {others:.1} |",
            self.searches,
            self.recall()
        );
    }
}

fn first_page(index: &NameIndex<Bearer>, text: &str) -> Vec<usize> {
    let mut shortlist = Shortlist::default();
    if let Some(query) = Query::new(text) {
        index.search(&query, &mut |id, bearer, score| {
            shortlist.consider(Match { score, bearer, id })
        });
    }
    shortlist.best.iter().map(|found| found.id.0 as usize).collect()
}

struct Results {
    by_kind: Vec<Tally>,
    by_culture: Vec<(&'static str, Tally)>,
    all: Tally,
    /// Of the searches for two random runs of letters, how many have found anything.
    nonsense_found: usize,
}

fn measure(searches_per_kind: usize, seed: u64) -> Results {
    let (cultures, rng) = (cultures(), &mut Rng::with_seed(seed));
    let people = Vec::from_iter((0..PEOPLE).map(|_| Resident::draw(&cultures, rng)));
    let names = Vec::from_iter(people.iter().map(Resident::name));
    let mut index = NameIndex::default();
    for (id, name) in (0..).zip(&names) {
        index.add(EntryId(id), Bearer { role: Role::Found, member: 0, edition: 0 }, name, "");
    }
    let by_culture = cultures.iter().map(|culture| (culture.name, Tally::default())).collect();
    let mut results =
        Results { by_kind: Vec::new(), by_culture, all: Tally::default(), nonsense_found: 0 };
    for kind in Kind::ALL {
        let mut of_kind = Tally::default();
        while of_kind.searches < searches_per_kind {
            let sought = rng.usize(..PEOPLE);
            let Some(text) = people[sought].sought_as(kind, rng) else { continue };
            let page = first_page(&index, &text);
            let namesakes = page.iter().filter(|&&shown| names[shown] == names[sought]).count();
            let of_culture = results
                .by_culture
                .iter_mut()
                .filter(|(name, _)| *name == people[sought].culture.name);
            for tally in of_culture.map(|(_, tally)| tally).chain([&mut of_kind, &mut results.all])
            {
                tally.searches += 1;
                tally.found += usize::from(page.contains(&sought));
                tally.among_namesakes +=
                    usize::from(!page.contains(&sought) && namesakes > page.len() / 2);
                tally.others += page.len() - namesakes;
            }
        }
        results.by_kind.push(of_kind);
    }
    for _ in 0..searches_per_kind {
        let text: String =
            (0..13).map(|place| if place == 6 { ' ' } else { rng.lowercase() }).collect();
        results.nonsense_found += usize::from(!first_page(&index, &text).is_empty());
    }
    results
}

pub fn run() {
    const SEARCHES_PER_KIND: usize = 1000;
    let results = measure(SEARCHES_PER_KIND, 1);
    println!(
        "| Sought | Searches | On the first page, % | Behind namesakes, % | Other names on the page |"
    );
    println!("| --- | --- | --- | --- | --- |");
    for (kind, tally) in Kind::ALL.iter().zip(&results.by_kind) {
        tally.print(kind.label());
    }
    for (culture, tally) in &results.by_culture {
        tally.print(&format!("{} names", culture.replace([',', '-'], " ")));
    }
    results.all.print("All");
    println!(
        "\nOf {SEARCHES_PER_KIND} searches for random letters, {} found anything.",
        results.nonsense_found
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_right_person_is_on_the_first_page_and_random_letters_find_nobody() {
        let results = measure(60, 2);
        assert!(results.all.recall() >= 95.0, "{}", results.all.recall());
        assert_eq!(results.nonsense_found, 0);
    }
}
