//! Warnings in the Common Alerting Protocol, version 1.2 (OASIS). Version 1.1 is read too.

use super::xml::{self, Element, escape};
use super::{dates, encoding, fitted, shortened};
use crate::api::argument::*;
use crate::api::reply::spelt;
use crate::api::{Call, DEFAULT_LIFETIME_S, methods};
use crate::services::apps::{Bulletin, Severity, bulletin_id};

/// CAP's own, for a block that names none.
const DEFAULT_LANGUAGE: &str = "en-US";
/// CAP requires an event, and a warning may have no headline.
const NO_EVENT: &str = "Warning";

/// What a file's alerts come to.
#[derive(Default)]
pub struct Import {
    /// One for each language of each.
    pub calls: Vec<Call>,
    pub remarks: Vec<String>,
}

fn date_in(element: &Element<'_>, field: &str) -> Result<Option<u64>, String> {
    match element.field(field) {
        "" => Ok(None),
        date => {
            dates::parse(date).map(Some).ok_or(format!("its {field} is no date with a time zone"))
        }
    }
}

fn severity_of(info: &Element<'_>) -> Severity {
    let is_it = |severity: &Severity| spelt(severity).eq_ignore_ascii_case(info.field("severity"));
    Severity::ALL.into_iter().find(is_it).unwrap_or(Severity::Unknown).min(Severity::Unknown)
}

fn language_of<'a>(info: &'a Element<'_>) -> &'a str {
    Some(info.field("language")).filter(|tag| !tag.is_empty()).unwrap_or(DEFAULT_LANGUAGE)
}

fn headline_of<'a>(info: &'a Element<'_>) -> &'a str {
    match (info.field("headline"), info.field("event")) {
        ("", NO_EVENT) => "",
        ("", event) => event,
        (headline, _) => headline,
    }
}

/// Within so many characters. What to do and where come before the rest of a description.
fn text_of(info: &Element<'_>, heading: &str, room: usize) -> String {
    let areas = info
        .children
        .iter()
        .filter(|child| child.name == "area")
        .map(|area| area.field("areaDesc"));
    let areas = shortened(&Vec::from_iter(areas).join("; "), room / 4);
    let needed =
        heading.chars().count() + info.field("instruction").chars().count() + areas.chars().count();
    let description_room = room.saturating_sub(if needed == 0 { 0 } else { needed + 3 });
    let description = if description_room > 0 {
        shortened(info.field("description"), description_room)
    } else {
        String::new()
    };
    let parts = [heading, &areas, &description, info.field("instruction")];
    shortened(&Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join("\n"), room)
}

fn check_public(alert: &Element<'_>) -> Result<(), String> {
    for (field, allowed) in [
        ("status", &["Actual"][..]),
        ("scope", &["Public"]),
        ("msgType", &["Alert", "Update", "Cancel"]),
    ] {
        if !allowed.contains(&alert.field(field)) {
            return Err(format!(
                "its {field} is '{}', and only {} is for the public",
                alert.field(field),
                allowed.join(", ")
            ));
        }
    }
    if alert.field("sender").is_empty() {
        return Err("it names no sender".into());
    }
    Ok(())
}

