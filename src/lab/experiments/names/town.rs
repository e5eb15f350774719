//! A town's worth of invented names, with real ones' frequencies, and the ways that relatives type them.

use fastrand::Rng;

const CORPUS: &str = include_str!("corpus.txt");
/// Of the given names and the family names, these shares are the listed ones. The commonest then has 5 to 10%.
const LISTED_SHARES: [f64; 2] = [0.6, 0.5];
const RARE_NAMES: u64 = 1500;

/// Each name with its other spellings.
type Names = Vec<Vec<&'static str>>;

pub struct Culture {
    pub name: &'static str,
    share: usize,
    titles: Vec<&'static str>,
    particle: &'static str,
    syllables: Vec<&'static str>,
    /// Given ones, and family ones.
    names: [Names; 2],
}

pub fn cultures() -> Vec<Culture> {
    let lines = Vec::from_iter(CORPUS.lines().filter(|line| !line.starts_with('#')));
    let names = |line: &'static str| {
        line.split(' ').skip(1).map(|name| name.split('/').collect()).collect()
    };
    let culture = |section: &[&'static str]| {
        let head = Vec::from_iter(section[0].split(' '));
        Culture {
            name: head[0].trim_matches(['[', ']']),
            share: head[1].parse().unwrap_or(0),
            titles: head[2].split(',').collect(),
            particle: head[3],
            syllables: head[4].split(',').collect(),
            names: [names(section[1]), names(section[2])],
        }
    };
    lines.chunks(3).map(culture).collect()
}

/// A rank from 0, by Zipf's law with a flattened head.
fn zipf(rng: &mut Rng, count: usize) -> usize {
    const HEAD: f64 = 2.0;
    ((HEAD * ((count as f64 + HEAD) / HEAD).powf(rng.f64()) - HEAD) as usize).min(count - 1)
}

impl Culture {
    fn is_east_asian(&self) -> bool {
        self.particle == "-"
    }

    fn is_unspaced(&self) -> bool {
        self.is_east_asian() && self.name != "Kana"
    }

    /// `part` is 0 for a given name, and 1 for a family name.
    fn draw(&self, rng: &mut Rng, part: usize) -> Vec<String> {
        if rng.f64() < LISTED_SHARES[part] || (part == 1 && self.is_unspaced()) {
            let spellings = &self.names[part][zipf(rng, self.names[part].len())];
            return spellings.iter().map(|spelling| spelling.replace('_', " ")).collect();
        }
        let rank = zipf(rng, RARE_NAMES as usize + 30).saturating_sub(30) as u64 + rng.u64(..30);
        let spelling = &mut Rng::with_seed(rank * 2 + part as u64);
        let len = if self.is_unspaced() { 2 } else { spelling.usize(3..5) };
        vec![(0..len).map(|_| self.syllables[spelling.usize(..self.syllables.len())]).collect()]
    }
}

pub struct Resident<'a> {
    pub culture: &'a Culture,
    /// Each with its other spellings.
    given: Vec<String>,
    middle: Option<String>,
    family: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    AsWritten,
    Shortened,
    Initial,
    Title,
    OneWordMore,
    OneWordLess,
    Particle,
    SlipInEachWord,
    OtherSpelling,
    Joined,
    Article,
}

impl Kind {
    pub const ALL: [Self; 11] = [
        Self::AsWritten,
        Self::Shortened,
        Self::Initial,
        Self::Title,
        Self::OneWordMore,
        Self::OneWordLess,
        Self::Particle,
        Self::SlipInEachWord,
        Self::OtherSpelling,
        Self::Joined,
        Self::Article,
    ];

    pub fn label(self) -> &'static str {
        match self {
            Self::AsWritten => "As written",
            Self::Shortened => "Given name shortened",
            Self::Initial => "An initial for it",
            Self::Title => "With a title",
            Self::OneWordMore => "One word more",
            Self::OneWordLess => "One word less",
            Self::Particle => "With a particle or a patronymic",
            Self::SlipInEachWord => "A slip in each word",
            Self::OtherSpelling => "By ear, or in another form of the script",
            Self::Joined => "Words joined",
            Self::Article => "Without the article",
        }
    }
}

