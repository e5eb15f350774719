//! The desk's commands, for a person.

use serde_json::Value;

use super::table::{ago, indented, items, table, text};
use super::{Arguments, Output, client, export};
use crate::json::{object, string};

pub fn run(arguments: &Arguments) -> Result<Output, String> {
    let Arguments { command, operands, socket, .. } = arguments;
    let ask = |command: &str, after: &Value| {
        let (first, rest) =
            operands.split_first().map_or(("", &[][..]), |(first, rest)| (first, rest));
        let fields = [
            ("command", command.into()),
            ("id", first.into()),
            ("text", rest.join(" ").into()),
            ("q", operands.join(" ").into()),
            ("after", after.clone()),
        ];
        client::ask(socket, &object(fields))
    };
    let mut answer = ask(command, &Value::Null)?;
    if arguments.csv || arguments.pfif {
        let mut out = export::piece(&answer, true, export::system_clock_s());
        while answer["next"].is_string() {
            answer = ask(command, &answer["next"])?;
            out += &export::piece(&answer, false, export::system_clock_s());
        }
        return Ok(Output::text(out));
    }
    Ok(match *command {
        "requests" => {
            if !arguments.json {
                ask("read", &Value::Null)?;
            }
            Output::of(&answer, arguments, requests)
        }
        "people" => Output::of(&answer, arguments, people),
        "hide" | "unhide" => {
            Output::of(&answer, arguments, |answer| match answer["is_everywhere"] == true {
                true => String::new(),
                false => {
                    "This router is no desk, so only the routers that trust it will do the same.\n"
                        .into()
                }
            })
        }
        _ => Output::of(&answer, arguments, |_| String::new()),
    })
}

fn requests(answer: &Value) -> String {
    let mut out = String::new();
    for request in items(&answer["requests"]) {
        let [id, router, progress] = ["id", "router", "progress"].map(|key| text(&request[key]));
        let marks = [("unread", "NEW "), ("urgent", "LIFE IN DANGER ")]
            .map(|(key, mark)| if request[key] == true { mark } else { "" });
        out += &format!(
            "{}Taken at {router}, {}, {progress} ({id})\n",
            marks.concat(),
            ago(&request["age_s"])
        );
        for key in ["need", "people", "where", "contact", "answer"]
            .into_iter()
            .filter(|&key| !string(&request[key]).is_empty())
        {
            out += &indented(&format!("{key}: {}", string(&request[key])));
        }
    }
    match out.is_empty() {
        _ if answer["desk"] == false => {
            "This router is no desk. Set the option desk to on, and requests come here.\n".into()
        }
        true => "No requests.\n".into(),
        false if answer["next"].is_string() => out + "There are more. Use --csv for all.\n",
        false => out,
    }
}

fn people(answer: &Value) -> String {
    let list =
        table(&["ID", "STATE", "WHEN", "AT", "NAME", "NOTE"], &answer["people"], &|person| {
            let state =
                if person["hidden"] == true { "hidden".into() } else { text(&person["kind"]) };
            let note = text(&string(&person["note"]).replace('\n', " ").into());
            vec![
                text(&person["id"]),
                state,
                ago(&person["age_s"]),
                text(&person["router"]),
                text(&person["name"]),
                note,
            ]
        });
    let has_more = answer["next"].is_string()
        || answer["count"].as_u64() > Some(items(&answer["people"]).len() as u64);
    list + if has_more { "There are more. Give a name, or use --pfif for all.\n" } else { "" }
}
