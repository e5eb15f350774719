//! Makes lean copies of the desk's scripts and of the portal's words, for the binary to hold.
//! A router's package has a size limit, and what only a programmer reads is a hundredth of it.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// Each line keeps its number. No string in these scripts spans lines, or holds `/**`.
fn without_comments(script: &str) -> String {
    let mut code = String::new();
    let mut rest = script;
    while let Some((before, comment)) = rest.split_once("/**") {
        let (comment, after) = comment.split_once("*/").unwrap_or((comment, ""));
        code += before;
        code.extend(comment.matches('\n'));
        rest = after.trim_start_matches(' ');
    }
    code += rest;
    let mut lean = String::new();
    for line in code.lines().map(str::trim) {
        if !line.starts_with("//") {
            lean += line;
        }
        lean.push('\n');
    }
    lean
}

fn entries(file: &str) -> impl Iterator<Item = (&str, &str)> {
    file.lines().filter_map(|line| line.split_once(" = "))
}

/// One line for each key of `english`, which is empty where the language has no words.
fn words_in_order(english: &str, language: &str) -> String {
    let mut lines = String::new();
    for (key, _) in entries(english) {
        lines += entries(language).find(|&(own, _)| own == key).map_or("", |(_, words)| words);
        lines.push('\n');
    }
    lines
}

fn copy_all(from: &str, to: &Path, convert: impl Fn(&Path, String) -> String) -> io::Result<()> {
    println!("cargo::rerun-if-changed={from}");
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let text = fs::read_to_string(entry.path())?;
        fs::write(to.join(entry.file_name()), convert(&entry.path(), text))?;
    }
    Ok(())
}

fn main() -> io::Result<()> {
    let out = PathBuf::from(std::env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    copy_all("src/portal/desk/page", &out, |path, text| {
        if path.extension().is_some_and(|kind| kind == "js") {
            without_comments(&text)
        } else {
            text
        }
    })?;
    let english = fs::read_to_string("src/portal/languages/en.txt")?;
    copy_all("src/portal/languages", &out, |_, text| words_in_order(&english, &text))?;
    let keys = Vec::from_iter(entries(&english).map(|(key, _)| key));
    fs::write(out.join("keys.txt"), keys.join("\n"))
}