fn read_alert(alert: &Element<'_>, now_s: u64, import: &mut Import) -> Result<(), String> {
    check_public(alert)?;
    let sent_s = date_in(alert, "sent")?.ok_or("it does not say when it was sent")?;
    // A router's clock may be far behind.
    let now_s = now_s.max(sent_s);
    let mut blocks = Vec::new();
    for info in alert.children.iter().filter(|child| child.name == "info") {
        blocks.push((
            info,
            date_in(info, "expires")?.unwrap_or(now_s + u64::from(DEFAULT_LIFETIME_S)),
        ));
    }
    let (lifts, end_s) = (
        alert.field("msgType") == "Cancel",
        blocks.iter().map(|&(_, end_s)| end_s).max().unwrap_or(0),
    );
    if end_s > now_s {
        blocks.retain(|&(_, end_s)| end_s > now_s);
    } else if blocks.is_empty() && !lifts {
        return Err("it has no text".into());
    } else if !lifts {
        import.remarks.push(format!("It ended at {}, so no portal shows it.", dates::utc(end_s)));
    }
    if !lifts && end_s > now_s && now_s - sent_s > DEFAULT_LIFETIME_S.into() {
        import
            .remarks
            .push(format!("It was sent at {}. Lift it if it no longer holds.", dates::utc(sent_s)));
    }
    let references = alert
        .field("references")
        .split_ascii_whitespace()
        .filter(|_| alert.field("msgType") != "Alert");
    let call = methods::WARN
        .call()
        .with(SENDER, alert.field("sender"))
        .with(IDENTIFIER, alert.field("identifier"))
        .with(SENT, sent_s)
        .with(AGE_S, now_s - sent_s)
        .with(LIFETIME, end_s.saturating_sub(sent_s))
        .with(LIFTS, lifts)
        .with(
            SEVERITY,
            spelt(
                blocks.iter().map(|(info, _)| severity_of(info)).min().unwrap_or(Severity::Unknown),
            ),
        )
        .with(
            REPLACES,
            Vec::from_iter(references.map(|source| bulletin_id(source).to_string())).join(" "),
        );
    let limit = BULLETIN_TEXT.limit().unwrap_or(0);
    if blocks.is_empty() {
        import.calls.push(
            call.clone()
                .with(LANGUAGE, DEFAULT_LANGUAGE)
                .with(BULLETIN_TEXT, shortened(alert.field("note"), limit)),
        );
    }
    while let Some(&(first, _)) = blocks.first() {
        // Several blocks in one language are about different areas or dangers.
        let language = language_of(first);
        let infos = Vec::from_iter(
            blocks.iter().map(|&(info, _)| info).filter(|info| language_of(info) == language),
        );
        blocks.retain(|(info, _)| language_of(info) != language);
        let heading = |info| {
            Some(headline_of(info)).filter(|&own| own != headline_of(first)).unwrap_or_default()
        };
        let text = |room| {
            Vec::from_iter(infos.iter().map(|&info| text_of(info, heading(info), room))).join("\n")
        };
        let mut shown = text(usize::MAX);
        if shown.chars().count() > limit {
            shown = shortened(&text(((limit + 1) / infos.len()).saturating_sub(1)), limit);
            import
                .remarks
                .push(format!("Its text in {language} is shortened to {limit} characters."));
        }
        let headline = fitted(headline_of(first), HEADLINE);
        import.calls.push(
            call.clone()
                .with(LANGUAGE, language)
                .with(HEADLINE, headline)
                .with(BULLETIN_TEXT, shown),
        );
    }
    Ok(())
}

/// A feed may hold several alerts. If one cannot be taken, none is.
pub fn read(bytes: &[u8], now_s: u64) -> Result<Import, String> {
    let decoded = encoding::decode(bytes, None)?;
    let file = xml::parse(decoded.text.trim_start_matches('\u{feff}'))?;
    let (mut alerts, mut import) = (Vec::new(), Import::default());
    file.collect("alert", &mut alerts);
    if alerts.is_empty() {
        return Err("it is not a CAP alert".into());
    }
    for alert in alerts {
        read_alert(alert, now_s, &mut import)?;
    }
    for call in &import.calls {
        call.to_request().map_err(|error| error.to_string())?;
    }
    Ok(import)
}

/// CAP allows no "Z".
fn date(seconds: u64) -> String {
    dates::utc(seconds).replace('Z', "-00:00")
}

/// Its sender, its identifier and when it was sent.
pub fn parts_of(source: &str) -> (&str, &str, u64) {
    let mut parts = source.split(',');
    let mut next = || parts.next().unwrap_or_default();
    (next(), next(), next().parse().unwrap_or(0))
}

fn elements(indent: &str, fields: &[(&str, &str)], out: &mut String) {
    for (name, text) in fields.iter().filter(|(_, text)| !text.is_empty()) {
        *out += &format!("{indent}<{name}>{}</{name}>\n", escape(text));
    }
}

