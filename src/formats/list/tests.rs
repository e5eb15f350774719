//! Lists as people save them.

use super::*;

fn rows(bytes: &[u8]) -> Vec<Row> {
    parse(bytes, None, 1_800_000_000).unwrap().0.rows
}

fn names(bytes: &[u8]) -> Vec<String> {
    rows(bytes).into_iter().map(|row| row.name).collect()
}

fn in_code_page(text: &str, number: &str) -> Vec<u8> {
    let table = include_str!("../code_pages.txt")
        .lines()
        .find_map(|line| line.strip_prefix(number))
        .unwrap();
    let byte = |letter: char| {
        table.chars().skip(1).position(|known| known == letter).unwrap() as u8 + 0x80
    };
    text.chars().map(|letter| if letter.is_ascii() { letter as u8 } else { byte(letter) }).collect()
}

#[test]
fn a_list_is_read_however_a_spreadsheet_has_saved_it() {
    let list = "Lista de nombres, albergue;;;\r\n;;;\r\nNº;Nombre;Apellidos;Edad\r\n1;José;\"Muñoz; hijo\";34\r\n;;;\r\n2;Inés;Prieto;\r\n";
    let utf_16 =
        |text: &str, unit: fn(u16) -> [u8; 2]| Vec::from_iter(text.encode_utf16().flat_map(unit));
    let with_tabs = format!("\u{feff}{}", list.replace(';', "\t").replace("\t hijo", "; hijo"));
    for bytes in [
        list.into(),
        format!("\u{feff}sep=;\n{list}").into(),
        list.replace("\r\n", "\r").into(),
        in_code_page(list, "1252"),
        utf_16(&with_tabs, u16::to_le_bytes),
        utf_16(&with_tabs, u16::to_be_bytes),
        utf_16(list, u16::to_le_bytes),
    ] {
        assert_eq!(names(&bytes), ["José Muñoz; hijo", "Inés Prieto"]);
    }
    assert_eq!(rows(list.as_bytes())[1].place, "row 6");
    assert_eq!(names("Фамилия;Имя;Отчество\nИванов;Пётр;Ильич".as_bytes()), ["Пётр Ильич Иванов"]);
    assert_eq!(names(b"Name\nLopez, Maria"), ["Lopez, Maria"]);
    assert_eq!(names(b"Mother's name,Full name,Surname\nEva Ruiz,Ana Ruiz,Ruiz"), ["Ana Ruiz"]);
}

#[test]
fn a_code_page_is_told_by_its_letters() {
    for (heading, name, number) in [
        ("ФИО", "Иванов Семён", "1251"),
        ("الاسم", "فاطمة أحمد النجار", "1256"),
        ("Name", "Michał Wiśniewski", "1250"),
    ] {
        assert_eq!(names(&in_code_page(&format!("{heading}\n{name}\n"), number)), [name]);
    }
}

fn status_of(row: &Row) -> &'static str {
    match row.status {
        Said::Nothing => "",
        Said::Status(status) => status,
        Said::Unclear(_) | Said::Unusable(_) => "refused",
    }
}

#[test]
fn nobody_is_made_public_or_called_dead_by_a_guess() {
    for (row, status) in [
        ("A,OK,,,", "safe"),
        ("B,Herida,,,", "injured"),
        ("C,,unconscious on arrival,,", "refused"),
        ("D,,husband died,,", "refused"),
        ("E,safe,husband died,,", "safe"),
        ("F,safe,,yes,", "child_alone"),
        ("G,,,no,x", "deceased"),
        ("H,not found,,,", "missing"),
        ("I,not dead,,,", "refused"),
        ("J,???,,,", "refused"),
        ("K,,,no,-", ""),
        ("5 TOTAL,,,,", "refused"),
        ("-----,,,,", "refused"),
        ("?,unidentified,,,", "unidentified"),
    ] {
        let list = format!("name,status,notes,unaccompanied,deceased\n{row}");
        assert_eq!(status_of(&rows(list.as_bytes())[0]), status, "{row}");
    }
}

#[test]
fn a_file_that_cannot_be_read_is_refused_with_its_cause() {
    for (bytes, cause) in [
        (&b""[..], "empty"),
        (b"PK\x03\x04rest", "spreadsheet's own"),
        (b"Ana,34\nBob,20", "no column is headed"),
        (b"name\nAna\n\"Bob\nEva", "row 3"),
        (b"<html><body/></html>", "not PFIF"),
        (b"<pfif>\n<person></pfif>", "line 2"),
        (b"<pfif><person>", "cut short"),
        (b"\xd0\xd5\xc3\xfb\n\xd5\xc5\xce\xb0\n\xcd\xf5\xb7\xbc\n\xc0\xee\xc4\xc8\n", "CSV UTF-8"),
    ] {
        let refusal = parse(bytes, None, 0).unwrap_err();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn pfif_of_each_version_gives_the_latest_word_on_a_person() {
    let file = r#"<?xml version="1.0"?><!-- a > b --><p:pfif xmlns:p="http://zesty.ca/pfif/1.4" note="a>b">
      <p:person><p:person_record_id>x.org/1</p:person_record_id><p:first_name>Se&#225;n</p:first_name><p:last_name>O&apos;Brien</p:last_name>
        <p:note><p:found>true</p:found><p:text><![CDATA[at <home>]]></p:text></p:note></p:person>
      <p:person><p:person_record_id>x.org/2</p:person_record_id><p:full_name>Ana Ruiz
        Anita</p:full_name><p:age/></p:person>
      <p:note><p:person_record_id>x.org/2</p:person_record_id><p:source_date>2026-01-03T00:00:00Z</p:source_date><p:status>information_sought</p:status></p:note>
      <p:note><p:person_record_id>x.org/2</p:person_record_id><p:source_date>2026-01-02T00:00:00Z</p:source_date><p:status>believed_dead</p:status></p:note>
      <p:note><p:person_record_id>x.org/2</p:person_record_id><p:source_date>2026-01-01T00:00:00Z</p:source_date><p:status>believed_alive</p:status></p:note>
      <p:person><p:person_record_id>x.org/3</p:person_record_id><p:full_name>Li Wei</p:full_name></p:person>
      <p:person><p:person_record_id>x.org/4</p:person_record_id><p:expiry_date>2020-01-01T00:00:00Z</p:expiry_date></p:person></p:pfif>"#;
    let rows = rows(file.as_bytes());
    let facts = Vec::from_iter(rows.iter().map(|row| (row.name.as_str(), status_of(row))));
    assert_eq!(
        facts,
        [
            ("Seán O'Brien", "safe"),
            ("Ana Ruiz", "deceased"),
            ("Li Wei", "missing"),
            ("", "withdrawn")
        ]
    );
    assert_eq!([&rows[0].note, &rows[1].other_names], ["at <home>", "Anita"]);
}
