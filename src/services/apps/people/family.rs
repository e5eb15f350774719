//! The people that someone lists as being with them.

/// With more, it is a shelter's list, which staff can import.
const MAX_MEMBERS: usize = 40;

#[derive(Debug, PartialEq, Eq)]
pub struct Member<'a> {
    pub name: &'a str,
    pub age: &'a str,
}

/// One to a line, or all on one line with commas between. A number is the age of the name before it.
pub fn members(text: &str) -> Vec<Member<'_>> {
    let is_one_line = !text.trim().contains('\n');
    let is_separator = |letter| letter == '\n' || (is_one_line && ",;،、，".contains(letter));
    let is_decoration = |letter: char| letter.is_whitespace() || ",;،、，()-*.".contains(letter);
    let mut members: Vec<Member<'_>> = Vec::new();
    for piece in text.split(is_separator) {
        // A list may be numbered.
        let named =
            piece.trim_start_matches(|letter: char| is_decoration(letter) || letter.is_numeric());
        let (name, age) = match named.find(char::is_numeric) {
            _ if named.is_empty() => ("", piece),
            Some(start) => named.split_at(start),
            None => (named, ""),
        };
        let (name, age) = (name.trim_matches(is_decoration), age.trim_matches(is_decoration));
        if !name.is_empty() {
            members.push(Member { name, age });
        } else if let Some(last) = members.last_mut().filter(|last| last.age.is_empty()) {
            last.age = age;
        }
    }
    members.truncate(MAX_MEMBERS);
    members
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_family_is_read_however_it_is_listed() {
        let expected = [Member { name: "Pedro Ruiz", age: "7" }, Member { name: "Lucía", age: "" }];
        for text in [
            "Pedro Ruiz, 7\nLucía",
            "1. Pedro Ruiz (7)\n\n2. Lucía\n",
            "Pedro Ruiz, 7, Lucía",
            "Pedro Ruiz 7; Lucía.",
        ] {
            assert_eq!(members(text), expected, "{text}");
        }
        assert_eq!(members(" 3 \n"), []);
    }
}