pub fn write(warning: &Bulletin) -> String {
    let (sender, identifier, sent_s) = parts_of(&warning.source);
    let references = warning.references.iter().map(|source| {
        let (sender, identifier, sent_s) = parts_of(source);
        format!("{sender},{identifier},{}", date(sent_s))
    });
    let kind = match warning.references.len() {
        _ if warning.lifted => "Cancel",
        0 => "Alert",
        _ => "Update",
    };
    let mut out = String::from(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<alert xmlns=\"urn:oasis:names:tc:emergency:cap:1.2\">\n",
    );
    let fields = [
        ("identifier", identifier),
        ("sender", sender),
        ("sent", &date(sent_s)),
        ("status", "Actual"),
        ("msgType", kind),
        ("scope", "Public"),
        ("references", &Vec::from_iter(references).join(" ")),
    ];
    elements("  ", &fields, &mut out);
    let mut severity = spelt(warning.severity.min(Severity::Unknown));
    severity[..1].make_ascii_uppercase();
    for wording in warning.wordings.iter().filter(|_| !warning.lifted) {
        out += "  <info>\n";
        let fields = [
            ("language", wording.language.as_str()),
            ("category", "Safety"),
            ("event", if wording.headline.is_empty() { NO_EVENT } else { &wording.headline }),
            ("urgency", "Unknown"),
            ("severity", &severity),
            ("certainty", "Unknown"),
            ("expires", &date(sent_s + u64::from(warning.age_s) + u64::from(warning.life_s))),
            ("senderName", &warning.desk),
            ("headline", &wording.headline),
            ("description", &wording.text),
        ];
        elements("    ", &fields, &mut out);
        out += "  </info>\n";
    }
    out + "</alert>\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    const SENT_S: u64 = 1_798_761_600;

    fn alert(head: &str, infos: &str) -> String {
        format!(
            "<cap:alert xmlns:cap='urn:oasis:names:tc:emergency:cap:1.2'><cap:identifier>7</cap:identifier>\
             <sender>a@b</sender><sent>2027-01-01T02:00:00+02:00</sent>{head}<status>Actual</status>\
             <msgType>Alert</msgType><scope>Public</scope>{infos}</cap:alert>"
        )
    }

    #[test]
    fn a_long_description_gives_way_to_the_instruction_and_each_area_is_kept() {
        let info = |area| {
            let description = "Rain. ".repeat(500);
            format!(
                "<info><event>Flood</event><description>{description}</description><instruction>Go uphill.</instruction><area><areaDesc>{area}</areaDesc></area></info>"
            )
        };
        let import = read(alert("", &(info("Valley") + &info("Port"))).as_bytes(), 0).unwrap();
        let [call] = &import.calls[..] else { panic!("not one language") };
        let text = call.arguments.word(BULLETIN_TEXT);
        assert!(
            text.starts_with("Valley")
                && text.contains("Port")
                && text.matches("Go uphill.").count() == 2,
            "{text}"
        );
        assert_eq!((call.arguments.number(SENT), import.remarks.len()), (Some(SENT_S), 1));
    }

    #[test]
    fn what_is_not_for_the_public_or_not_whole_is_refused_with_its_cause() {
        let info = "<info><event>Flood</event></info>";
        for (file, cause) in [
            (alert("<status>Exercise</status>", info), "its status is 'Exercise'"),
            (alert("<scope>Restricted</scope>", info), "its scope"),
            (alert("<msgType>Ack</msgType>", info), "its msgType"),
            (alert("<msgType>Cancel</msgType>", ""), "the replaces is empty"),
            (alert("", ""), "no text"),
            (alert("", "<info><event>x</event><expires>tomorrow</expires></info>"), "its expires"),
            (alert("", info)[..200].into(), "cut short"),
            ("<html></html>".into(), "not a CAP alert"),
        ] {
            let refusal = read(file.as_bytes(), 0).err().unwrap();
            assert!(refusal.contains(cause), "{refusal}");
        }
    }
}
