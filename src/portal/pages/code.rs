//! A person's code: typing it in, and what all the pages have that it opens.

use super::parts::{Blank, alert, code_input, signed_text, with_problem};
use crate::api::argument::{CODE, UNDER};
use crate::api::channel::Standing;
use crate::portal::html::Page;
use crate::portal::http::Request;
use crate::portal::nonces::{NONCE_FIELD, VISIT_FIELD};
use crate::portal::problem::Problem;
use crate::portal::waiting::{NEWS_FIELD, TICKET_FIELD};
use crate::services::apps::{Code, Folder, Item, ItemKind, Progress};

/// Each costs the router about as much as a search.
const RELOAD_S: u32 = 15;
/// Of a message in brief.
const EXCERPT_LEN: usize = 120;
/// No field that the portal has filled in itself is longer.
const MAX_HIDDEN_LEN: usize = 24;

/// What the pages have in common that only the holder of a code sees.
#[derive(Clone, Copy)]
pub struct OwnPage<'a> {
    pub folder: &'a Folder,
    pub nonce: &'a str,
    pub visit: &'a str,
    pub standing: &'a Standing,
    pub is_saved: bool,
}

/// What a progress is called on the page, and the key of its words.
pub fn progress_words(progress: Progress) -> (&'static str, &'static str) {
    match progress {
        Progress::Waiting => ("waiting", "waiting"),
        Progress::Arrived => ("arrived", "arrived"),
        // That someone has looked at it promises nothing more.
        Progress::Read => ("read", "arrived"),
        Progress::Answered => ("answered", "answered"),
        Progress::Done => ("done", "done"),
        Progress::Cancelled => ("cancelled", "cancelled"),
    }
}

/// For a form of an own page that comes back, or that leads on to another. It keeps these `fields` too.
pub fn repeat_own_form(page: &mut Page<'_>, path: &str, nonce: &str, fields: &[&str]) {
    page.begin_form("post", path, &[(NONCE_FIELD, nonce)]);
    for &field in [CODE.name, UNDER.name, VISIT_FIELD].iter().chain(fields) {
        let value: String = page.request.field(field).chars().take(MAX_HIDDEN_LEN).collect();
        page.hidden(&[(field, &value)]);
    }
}

fn code_box(page: &mut Page<'_>, code: &str) {
    page.put(
        "<div class=\"box\"><p>{}</p><p class=\"code\" dir=\"ltr\" id=\"code\">{}</p><p>{}</p></div>",
        &[page.words("your_code"), code, page.words("keep_code")],
    );
}

impl<'a> OwnPage<'a> {
    fn fields(self, code: &'a str) -> [(&'static str, &'a str); 4] {
        [
            (CODE.name, code),
            (UNDER.name, &self.folder.code),
            (NONCE_FIELD, self.nonce),
            (VISIT_FIELD, self.visit),
        ]
    }

    pub fn new_page<'r>(self, request: &'r Request, title: &'static str) -> Page<'r> {
        let mut page = Page::new(request, title);
        page.address = "/code".into();
        page.own_fields =
            self.fields(&self.folder.shown).map(|(name, value)| (name, value.into())).into();
        if !self.is_saved {
            alert(&mut page, "not_saved");
        }
        if self.folder.is_deleted {
            alert(&mut page, "was_deleted");
        }
        let typed = request.field(UNDER.name);
        if self.folder.is_apart || (!typed.is_empty() && Code::parse(typed).is_none()) {
            alert(&mut page, "kept_apart");
        }
        page
    }

    pub fn begin_form(self, page: &mut Page<'_>, path: &str) {
        page.begin_form("post", path, &self.fields(&self.folder.shown));
    }

    /// And what has come for the other things under it since.
    pub fn show_code(self, page: &mut Page<'_>) {
        code_box(page, &self.folder.code);
        self.show_items(page, "newer_items", self.folder.items.iter().take(self.folder.newer));
    }

    fn show_items(self, page: &mut Page<'_>, heading: &str, items: impl Iterator<Item = &'a Item>) {
        for (index, item) in items.enumerate() {
            if index == 0 {
                page.say("<h2>{}</h2>", heading);
            }
            self.show_item(page, item);
        }
    }

