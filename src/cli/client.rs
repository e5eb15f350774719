//! Asks the daemon one question.

use std::io::{ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use serde_json::Value;

use crate::daemon::control::STORAGE_TIMEOUT;

const TIMEOUT: Duration = Duration::from_secs(10);
const WRITING_TIMEOUT: Duration = Duration::from_secs(STORAGE_TIMEOUT.as_secs() + 1);

pub fn ask(socket: &str, request: &Value) -> Result<Value, String> {
    let mut stream = UnixStream::connect(socket).map_err(|error| match error.kind() {
        ErrorKind::PermissionDenied => format!("no permission to use {socket}; run as root"),
        ErrorKind::NotFound | ErrorKind::ConnectionRefused => format!(
            "the daemon is not running on {socket}; start it with `service lifenet start` or `lifenet run`"
        ),
        _ => format!("cannot reach the daemon on {socket}: {error}"),
    })?;
    let mut answer = Vec::new();
    let writes = matches!(
        request["command"].as_str(),
        Some("send" | "delete" | "answer" | "done" | "read" | "hide" | "unhide")
    );
    let exchange = (stream.set_read_timeout(Some(if writes { WRITING_TIMEOUT } else { TIMEOUT })))
        .and_then(|()| stream.write_all(format!("{request}\n").as_bytes()))
        .and_then(|()| stream.read_to_end(&mut answer));
    let answer: Value = serde_json::from_slice(&answer).map_err(|_| {
        let cause = exchange.err().map_or("it hung up".into(), |error| error.to_string());
        format!("the daemon on {socket} did not answer ({cause}); restart it")
    })?;
    match answer["error"].as_str() {
        Some(error) => Err(error.into()),
        None => Ok(answer),
    }
}
