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
}
