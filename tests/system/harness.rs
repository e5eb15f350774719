//! Hosts in network namespaces, joined by veth pairs.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{IpAddr, TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Output};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

pub const LIFENET: &str = env!("CARGO_BIN_EXE_lifenet");
const PATIENCE: Duration = Duration::from_secs(30);

pub struct Scratch(pub PathBuf);

impl Scratch {
    pub fn new() -> Self {
        Self(nix::unistd::mkdtemp(&std::env::temp_dir().join("lifenet-test-XXXXXX")).unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.join(name).display().to_string()
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.0.join(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if thread::panicking() && !self.read("log").is_empty() {
            eprintln!("--- {}\n{}", self.path("log"), self.read("log"));
        }
        _ = fs::remove_dir_all(&self.0);
    }
}

pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }

    /// A field of /proc/PID/status.
    pub fn status(&self, field: &str) -> String {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0.id())).unwrap();
        status
            .lines()
            .find_map(|line| line.strip_prefix(field))
            .unwrap()
            .split_whitespace()
            .nth(1)
            .unwrap()
            .into()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

pub fn stdout(output: Output) -> String {
    let [out, errors] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{out}{errors}");
    out
}

/// The one line that a command which fails must print.
pub fn complaint(output: Output) -> String {
    let text = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success() && text.lines().count() == 1, "{text}");
    text
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "it never came true that {what}");
        thread::sleep(Duration::from_millis(100));
    }
}

pub struct Host {
    pub daemon: Option<Process>,
    pub name: String,
    namespace: File,
    pub interfaces: Vec<String>,
    pub dir: Scratch,
}

impl Host {
    pub fn new(name: &str) -> Self {
        let create = || {
            nix::sched::unshare(nix::sched::CloneFlags::CLONE_NEWNET)
                .expect("this test needs root");
            File::open("/proc/thread-self/ns/net").unwrap()
        };
        let namespace = thread::spawn(create).join().unwrap();
        let host = Self {
            daemon: None,
            name: name.into(),
            namespace,
            interfaces: Vec::new(),
            dir: Scratch::new(),
        };
        host.sh("ip link set lo up; echo 0 >/proc/sys/net/ipv6/conf/default/accept_dad; echo 0 >/proc/sys/net/ipv4/conf/all/rp_filter");
        host.configure("");
        host
    }

    pub fn namespace_path(&self) -> String {
        format!(
            "/proc/{}/fd/{}",
            std::process::id(),
            std::os::fd::AsRawFd::as_raw_fd(&self.namespace)
        )
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new("nsenter");
        command.arg(format!("--net={}", self.namespace_path())).arg(program);
        command.env("LIFENET_SOCKET", self.dir.path("socket")).current_dir(&self.dir.0);
        command
    }

    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        stdout(self.command("sh").args(["-ec", script]).output().unwrap())
    }

    /// Runs `work` on a thread in this host's namespace.
    pub fn thread<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> JoinHandle<T> {
        let namespace = self.namespace.try_clone().unwrap();
        thread::spawn(move || {
            nix::sched::setns(namespace, nix::sched::CloneFlags::CLONE_NEWNET).unwrap();
            work()
        })
    }

    /// A cable whose ends are named after the host at the other.
    pub fn wire(&self, other: &Self) {
        self.wire_as(other, [&other.name, &self.name]);
    }

    pub fn wire_as(&self, other: &Self, [here, there]: [&str; 2]) {
        self.sh(&format!(
            "ip link add {here} up type veth peer {there} netns {}",
            other.namespace_path()
        ));
        other.sh(&format!("ip link set {there} up"));
    }

    pub fn configure(&self, options: &str) {
        let (name, state) = (&self.name, self.dir.path("state"));
        self.dir.write(
            "config",
            &format!(
                "config lifenet main\noption name {name}\noption state_dir {state}\n{options}\n"
            ),
        );
        fs::set_permissions(
            self.dir.path("config"),
            std::os::unix::fs::PermissionsExt::from_mode(0o600),
        )
        .unwrap();
    }

    pub fn reconfigure(&self, options: &str) {
        self.configure(options);
        self.daemon().signal(Signal::SIGHUP);
    }

    pub fn start(&mut self) {
        self.start_with(self.command(LIFENET));
    }

    pub fn start_with(&mut self, mut lifenet: Command) {
        self.daemon = None;
        lifenet
            .args(["run", "--config", "config"])
            .args(self.interfaces.iter().flat_map(|name| ["--interface", name]));
        let log = File::options().create(true).append(true).open(self.dir.path("log")).unwrap();
        self.daemon = Some(Process(lifenet.stderr(log).spawn().unwrap()));
        eventually("the daemon answers", || self.lifenet(&["status"]).status.success());
    }

    pub fn daemon(&self) -> &Process {
        self.daemon.as_ref().unwrap()
    }

    pub fn lifenet(&self, arguments: &[&str]) -> Output {
        self.command(LIFENET).args(arguments).output().unwrap()
    }

    pub fn json(&self, command: &str) -> Value {
        serde_json::from_str(&stdout(self.lifenet(&[command, "--json"]))).unwrap()
    }

    pub fn address(&self, family: &str) -> String {
        self.json("status")["node"][family].as_str().unwrap().into()
    }

    pub fn peers(&self) -> usize {
        self.json("status")["peers"].as_array().unwrap().len()
    }

    pub fn findings(&self) -> Vec<Value> {
        let report = self.lifenet(&["doctor", "--json", "--config", "config"]).stdout;
        serde_json::from_slice::<Value>(&report).unwrap()["findings"].as_array().unwrap().clone()
    }

    /// Waits for the doctor to find it, and returns the advice.
    #[track_caller]
    pub fn expect_finding(&self, code: &str) -> String {
        let mut found = None;
        eventually(code, || {
            found = self.findings().into_iter().find(|finding| finding["code"] == code);
            found.is_some()
        });
        found.unwrap()["advice"].as_str().unwrap().into()
    }

    /// Waits for the doctor to find it, and checks that the advice has these words.
    #[track_caller]
    pub fn expect_advice(&self, code: &str, words: &str) {
        let advice = self.expect_finding(code);
        assert!(advice.contains(words), "the advice for {code} is: {advice}");
    }

    pub fn omits(&self, code: &str) -> bool {
        self.json("status")["omissions"]
            .as_array()
            .unwrap()
            .iter()
            .any(|omission| omission["code"] == code)
    }

    pub fn has_finding(&self, code: &str) -> bool {
        self.findings().iter().any(|finding| finding["code"] == code)
    }

    #[track_caller]
    pub fn expect_health(&self) {
        eventually(&format!("{}'s doctor is content", self.name), || self.findings().is_empty());
    }

    pub fn pings(&self, arguments: &str) -> bool {
        self.command("ping")
            .args(["-c1", "-W1"])
            .args(arguments.split(' '))
            .output()
            .unwrap()
            .status
            .success()
    }

    #[track_caller]
    pub fn expect_ping(&self, address: &str) {
        eventually(&format!("{} reaches {address}", self.name), || self.pings(address));
    }
}