fn with_slip(rng: &mut Rng, word: &str) -> Option<String> {
    let mut letters = Vec::from_iter(word.chars());
    if letters.len() < 5 {
        return None;
    }
    let place = rng.usize(1..letters.len() - 1);
    match rng.u8(..4) {
        0 => _ = letters.remove(place),
        1 => letters.swap(place, place + 1),
        2 => letters.insert(place, letters[place]),
        _ => letters[place] = letters[rng.usize(1..letters.len())],
    }
    Some(letters.into_iter().collect())
}

impl<'a> Resident<'a> {
    pub fn draw(cultures: &'a [Culture], rng: &mut Rng) -> Self {
        let by_share = Vec::from_iter(
            cultures.iter().flat_map(|culture| std::iter::repeat_n(culture, culture.share)),
        );
        let culture = by_share[rng.usize(..by_share.len())];
        let has_middle = !culture.is_east_asian() && rng.f64() < 0.4;
        let middle = has_middle.then(|| culture.draw(rng, 0).swap_remove(0));
        Self { culture, given: culture.draw(rng, 0), middle, family: culture.draw(rng, 1) }
    }

    fn compose(&self, given: &str, middle: Option<&str>, family: &str) -> String {
        match middle {
            _ if self.culture.is_unspaced() => format!("{family}{given}"),
            _ if self.culture.is_east_asian() => format!("{family} {given}"),
            Some(middle) => format!("{given} {middle} {family}"),
            None => format!("{given} {family}"),
        }
    }

    pub fn name(&self) -> String {
        self.compose(&self.given[0], self.middle.as_deref(), &self.family[0])
    }

    /// `None` if this kind of difference does not apply to the name.
    pub fn sought_as(&self, kind: Kind, rng: &mut Rng) -> Option<String> {
        let (culture, given, middle, family) =
            (self.culture, &self.given[0], self.middle.as_deref(), &self.family[0]);
        let is_alphabetic = !culture.is_east_asian();
        let beginning = |len| String::from_iter(given.chars().take(len));
        Some(match kind {
            Kind::AsWritten => self.name(),
            Kind::Title if is_alphabetic => {
                format!("{} {}", rng.choice(&culture.titles)?, self.name())
            }
            Kind::Title => self.name() + rng.choice(&culture.titles)?,
            Kind::OtherSpelling if self.given.len() + self.family.len() > 2 => {
                let mut other = |spellings: &[String]| {
                    rng.choice(&spellings[1..]).unwrap_or(&spellings[0]).clone()
                };
                self.compose(&other(&self.given), middle, &other(&self.family))
            }
            Kind::Joined if given.contains(' ') => {
                self.compose(&given.replace(' ', ""), middle, family)
            }
            Kind::Joined if culture.name == "Kana" => format!("{family}{given}"),
            _ if !is_alphabetic => return None,
            Kind::Joined => format!("{given}{} {family}", middle?),
            Kind::Shortened if given.chars().count() >= 6 && !given.contains(' ') => {
                self.compose(&beginning(rng.usize(3..6)), middle, family)
            }
            Kind::Initial if !given.contains(' ') => {
                self.compose(&format!("{}.", beginning(1)), middle, family)
            }
            Kind::OneWordMore if rng.bool() => {
                format!("{} {}", self.name(), culture.draw(rng, 1)[0])
            }
            Kind::OneWordMore if middle.is_none() => {
                self.compose(given, Some(&culture.draw(rng, 0)[0]), family)
            }
            Kind::OneWordLess if middle.is_some() => self.compose(given, None, family),
            Kind::Particle => {
                self.compose(given, middle, &format!("{} {family}", culture.particle))
            }
            Kind::SlipInEachWord => {
                self.compose(&with_slip(rng, given)?, middle, &with_slip(rng, family)?)
            }
            Kind::Article => self.compose(given, middle, family.strip_prefix("ال")?),
            _ => return None,
        })
    }
}
