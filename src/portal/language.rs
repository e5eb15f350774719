//! The portal's words. Each language is one file of `key = words` lines.

use super::http::Request;

#[derive(Clone, Copy)]
pub struct Language {
    pub tag: &'static str,
    /// Its words alone, in the order of [`KEYS`], as `build.rs` leaves them.
    file: &'static str,
}

const KEYS: &str = include_str!(concat!(env!("OUT_DIR"), "/keys.txt"));

macro_rules! languages {
    ($($tag:literal),*) => {
        [$(Language { tag: $tag, file: include_str!(concat!(env!("OUT_DIR"), "/", $tag, ".txt")) }),*]
    };
}

/// The first stands in for any words that another lacks.
pub const LANGUAGES: [Language; 8] = languages!["en", "es", "fr", "pt", "ar", "hi", "id", "zh"];

impl Language {
    /// The one that a link has chosen, or else the one that the browser likes best.
    pub fn of(request: &Request) -> Self {
        if let Some(chosen) = Self::named(request.field("lang")) {
            return chosen;
        }
        let mut best = LANGUAGES[0];
        let mut best_weight = "q=";
        for wish in request.languages.split(',') {
            let (range, weight) = wish.split_once(';').unwrap_or((wish, "q=1"));
            // Weights have one digit before the point, so without their last zeros they compare as text.
            let weight = weight.trim().trim_end_matches(['0', '.']);
            if let Some(language) = Self::named(range).filter(|_| weight > best_weight) {
                best = language;
                best_weight = weight;
            }
        }
        best
    }

    /// By a range such as `pt-BR`.
    fn named(range: &str) -> Option<Self> {
        let primary = range.trim().split(['-', '_']).next()?;
        // Old Android calls Indonesian "in".
        let tag = if primary == "in" { "id" } else { primary };
        LANGUAGES.into_iter().find(|language| language.tag.eq_ignore_ascii_case(tag))
    }

    fn own_words(self, key: &str) -> Option<&'static str> {
        let index = KEYS.lines().position(|known| known == key)?;
        self.file.lines().nth(index).filter(|words| !words.is_empty())
    }

    pub fn words(self, key: &str) -> &'static str {
        self.own_words(key).or(LANGUAGES[0].own_words(key)).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_language_has_every_key_with_its_placeholder() {
        let keys = |language: Language| {
            let placeholders = |key| Some(language.own_words(key)?.matches("{}").count());
            Vec::from_iter(KEYS.lines().map(|key| (key, placeholders(key))))
        };
        for language in LANGUAGES {
            assert_eq!(keys(language), keys(LANGUAGES[0]), "{}", language.tag);
        }
    }

    #[test]
    fn the_browsers_best_language_is_taken_unless_a_link_names_one() {
        let chosen = |target: &str, header: &str| {
            let head = format!("GET {target} HTTP/1.1\r\nAccept-Language: {header}\r\n\r\n");
            Language::of(&Request::parse(head.as_bytes(), Default::default()).unwrap().unwrap()).tag
        };
        let headers = [
            "pt-BR,pt;q=0.9,en;q=0.8",
            "de, en;q=0.3, FR;q=0.7",
            "es;q=0,sw",
            "zh-Hans-CN, ar",
            "in-ID",
            "",
        ];
        assert_eq!(headers.map(|header| chosen("/", header)), ["pt", "fr", "en", "zh", "id", "en"]);
        assert_eq!(chosen("/?lang=hi", "es"), "hi");
    }
}
