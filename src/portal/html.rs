//! Builds a page. Markup comes only from string literals, and all else is escaped.

use super::http::{Request, Response};
use super::language::{LANGUAGES, Language};
use crate::api::Argument;

const STYLE: &str = include_str!("style.css");
/// A list ends here, which leaves its page's forms room within 30 KB.
const LIST_ROOM: usize = 19_000;
/// A field that takes more characters is a box of several lines.
const LONGEST_LINE: usize = 100;
/// What was too long comes back with this many characters beyond its limit, to be shortened and not retyped.
const EXCESS_KEPT: usize = 200;

/// Text that stays text, between tags and in a quoted attribute.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&#34;",
            '\'' => escaped += "&#39;",
            '\n' => escaped.push('\n'),
            _ => escaped.push(crate::wire::printable(letter)),
        }
    }
    escaped
}

fn in_language(address: &str, language: Language) -> String {
    format!("{address}{}lang={}", if address.contains('?') { '&' } else { '?' }, language.tag)
}

pub struct Page<'a> {
    pub request: &'a Request,
    pub language: Language,
    title: &'static str,
    body: String,
    /// Where the same page is in another language.
    pub address: String,
    /// What is posted there, if it is only for the holder of a code.
    pub own_fields: Vec<(&'static str, String)>,
    /// After so many seconds the browser asks for the `address`.
    pub reload_s: Option<u32>,
}

impl<'a> Page<'a> {
    pub fn new(request: &'a Request, title: &'static str) -> Self {
        Self {
            request,
            language: Language::of(request),
            title,
            body: String::new(),
            address: "/".into(),
            own_fields: Vec::new(),
            reload_s: None,
        }
    }

    /// Appends `markup`, with each `{}` in it replaced by the next of `texts`.
    pub fn put(&mut self, markup: &'static str, texts: &[&str]) {
        for (index, piece) in markup.split("{}").enumerate() {
            if let Some(text) = index.checked_sub(1).and_then(|index| texts.get(index)) {
                self.body += &escape(text);
            }
            self.body += piece;
        }
    }

    /// What someone has typed. In right-to-left text, the groups of a phone number would show in reverse.
    pub fn put_typed(&mut self, mut text: &str) {
        let has_right_to_left = text.contains(|letter| matches!(letter, '\u{590}'..='\u{8ff}'));
        self.put("<p class=\"words\" dir=\"auto\">", &[]);
        while let Some(start) = text
            .find(|letter: char| letter.is_numeric() || letter == '+')
            .filter(|_| has_right_to_left)
        {
            let (before, rest) = text.split_at(start);
            let run = rest
                .split(|letter: char| !letter.is_numeric() && !"+ -./()".contains(letter))
                .next()
                .unwrap_or(rest);
            let number = run.trim_end_matches(|letter: char| !letter.is_numeric() && letter != '+');
            self.put("{}<bdi dir=\"ltr\">{}</bdi>", &[before, number]);
            text = &rest[number.len()..];
        }
        self.put("{}</p>", &[text]);
    }

