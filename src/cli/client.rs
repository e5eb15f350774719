//! Makes one call of the daemon.

use std::io::ErrorKind;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::api::{Call, LineError, Lines, from_json};
use crate::daemon::STORAGE_TIMEOUT;

const TIMEOUT: Duration = Duration::from_secs(10);
const WRITING_TIMEOUT: Duration = Duration::from_secs(STORAGE_TIMEOUT.as_secs() + 1);

/// The reply as a type of the API's.
pub fn ask<T: DeserializeOwned>(socket: &str, call: &Call) -> Result<T, String> {
    decode(&ask_json(socket, call)?)
}

pub fn decode<T: DeserializeOwned>(reply: &Value) -> Result<T, String> {
    from_json(reply).map_err(|error| {
        format!("the daemon's answer cannot be read ({error}); restart it if lifenet was upgraded")
    })
}

/// The reply as it came, for whoever passes it on.
pub fn ask_json(socket: &str, call: &Call) -> Result<Value, String> {
    let stream = UnixStream::connect(socket).map_err(|error| match error.kind() {
        ErrorKind::PermissionDenied => format!("no permission to use {socket}; run as root"),
        ErrorKind::NotFound | ErrorKind::ConnectionRefused => format!(
            "the daemon is not running on {socket}; start it with `service lifenet start` or `lifenet run`"
        ),
        _ => format!("cannot reach the daemon on {socket}: {error}"),
    })?;
    let reply = exchange(stream, call)
        .map_err(|cause| format!("the daemon on {socket} did not answer ({cause}); restart it"))?;
    match reply["error"].as_str() {
        Some(refusal) => Err(refusal.into()),
        None => Ok(reply),
    }
}

fn exchange(stream: UnixStream, call: &Call) -> Result<Value, String> {
    const HUNG_UP: &str = "it hung up";
    let timeout = if call.method.writes { WRITING_TIMEOUT } else { TIMEOUT };
    stream.set_read_timeout(Some(timeout)).map_err(|error| error.to_string())?;
    let mut lines = Lines::new(stream);
    lines.send(call.to_line());
    // A daemon that has refused a request before its end may still have said why.
    _ = lines.flush();
    match lines.receive(usize::MAX) {
        Ok(Some(line)) => serde_json::from_slice(&line).map_err(|_| HUNG_UP.into()),
        Ok(None) => Err(format!("nothing came in {} s", timeout.as_secs())),
        Err(LineError::Io(error)) => Err(error.to_string()),
        Err(LineError::Closed | LineError::TooLong) => Err(HUNG_UP.into()),
    }
}
