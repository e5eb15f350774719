//! From a file's bytes to its text. Spreadsheets save UTF-8, UTF-16, or the code page of their Windows, and seldom say which.

/// Each line is a code page's number, and the characters of its bytes from 128 on.
const CODE_PAGES: &str = include_str!("code_pages.txt");
const SAVE_AS_UTF_8: &str = "save it as \"CSV UTF-8\"";

pub struct Decoded {
    pub text: String,
    pub encoding: String,
}

fn utf_16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Decoded, String> {
    let units = bytes.chunks(2).map(|pair| pair.try_into().map_or(0xd800, unit));
    let text = char::decode_utf16(units)
        .collect::<Result<_, _>>()
        .or(Err("it is UTF-16, but damaged or cut short"))?;
    Ok(Decoded { text, encoding: "UTF-16".into() })
}

/// `None` for the East Asian ones, whose tables a router has no room for.
fn guess_code_page(bytes: &[u8]) -> Option<u16> {
    let runs = Vec::from_iter(bytes.split(u8::is_ascii).filter(|run| !run.is_empty()));
    let count =
        |is_meant: &dyn Fn(u8) -> bool| bytes.iter().filter(|&&byte| is_meant(byte)).count();
    let high = count(&|byte| byte >= 0x80);
    let is_mostly_latin = high < 2 * runs.len();
    let are_runs_even = runs.len() >= 4 && runs.iter().all(|run| run.len() % 2 == 0);
    let shift_jis_leads = count(&|byte| {
        matches!(byte, 0x81..=0x83 | 0x88 | 0x89 | 0x8b | 0x8d | 0x8f | 0x90 | 0x95 | 0x98)
    });
    if (are_runs_even && !is_mostly_latin) || shift_jis_leads * 6 > high {
        return None;
    }
    if is_mostly_latin {
        // These are letters in central Europe, and rare signs in the west.
        let central = count(&|byte| {
            matches!(
                byte,
                0x8d | 0x8f | 0x9d | 0x9f | 0xa3 | 0xa5 | 0xaf | 0xb3 | 0xb9 | 0xbe | 0xbf
            )
        });
        return Some(if central * 10 > high { 1250 } else { 1252 });
    }
    // In both that are left, these are signs and rare letters.
    if count(&|byte| (0x80..0xa0).contains(&byte)) * 8 > high {
        return None;
    }
    // Cyrillic has its capitals where Arabic has half its alphabet, and they stand only at a word's start, or everywhere.
    let inner_capitals =
        runs.iter().flat_map(|run| &run[1..]).filter(|byte| (0xc0..0xe0).contains(*byte)).count();
    let has_small_letters = count(&|byte| byte >= 0xe0) * 5 > high;
    Some(if inner_capitals * 5 > high && has_small_letters { 1256 } else { 1251 })
}

pub fn decode(bytes: &[u8], code_page: Option<u16>) -> Result<Decoded, String> {
    match bytes {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return Err(format!("it is a spreadsheet's own file; {SAVE_AS_UTF_8}"));
        }
        [0xff, 0xfe, rest @ ..] => return utf_16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => return utf_16(rest, u16::from_be_bytes),
        [1..=255, 0, ..] => return utf_16(bytes, u16::from_le_bytes),
        [0, 1..=255, ..] => return utf_16(bytes, u16::from_be_bytes),
        _ if bytes.contains(&0) => return Err("it is not a text file".into()),
        _ => {}
    }
    let unmarked = bytes.strip_prefix("\u{feff}".as_bytes());
    match (std::str::from_utf8(unmarked.unwrap_or(bytes)), code_page) {
        (Ok(text), None) => return Ok(Decoded { text: text.into(), encoding: "UTF-8".into() }),
        (Err(error), None)
            if unmarked.is_some()
                || (error.error_len().is_none() && !bytes[..error.valid_up_to()].is_ascii()) =>
        {
            return Err("it is UTF-8, but damaged or cut short".into());
        }
        _ => {}
    }
    let number = code_page.or_else(|| guess_code_page(bytes));
    let number = number
        .ok_or(format!("its encoding is not known; {SAVE_AS_UTF_8}, or give --encoding"))?
        .to_string();
    let table = CODE_PAGES.lines().find_map(|line| line.strip_prefix(&number)?.strip_prefix(' '));
    let table = Vec::from_iter(
        table.ok_or(format!("the code page {number} is not known; {SAVE_AS_UTF_8}"))?.chars(),
    );
    let letter =
        |&byte: &u8| if byte.is_ascii() { byte.into() } else { table[usize::from(byte) - 0x80] };
    Ok(Decoded { text: bytes.iter().map(letter).collect(), encoding: format!("Windows-{number}") })
}
