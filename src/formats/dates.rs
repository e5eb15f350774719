//! Dates as ISO 8601 writes them.

fn days_in_month(year: u32, month: u32) -> u32 {
    let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    match month {
        2 if is_leap => 29,
        2 => 28,
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

pub fn system_clock_s() -> u64 {
    std::time::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs())
}

/// Seconds since 1970, of a date with its time and its zone.
pub fn parse(text: &str) -> Option<u64> {
    let (local, zone) = text.split_at_checked("2000-01-01T00:00:00".len())?;
    let numbers =
        Vec::from_iter(local.split(['-', 'T', ':']).map_while(|part| part.parse::<u32>().ok()));
    let [
        year @ 1971..=2200,
        month @ 1..=12,
        day @ 1..=31,
        hour @ 0..=24,
        minute @ 0..=59,
        second @ 0..=60,
    ] = numbers[..]
    else {
        return None;
    };
    if day > days_in_month(year, month) {
        return None;
    }
    let months =
        (1970 * 12..year * 12 + month - 1).map(|month| days_in_month(month / 12, month % 12 + 1));
    let days = u64::from(months.sum::<u32>() + day - 1);
    let seconds = days * 86_400 + u64::from(hour * 3600 + minute * 60 + second);
    let zone = zone.trim_start_matches(|letter: char| letter == '.' || letter.is_ascii_digit());
    if zone == "Z" {
        return Some(seconds);
    }
    let (hours, minutes) = zone.get(1..)?.split_once(':')?;
    let offset_s =
        u64::from(hours.parse::<u8>().ok()?) * 3600 + u64::from(minutes.parse::<u8>().ok()?) * 60;
    match zone.as_bytes()[0] {
        b'+' => Some(seconds - offset_s),
        b'-' => Some(seconds + offset_s),
        _ => None,
    }
}

pub fn utc(seconds: u64) -> String {
    // Keeps the year at four digits, whatever clock is given.
    let mut days = (seconds / 86_400).min(2_000_000) as u32;
    let (mut year, mut month) = (1970, 1);
    while days >= days_in_month(year, month) {
        days -= days_in_month(year, month);
        month += 1;
        if month > 12 {
            month = 1;
            year += 1;
        }
    }
    let time = seconds % 86_400;
    let (day, hour, minute, second) = (days + 1, time / 3600, time / 60 % 60, time % 60);
    format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}Z")
}

pub fn written_at(age_s: u32, now_s: u64) -> String {
    utc(now_s.saturating_sub(age_s.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_follow_the_calendar() {
        assert_eq!(
            [0, 951_868_799, 1_798_761_600].map(utc),
            ["1970-01-01T00:00:00Z", "2000-02-29T23:59:59Z", "2027-01-01T00:00:00Z"]
        );
    }

    #[test]
    fn a_date_is_read_in_its_zone_or_not_at_all() {
        for text in
            ["2000-02-29T23:59:59Z", "2000-03-01T05:44:59+05:45", "2000-02-29T16:59:59.25-07:00"]
        {
            assert_eq!(parse(text), Some(951_868_799), "{text}");
        }
        for text in ["2001-02-29T00:00:00Z", "2000-02-29T23:59:59", "2000-13-01T00:00:00Z", "soon"]
        {
            assert_eq!(parse(text), None, "{text}");
        }
    }
}