pub fn link(hosts: &mut [Host], a: usize, b: usize) {
    hosts[a].wire(&hosts[b]);
    for (here, there) in [(a, b), (b, a)] {
        let name = hosts[there].name.clone();
        hosts[here].interfaces.push(name);
    }
}

/// Hosts n0, n1 and so on, with these cables and no daemon yet.
pub fn hosts<const N: usize>(cables: &[[usize; 2]]) -> [Host; N] {
    let mut hosts = std::array::from_fn(|index| Host::new(&format!("n{index}")));
    cables.iter().for_each(|&[a, b]| link(&mut hosts, a, b));
    hosts
}

pub fn start_all(hosts: &mut [Host]) {
    hosts.iter_mut().for_each(Host::start);
    eventually("the mesh has formed", || hosts.iter().all(|host| host.peers() == hosts.len() - 1));
}

pub fn line<const N: usize>(options: &str) -> [Host; N] {
    let mut hosts = hosts(&Vec::from_iter((1..N).map(|node| [node - 1, node])));
    hosts.iter().for_each(|host| host.configure(options));
    start_all(&mut hosts);
    hosts
}

pub fn noise(len: usize) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..len).map(|_| rng.u8(..)).collect()
}

/// Answers every HTTP request on port 80 with `len` bytes of noise.
pub fn serve(host: &Host, len: usize) {
    let listener = host.thread(|| TcpListener::bind("[::]:80").unwrap()).join().unwrap();
    thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            if stream.read(&mut [0; 1024]).is_ok_and(|len| len > 0) {
                thread::spawn(move || stream.write_all(&[HTTP_OK, &noise(len)].concat()));
            }
        }
    });
}

const HTTP_OK: &[u8] = b"HTTP/1.0 200 OK\r\n\r\n";

/// Fetches `len` bytes and checks each, and calls `midway` once while they are coming.
pub fn download(client: &Host, server: &str, len: usize, midway: impl FnOnce()) {
    let address = (server.parse::<IpAddr>().unwrap(), 80).into();
    let mut stream = client
        .thread(move || TcpStream::connect_timeout(&address, PATIENCE))
        .join()
        .unwrap()
        .unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(b"GET / HTTP/1.0\r\n\r\n").unwrap();
    let mut answer = vec![0; len / 8];
    stream.read_exact(&mut answer).unwrap();
    midway();
    stream.read_to_end(&mut answer).unwrap();
    assert!(answer == [HTTP_OK, &noise(len)].concat(), "the download is damaged");
}

/// Kills whichever relay has forwarded more.
pub fn kill_busier(relays: &mut [Host]) {
    let forwarded =
        |relay: &&mut Host| relay.json("status")["counters"]["packets_forwarded"].as_u64();
    relays.iter_mut().max_by_key(forwarded).unwrap().daemon = None;
}
