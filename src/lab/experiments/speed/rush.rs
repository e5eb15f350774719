//! A crowd at the portal of a router whose processor is as slow as a cheap one's.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::sleep;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::portal::fetch;
use super::wired::{Host, cpu_ns};
use crate::lab::Result;

pub const PHONES: usize = 300;
const MINUTE: Duration = Duration::from_secs(60);
/// The daemon and its portal get one part in this many of a core, together.
const SLOWDOWN: u32 = 20;

/// Stops the processes whenever they have had more than their share.
fn throttle(pids: &[u32], is_over: &AtomicBool) {
    let signal = |signal| pids.iter().for_each(|&pid| _ = kill(Pid::from_raw(pid as i32), signal));
    let used = || Duration::from_nanos(pids.iter().map(|&pid| cpu_ns(pid)).sum());
    while !is_over.load(Relaxed) {
        let (started, used_before) = (Instant::now(), used());
        sleep(Duration::from_millis(2));
        signal(Signal::SIGSTOP);
        sleep((used().saturating_sub(used_before) * SLOWDOWN).saturating_sub(started.elapsed()));
        signal(Signal::SIGCONT);
    }
}

/// Posts a name, or for each tenth phone an urgent request too, and searches. Returns the slowest page's milliseconds.
fn visit(phone: usize) -> Result<f64> {
    let post = |path: &str, fields: String| {
        let form = format!("nonce={phone:024}&{fields}");
        let request =
            format!("POST {path} HTTP/1.1\r\nContent-Length: {}\r\n\r\n{form}", form.len());
        fetch(phone, &request, "id=\"code\"")
    };
    sleep(MINUTE.mul_f64(fastrand::Rng::with_seed(phone as u64).f64()));
    let name = format!("Rush+Visitor{phone}x{phone}");
    let mut slowest = post("/safe", format!("name={name}&note=arrived"))?;
    if phone % 10 == 0 {
        slowest = slowest.max(post("/help", "need=rescue&urgent=on".into())?);
    }
    Ok(slowest.max(fetch(phone, &format!("GET /people?q={name} HTTP/1.1\r\n\r\n"), "arrived")?))
}

/// The milliseconds of the slowest page of each phone that was served.
pub fn run(router: &Host) -> Result<Vec<f64>> {
    router.namespace.enter()?;
    let pids = router.pids();
    let is_over = AtomicBool::new(false);
    Ok(std::thread::scope(|scope| {
        scope.spawn(|| throttle(&pids, &is_over));
        let phones: Vec<_> = (0..PHONES).map(|phone| scope.spawn(move || visit(phone))).collect();
        let served = phones.into_iter().filter_map(|phone| phone.join().ok()?.ok()).collect();
        is_over.store(true, Relaxed);
        served
    }))
}