    fn show_item(self, page: &mut Page<'_>, item: &'a Item) {
        let title = match item.kind {
            ItemKind::Safe => "safe",
            ItemKind::Sought => "looking",
            ItemKind::Request => "your_request",
            ItemKind::Conversation => "conversation",
        };
        let state = match item.progress {
            Some(progress) => page.words(progress_words(progress).1),
            None if item.matches > 0 => page.words("has_matches"),
            None => "",
        };
        page.put(
            "<article class=\"item\"><p><strong>{}</strong><br><bdi>{}</bdi> {}</p>",
            &[page.words(title), &item.name, state],
        );
        if let Some(note) = &item.latest {
            let mut excerpt: String = note.text.chars().take(EXCERPT_LEN).collect();
            if excerpt.len() < note.text.len() {
                excerpt.push('…');
            }
            signed_text(page, &excerpt, &note.name, &page.ago(note.age_s, note.age_at_least));
        }
        page.begin_form("post", "/code", &self.fields(&item.code));
        page.end_form("plain", "open");
        page.put("</article>", &[]);
    }

    pub fn offer_news(self, page: &mut Page<'_>) {
        self.begin_form(page, "/code");
        page.end_form("plain", "check_again");
        self.begin_form(page, "/wait");
        page.hidden(&[(NEWS_FIELD, &self.folder.news.to_string())]);
        page.end_form("plain", "wait_for_news");
    }

    /// What follows the messages: looking for news, the other things under the code, and finishing.
    pub fn offer_more(self, page: &mut Page<'_>) {
        self.offer_news(page);
        self.show_items(page, "other_items", self.folder.items.iter().skip(self.folder.newer));

        page.begin_form("post", "/finish", &[(VISIT_FIELD, self.visit)]);
        page.say("<p class=\"small\">{}</p>", "finish_hint");
        page.end_form("plain", "finish");
        if page.request.is_from_outside {
            self.begin_form(page, "/new/looking");
            page.end_form("plain", "looking");
            return;
        }
        self.begin_form(page, "/new/help");
        page.say("<details><summary>{}</summary>", "add_more");
        for (path, key) in
            [("/new/safe", "safe"), ("/new/looking", "looking"), ("/new/help", "help")]
        {
            page.other_button(path, key);
        }
        page.put("</details></form>", &[]);
    }
}

pub fn waiting<'a>(request: &'a Request, ticket: &str, has_news: bool) -> Page<'a> {
    let mut page = Page::new(request, "wait_for_news");
    let address = format!("/wait?{TICKET_FIELD}={ticket}");
    page.reload_s = Some(if has_news { 0 } else { RELOAD_S });
    if has_news {
        page.link("", &address, "open");
    } else {
        page.say("<p class=\"box\" role=\"status\" id=\"no-news\">{}</p>", "no_news_yet");
        let code =
            [UNDER.name, CODE.name].into_iter().find_map(|field| Code::parse(request.field(field)));
        code_box(&mut page, &code.map(|code| code.to_string()).unwrap_or_default());
        repeat_own_form(&mut page, "/code", "", &[]);
        page.end_form("plain", "stop_waiting");
    }
    page.address = address;
    page
}

pub fn finished(request: &Request) -> Page<'_> {
    let mut page = Page::new(request, "finish");
    page.say("<p class=\"box\" role=\"status\">{}</p>", "finished");
    page.link("", "/", "back");
    page
}

pub fn code_form<'a>(request: &'a Request, blank: Blank<'_>) -> Page<'a> {
    let mut page = with_problem(request, "have_code", blank.problem);
    page.address = "/code".into();
    // The code in an expired form may be that of the person who had the phone before.
    let typed = if blank.problem == Some(Problem::Expired) { "" } else { request.field(CODE.name) };
    page.begin_form("post", "/code", &[(NONCE_FIELD, blank.nonce)]);
    code_input(&mut page, CODE.name, typed, " required");
    page.end_form("", "open");
    page
}
