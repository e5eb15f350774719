//! Holds the manual to the source: its links lead somewhere, and it knows each of the doctor's codes.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

const SOURCE_DIRECTORIES: [&str; 6] = ["bench", "cross", "luci-app", "openwrt", "src", "tests"];

struct TextFile {
    path: PathBuf,
    text: String,
}

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Every text file at or under a path of the repository.
fn files(path: impl AsRef<Path>) -> Vec<TextFile> {
    let path = repository().join(path);
    if path.ends_with("node_modules") || path.ends_with("target") {
        return Vec::new();
    }
    if path.is_dir() {
        return fs::read_dir(path)
            .unwrap()
            .flat_map(|entry| files(entry.unwrap().path()))
            .collect();
    }
    match fs::read_to_string(&path) {
        Ok(text) => vec![TextFile { path, text }],
        Err(_) => Vec::new(),
    }
}

/// The lines of a page that are outside its code blocks.
fn prose(page: &str) -> Vec<&str> {
    page.split("```").step_by(2).flat_map(str::lines).collect()
}

/// The anchor that GitHub gives a heading.
fn anchor_of(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.chars().filter(|&c| c.is_alphanumeric() || c == '-' || c == '_').collect()
}

/// Whether `link`, such as `phones.md#crowds`, leads anywhere from `directory`.
fn resolves(directory: &Path, link: &str) -> bool {
    let Some((file, anchor)) = link.split_once('#') else {
        return directory.join(link).exists();
    };
    let page = fs::read_to_string(directory.join(file)).unwrap_or_default();
    prose(&page).iter().any(|line| line.starts_with('#') && anchor_of(line) == anchor)
}

#[test]
fn every_link_in_the_manual_leads_to_a_file_and_a_heading() {
    let mut links = 0;
    let mut broken = Vec::new();
    for page in files("docs").into_iter().chain(files("README.md")) {
        for after_bracket in prose(&page.text).join("\n").split("](").skip(1) {
            let mut link = after_bracket.split(')').next().unwrap().to_owned();
            if link.contains("://") {
                continue;
            }
            if link.starts_with('#') {
                link.insert_str(0, page.path.file_name().unwrap().to_str().unwrap());
            }
            links += 1;
            if !resolves(page.path.parent().unwrap(), &link) {
                broken.push(format!("{}: {link}", page.path.display()));
            }
        }
    }
    assert!(links > 100, "only {links} links were found");
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn every_page_that_the_source_names_exists() {
    let is_in_path = |c: char| c.is_ascii_alphanumeric() || "/._-#".contains(c);
    let mut mentions = 0;
    let mut broken = Vec::new();
    for file in SOURCE_DIRECTORIES.into_iter().flat_map(files) {
        for word in file.text.split(|c| !is_in_path(c)) {
            let path = word.trim_start_matches("../").trim_end_matches('.');
            if !path.starts_with("docs/") {
                continue;
            }
            mentions += 1;
            if !resolves(repository(), path) {
                broken.push(format!("{}: {path}", file.path.display()));
            }
        }
    }
    assert!(mentions > 10, "only {mentions} paths were found");
    assert!(broken.is_empty(), "{broken:#?}");
}

fn is_code(word: &str) -> bool {
    !word.is_empty() && word.chars().all(|c| c.is_ascii_lowercase() || c == '_')
}

/// A code is the string that `Findings::add` is given, or one that a problem's sentence follows.
fn codes_in_source() -> BTreeSet<String> {
    let mut codes = BTreeSet::new();
    for file in files("src").iter().filter(|file| file.text.contains("Findings")) {
        let text: String = file.text.split_whitespace().collect();
        let pieces: Vec<&str> = text.split('"').collect();
        for window in pieces.windows(4) {
            let &[before, word, after, next_string] = window else { unreachable!() };
            let is_sentence = after == "," && next_string.ends_with('.');
            let has_problem = is_sentence || after.starts_with(",sentence(");
            if is_code(word) && (before.ends_with(".add(") || has_problem) {
                codes.insert(word.to_owned());
            }
        }
    }
    codes
}

/// The codes in the first column of the troubleshooting page's tables.
fn codes_in_manual() -> BTreeSet<String> {
    let mut codes = BTreeSet::new();
    for row in include_str!("../../docs/troubleshooting.md").lines() {
        if row.starts_with("| `") {
            let first_cell = row.split('|').nth(1).unwrap();
            let quoted = first_cell.split('`').skip(1).step_by(2);
            codes.extend(quoted.filter(|word| is_code(word)).map(String::from));
        }
    }
    codes
}

#[test]
fn the_troubleshooting_page_has_exactly_the_doctors_codes() {
    let in_source = codes_in_source();
    let in_manual = codes_in_manual();
    let undocumented: Vec<_> = in_source.difference(&in_manual).collect();
    assert!(undocumented.is_empty(), "not in the troubleshooting page: {undocumented:?}");
    let unknown: Vec<_> = in_manual.difference(&in_source).collect();
    assert!(unknown.is_empty(), "not found in the source: {unknown:?}");
}

#[test]
fn each_of_the_doctors_codes_is_in_a_system_test() {
    let tests: String = files("tests/system").into_iter().map(|file| file.text).collect();
    let mut untested = codes_in_source();
    untested.retain(|code| !tests.contains(&format!("\"{code}\"")));
    assert!(untested.is_empty(), "no test provokes {untested:?}");
}

#[test]
fn every_test_that_the_threat_model_names_exists() {
    let source: String =
        ["src", "tests"].into_iter().flat_map(files).map(|file| file.text).collect();
    let page = include_str!("../../docs/security.md");
    let section =
        page.split("### People and requests").nth(1).unwrap().split("\n## ").next().unwrap();
    let quoted = section.split('`').skip(1).step_by(2);
    let names = Vec::from_iter(quoted.filter(|name| name.contains(['_', ' '])));
    assert!(names.len() > 20, "only {} were found", names.len());
    for name in names {
        assert!(
            source.contains(&format!("fn {name}")) || source.contains(&format!("test('{name}")),
            "{name}"
        );
    }
}
