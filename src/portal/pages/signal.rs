//! For whoever places a router, or aims its antenna.

use super::parts::{alert, list};
use crate::api::channel::Standing;
use crate::api::reply::{Signal, Signals};
use crate::portal::html::Page;
use crate::portal::http::Request;

const RELOAD_S: u32 = 2;

pub fn signal<'a>(request: &'a Request, standing: &Standing, all: &Signals) -> Page<'a> {
    let mut page = Page::new(request, "signal");
    page.address = "/signal".into();
    page.reload_s = Some(RELOAD_S);
    page.put(
        "<p>{} <strong><bdi>{}</bdi></strong></p>",
        &[page.words("this_router"), &standing.router],
    );
    if all.neighbours.is_empty() {
        alert(&mut page, "no_neighbour");
    }
    list(&mut page, &all.neighbours, &neighbour);
    page.say("<p class=\"small\">{}</p>", "signal_advice");
    page
}

fn neighbour(page: &mut Page<'_>, signal: &Signal) {
    let dbm = signal.signal_dbm.map_or(String::new(), |dbm| format!("{dbm} dBm"));
    let delivery = page.words("delivery").replace("{}", &signal.delivery_percent.to_string());
    page.put(
        "<article><h2><bdi>{}</bdi> <bdi dir=\"ltr\">{}</bdi></h2><p><strong>{}</strong> {}</p></article>",
        &[&signal.name, &dbm, page.words(&format!("link_{}", signal.link)), &delivery],
    );
}
