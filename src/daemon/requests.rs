//! What the control socket can be asked.

use serde_json::Value;

use super::Daemon;
use crate::mesh::Time;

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
            _ => {
                Err("the daemon does not know this command; restart it if lifenet was upgraded"
                    .into())
            }
        }
    }
}
