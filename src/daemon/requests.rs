//! What the control socket can be asked.

use serde_json::Value;

use super::Daemon;
use crate::config::{POSITION, parse_position};
use crate::mesh::{Settings, Time};

/// Answers given before the packets get another turn.
const REQUESTS_PER_TURN: usize = 4;

impl Daemon {
    /// Says whether more requests may be waiting.
    pub(super) fn serve_clients(&mut self, now: Time) -> bool {
        for _ in 0..REQUESTS_PER_TURN {
            let Some((client, request)) = self.control.next_request(now, &self.poller) else {
                return false;
            };
            let answer = request.and_then(|request| self.answer(now, &request));
            self.control.answer(client, answer);
        }
        true
    }

    fn answer(&mut self, now: Time, request: &Value) -> Result<Vec<u8>, String> {
        self.node.handle_timeout(now);
        match request["command"].as_str() {
            Some("status") => {
                self.ports.count_overruns(&mut self.node);
                Ok(self.status(now))
            }
            Some("topology") => Ok(self.topology()),
            Some("send") => self.send_message(now, request).map(|sent| sent.to_string().into()),
            Some(tray @ ("inbox" | "outbox")) => Ok(self.list_messages(tray == "inbox")),
            Some("contacts") => Ok(self.list_contacts()),
            Some("delete") => {
                self.delete_messages(now, request).map(|done| done.to_string().into())
            }
            Some("position") => {
                let position = match request["position"].as_str().unwrap_or_default() {
                    "off" => None,
                    text => Some(
                        parse_position(text).ok_or(format!("a position is {POSITION}, or off"))?,
                    ),
                };
                self.node.configure(now, Settings { position, ..self.node.settings().clone() });
                Ok(b"{}".into())
            }
            _ => {
                Err("the daemon does not know this command; restart it if lifenet was upgraded"
                    .into())
            }
        }
    }
}
