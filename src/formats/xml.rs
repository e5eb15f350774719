//! Reads XML into a tree of elements and their text. It has no use for attributes or namespaces, and expands no entity
//! but the five that XML defines.

/// PFIF and CAP have five levels.
const MAX_DEPTH: usize = 16;

#[derive(Default)]
pub struct Element<'a> {
    /// Without its prefix.
    pub name: &'a str,
    pub text: String,
    pub children: Vec<Element<'a>>,
}

impl<'a> Element<'a> {
    /// Of the first child of that name, trimmed. It is empty if there is none.
    pub fn field(&self, name: &str) -> &str {
        self.children.iter().find(|child| child.name == name).map_or("", |child| child.text.trim())
    }

    /// At any depth, in the order of the file.
    pub fn collect<'s>(&'s self, name: &str, found: &mut Vec<&'s Element<'a>>) {
        for child in &self.children {
            if child.name == name {
                found.push(child);
            }
            child.collect(name, found);
        }
    }
}

/// Text as it stands between tags.
pub fn escape(text: &str) -> String {
    let allowed = text.replace(['\u{fffe}', '\u{ffff}'], "");
    allowed.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn entity(name: &str) -> Option<char> {
    match name {
        "amp" => Some('&'),
        "lt" => Some('<'),
        "gt" => Some('>'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        _ => match name.strip_prefix("#x") {
            Some(hex) => char::from_u32(u32::from_str_radix(hex, 16).ok()?),
            None => char::from_u32(name.strip_prefix('#')?.parse().ok()?),
        },
    }
}

/// Returns what is inside the tag, and what follows it. A `>` may stand in an attribute's quotes.
fn split_tag(text: &str) -> Option<(&str, &str)> {
    let mut quote = None;
    for (index, letter) in text.char_indices() {
        match quote {
            None if letter == '>' => return Some((&text[..index], &text[index + 1..])),
            None if letter == '"' || letter == '\'' => quote = Some(letter),
            Some(open) if open == letter => quote = None,
            _ => {}
        }
    }
    None
}

/// Takes one piece off the text, and returns the rest. The first of the `open` elements stands for the file.
fn step<'a>(text: &'a str, open: &mut Vec<Element<'a>>) -> Option<&'a str> {
    let inner = open.last_mut()?;
    if let Some(rest) = text.strip_prefix("<![CDATA[") {
        let (data, rest) = rest.split_once("]]>")?;
        inner.text += data;
        return Some(rest);
    }
    if let Some(rest) = text.strip_prefix("<!--") {
        return Some(rest.split_once("-->")?.1);
    }
    if let Some(rest) = text.strip_prefix('&') {
        let (name, rest) = rest.split_once(';')?;
        inner.text.push(entity(name)?);
        return Some(rest);
    }
    let Some(rest) = text.strip_prefix('<') else {
        let (plain, rest) = text.split_at(text.find(['<', '&']).unwrap_or(text.len()));
        if inner.children.is_empty() {
            inner.text += plain;
        }
        return Some(rest);
    };
    let (tag, rest) = split_tag(rest)?;
    if tag.starts_with(['?', '!']) {
        return Some(rest);
    }
    let name = tag.trim_matches('/').split(char::is_whitespace).next()?.rsplit(':').next()?;
    if !tag.starts_with('/') {
        open.push(Element { name, ..Element::default() });
    }
    if tag.starts_with('/') || tag.ends_with('/') {
        let closed = open.pop().filter(|closed| closed.name == name)?;
        open.last_mut()?.children.push(closed);
    }
    if open.len() > MAX_DEPTH { None } else { Some(rest) }
}

/// The element that it returns stands for the file, and has the root as its child.
pub fn parse(text: &str) -> Result<Element<'_>, String> {
    let (mut rest, mut open) = (text, vec![Element::default()]);
    while !rest.is_empty() {
        let line = || text[..text.len() - rest.len()].matches('\n').count() + 1;
        rest = step(rest, &mut open)
            .ok_or_else(|| format!("its XML is broken or cut short in line {}", line()))?;
    }
    match (open.pop(), open.is_empty()) {
        (Some(file), true) => Ok(file),
        _ => Err("its XML is cut short".into()),
    }
}