    /// What is true on the town's Wi-Fi may not be so on the internet. Such words have a second form.
    pub fn words(&self, key: &str) -> &'static str {
        if self.request.is_from_outside {
            let words = self.language.words(&format!("outside_{key}"));
            if !words.is_empty() {
                return words;
            }
        }
        self.language.words(key)
    }

    /// As [`Self::put`], with the words that `key` names.
    pub fn say(&mut self, markup: &'static str, key: &str) {
        self.put(markup, &[self.words(key)]);
    }

    /// Appends what `add` does, unless that makes the page too long. Returns whether it was added.
    pub fn add_if_room(&mut self, add: impl FnOnce(&mut Self)) -> bool {
        let len_before = self.body.len();
        add(self);
        if self.body.len() > LIST_ROOM {
            self.body.truncate(len_before);
            return false;
        }
        true
    }

    /// A sign-in window may keep no cookies, so every link and form carries the language.
    pub fn link(&mut self, class: &str, target: &str, key: &str) {
        self.put(
            "<a class=\"button {}\" href=\"{}\">{}</a>",
            &[class, &in_language(target, self.language), self.words(key)],
        );
    }

    pub fn begin_form(&mut self, method: &str, path: &str, hidden: &[(&str, &str)]) {
        self.put("<form method=\"{}\" action=\"{}\" accept-charset=\"utf-8\">", &[method, path]);
        self.hidden(&[("lang", self.language.tag)]);
        self.hidden(hidden);
    }

    pub fn hidden(&mut self, fields: &[(&str, &str)]) {
        for (name, value) in fields {
            self.put("<input type=\"hidden\" name=\"{}\" value=\"{}\">", &[name, value]);
        }
    }

    /// `label` is the key of its words.
    pub fn input(&mut self, field: Argument, label: &str, value: &str) {
        self.field(field, label, value, "");
    }

    pub fn required_input(&mut self, field: Argument, label: &str, value: &str) {
        self.field(field, label, value, " required");
    }

    fn field(&mut self, field: Argument, label: &str, value: &str, attributes: &str) {
        let limit = field.limit().unwrap_or(0);
        let value: String = value.chars().take(limit + EXCESS_KEPT).collect();
        let markup = if limit <= LONGEST_LINE {
            "<label>{}<input type=\"text\" dir=\"auto\" name=\"{}\" maxlength=\"{}\"{} value=\"{}\"></label>"
        } else {
            "<label>{}<textarea rows=\"3\" dir=\"auto\" name=\"{}\" maxlength=\"{}\"{}>{}</textarea></label>"
        };
        self.put(markup, &[self.words(label), field.name, &limit.to_string(), attributes, &value]);
    }

    /// It is ticked if the form that comes back had it so. `label` is the key of its words.
    pub fn checkbox(&mut self, field: Argument, label: &str) {
        self.checkbox_as(field, label, !self.request.field(field.name).is_empty());
    }

    pub fn checkbox_as(&mut self, field: Argument, label: &str, is_ticked: bool) {
        let checked = if is_ticked { " checked" } else { "" };
        self.put(
            "<label><input type=\"checkbox\" name=\"{}\"{}> {}</label>",
            &[field.name, checked, self.words(label)],
        );
    }

    /// Another button of the same form, which sends it to another `path`.
    pub fn other_button(&mut self, path: &str, key: &str) {
        self.put(
            "<button class=\"plain\" formaction=\"{}\" formnovalidate>{}</button>",
            &[path, self.words(key)],
        );
    }

    pub fn end_form(&mut self, class: &str, button: &str) {
        self.put("<button class=\"{}\">{}</button></form>", &[class, self.words(button)]);
    }

    /// With `is_at_least`, it may be longer ago.
    pub fn ago(&self, seconds: u32, is_at_least: bool) -> String {
        let (key, count) = match seconds {
            ..120 if is_at_least => return self.words("time_unknown").into(),
            ..120 => ("just_now", 0),
            120..7200 => ("minutes_ago", seconds / 60),
            7200..172_800 => ("hours_ago", seconds / 3600),
            _ => ("days_ago", seconds / 86_400),
        };
        let ago = self.words(key).replace("{}", &count.to_string());
        if is_at_least { self.words("at_least").replace("{}", &ago) } else { ago }
    }

    fn offer_languages(&mut self) {
        self.say("<nav aria-label=\"{}\">", "languages");
        let own_fields = std::mem::take(&mut self.own_fields);
        if !own_fields.is_empty() {
            self.put("<form method=\"post\" action=\"{}\">", &[&self.address.clone()]);
        }
        for (name, value) in &own_fields {
            self.hidden(&[(name, value)]);
        }
        for other in LANGUAGES {
            let (address, name) = (in_language(&self.address, other), other.words("language"));
            if own_fields.is_empty() {
                self.put("<a lang=\"{}\" href=\"{}\">{}</a> ", &[other.tag, &address, name]);
            } else {
                self.put(
                    "<button lang=\"{}\" name=\"lang\" value=\"{}\">{}</button> ",
                    &[other.tag, other.tag, name],
                );
            }
        }
        self.put(if own_fields.is_empty() { "</nav>" } else { "</form></nav>" }, &[]);
    }

    pub fn finish(mut self, status: u16) -> Response {
        let main = std::mem::take(&mut self.body);
        let tag = self.language.tag;
        let title = self.words(self.title);
        self.put(
            "<!doctype html><html lang=\"{}\" dir=\"{}\"><head><meta charset=\"utf-8\">\
             <meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\
             <link rel=\"icon\" href=\"data:,\"><title>{}</title><style>",
            &[tag, self.words("direction"), title],
        );
        self.put(STYLE, &[]);
        self.put("</style>", &[]);
        if let Some(seconds) = self.reload_s {
            let address = in_language(&self.address, self.language);
            self.put(
                "<meta http-equiv=\"refresh\" content=\"{};url={}\">",
                &[&seconds.to_string(), &address],
            );
        }
        self.put("</head><body>", &[]);
        self.offer_languages();
        if self.title != "title" {
            self.put("<header><a href=\"/?lang={}\">{}</a></header>", &[tag, self.words("back")]);
        }
        self.put("<main><h1>{}</h1>", &[title]);
        self.body += &main;
        self.say("</main><footer><p>{}</p>", "return");
        if tag != LANGUAGES[0].tag {
            self.say("<p>{}</p>", "machine_translation");
        }
        self.put("</footer></body></html>", &[]);
        Response::page(status, self.body)
    }
}
