//! What people do at simulated routers, and what the tests look at there.

use serde_json::{Value, json};

use crate::api::{Reply, Request, methods};
use crate::lab::simulator::Simulator;
use crate::mesh::{Counter, KeyPair};
use crate::services::apps::{Command, Error, OperationCommand, Secret, fields, grants};
use crate::services::records::{Draft, Record, Store};
use crate::wire::{EntryHeader, EntryId, EntryKind, Field, NodeId, PublicKey, digest};

pub const CODE: &str = "AAAA-BBBB-CCCC";
pub const FORM: &str = "0123456789abcdef0123456789abcdef";
pub const DAY_S: u32 = 86_400;

pub fn code(number: usize) -> String {
    format!("{number:012}")
}

pub fn command(question: &Value) -> Command {
    let call = methods::parse_call(question.to_string().as_bytes()).unwrap();
    match call.to_request() {
        Ok(Request::Board(command)) => command,
        Ok(Request::CreateOperation(name)) => {
            let secret = Secret(digest(&[name.as_bytes()]));
            Command::Operation(OperationCommand::Create { name, secret })
        }
        _ => panic!("{question}"),
    }
}

/// No other is within a slip of it.
pub fn name(number: usize) -> String {
    format!("Person{number}x{number}x{number}")
}

pub fn safe(number: usize) -> Value {
    json!({"command": "safe", "code": code(number), "name": name(number), "note": "at the school"})
}

pub fn open(number: usize) -> Value {
    json!({"command": "open", "code": code(number)})
}

impl Simulator {
    pub fn try_ask(&mut self, router: usize, question: Value) -> Result<Value, Error> {
        self.try_command(router, command(&question))
    }

    pub fn try_command(&mut self, router: usize, command: Command) -> Result<Value, Error> {
        let ticket =
            self.with_node(router, |node, now| node.board_mut(now).submit(command)).flatten();
        let answer = self.wait_for(router, |node, now| {
            let mut answers = std::iter::from_fn(|| node.board_mut(now).poll_answer());
            answers.find(|&(answered, _)| Some(answered) == ticket).map(|(_, answer)| answer)
        });
        Ok(serde_json::from_slice(&Reply::Board(answer?.into()).into_line()).unwrap())
    }

    #[track_caller]
    pub fn ask(&mut self, router: usize, question: Value) -> Value {
        self.try_ask(router, question).unwrap()
    }

    /// Returns the entry's id.
    pub fn post(&mut self, router: usize, code: &str, name: &str) -> Value {
        let question =
            json!({"command": "safe", "code": code, "name": name, "note": "at the school"});
        self.ask(router, question)["entry"]["id"].clone()
    }

    pub fn search(&mut self, router: usize, name: &str) -> Value {
        self.ask(router, json!({"command": "search", "q": name}))
    }

    pub fn notes_of(&mut self, router: usize, name: &str) -> Vec<Value> {
        let answer = self.search(router, name);
        answer["people"].as_array().unwrap().iter().map(|person| person["note"].clone()).collect()
    }

    pub fn progress(&mut self, router: usize) -> Value {
        self.ask(router, json!({"command": "open", "code": CODE}))["progress"].clone()
    }

    pub fn requests(&mut self, desk: usize) -> Vec<Value> {
        let (mut requests, mut after) = (Vec::new(), Value::Null);
        loop {
            let page = self.ask(desk, json!({"command": "requests", "after": after}));
            requests.extend(page["requests"].as_array().unwrap().iter().cloned());
            after = page["next"].clone();
            if after.is_null() {
                return requests;
            }
        }
    }

    pub fn reboot(&mut self, router: usize) {
        self.power(router, false);
        self.power(router, true);
    }

    pub fn with_store<T>(&mut self, router: usize, action: impl Fn(&mut Store) -> T) -> T {
        self.wait_for(router, |node, now| node.board_mut(now).with_store(&action))
    }

    pub fn count(&mut self, router: usize, kind: EntryKind) -> usize {
        self.with_store(router, |store| {
            store.records_from(EntryId(0)).filter(|record| record.kind() == kind).count()
        })
    }

    /// People with no signature, which is not checked again once they are in a store.
    pub fn stock(&mut self, router: usize, numbers: std::ops::Range<u32>) {
        self.with_store(router, |store| {
            for salt in numbers.clone() {
                let (kind, key) = (EntryKind::SAFE, PublicKey([9; 32]));
                let header = EntryHeader {
                    kind,
                    about: EntryId(0),
                    salt,
                    key,
                    version: 1,
                    origin: NodeId(7),
                };
                store
                    .stock(&[header.statement(&[b"Some Body", &[b'x'; 60]]), vec![0; 64]].concat());
            }
        });
        self.pass(0.01);
    }

    pub fn sizes(&self) -> Vec<usize> {
        self.nodes().map(|node| node.board().status.records).collect()
    }

    /// For the routers that are on.
    pub fn pass_days(&mut self, days: u32) {
        for router in 0..self.machines.len() {
            if self.machines[router].node.is_some() {
                self.with_store(router, |store| store.skip_time(days * DAY_S));
            }
        }
        self.pass(20.0);
    }

    pub fn files_have(&self, router: usize, words: &str) -> bool {
        let mut files = self.machines[router].disk.files.values();
        files.any(|file| file.windows(words.len()).any(|bytes| bytes == words.as_bytes()))
    }

    /// The bytes that all routers send for their services, and write, in this time.
    pub fn cost_of(&mut self, seconds: f64) -> (u64, usize) {
        let total = |mesh: &Self| {
            let written: usize =
                mesh.machines.iter().map(|machine| machine.disk.written_bytes).sum();
            (mesh.counter(Counter::UpkeepBytes), written)
        };
        let before = total(self);
        self.pass(seconds);
        let after = total(self);
        (after.0 - before.0, after.1 - before.1)
    }
}

/// An operation, and what its people do.
impl Simulator {
    /// Returns its words.
    pub fn found(&mut self, founder: usize, name: &str, enrolled: &[usize]) -> Value {
        let created = self.ask(founder, json!({"command": "operation_create", "name": name}));
        let keys = created["operation"].as_str().unwrap().parse().ok();
        for &router in enrolled {
            self.reconfigure(router, |settings| settings.operation = keys);
        }
        self.pass(15.0);
        created["words"].clone()
    }

    pub fn fingerprint(&self, router: usize) -> String {
        self.node(router).identity().key().unwrap().fingerprint().to_string()
    }

    /// `action` is `appoint` or `revoke`.
    #[track_caller]
    pub fn order(&mut self, holder: usize, action: &str, desk: usize) {
        let command = format!("operation_{action}");
        self.ask(holder, json!({"command": command, "name": self.fingerprint(desk)}));
    }

    pub fn ask_for(&mut self, router: usize, number: usize, need: &str) {
        self.ask(router, json!({"command": "help", "code": code(number), "need": need}));
    }

    /// In alphabetical order.
    pub fn needs(&mut self, desk: usize) -> Vec<String> {
        let need = |request: &Value| request["need"].as_str().unwrap().to_owned();
        let mut needs = Vec::from_iter(self.requests(desk).iter().map(need));
        needs.sort();
        needs
    }

    /// How many requests would open with any key that a router has, follows from its own, or has been granted.
    pub fn readable_when_taken(&mut self, router: usize) -> usize {
        self.with_store(router, |store| {
            let is_readable = |request: &&Record| {
                let ([sealed, _, _, key_id], salt) = (request.fields(), request.header().salt);
                let own = &store.host.keys;
                let derived =
                    KeyPair::from_secret(own.derive(&[b"lifenet reading key 1", &salt.encoded()]));
                let granted = EntryId::decode(key_id)
                    .ok()
                    .and_then(|id| grants::open_own(store, id, &|_| true));
                let mut keys = [own.clone(), derived].into_iter().chain(granted);
                keys.any(|keys| fields::open(store, &keys, request.key.thread, sealed).is_some())
            };
            let requests =
                store.records_from(EntryId(0)).filter(|record| record.kind() == EntryKind::REQUEST);
            requests.filter(is_readable).count()
        })
    }

    /// Has a router sign whatever its owner likes.
    pub fn sign(&mut self, router: usize, kind: EntryKind, about: EntryId, fields: &[&[u8]]) {
        self.with_store(router, |store| {
            store.publish(Draft { kind, about, salt: 0, fields }).unwrap()
        });
    }

    /// The thread and the fields of the first record of a kind.
    pub fn overhear(&mut self, router: usize, kind: EntryKind) -> (EntryId, [Vec<u8>; 6]) {
        self.with_store(router, |store| {
            let record =
                store.records_from(EntryId(0)).find(|record| record.kind() == kind).unwrap();
            (record.key.thread, record.fields().map(Vec::from))
        })
    }
}

/// Desks at both ends of a line of three.
pub fn two_desks() -> Simulator {
    use crate::mesh::tests::{line, mesh_with};
    let mut mesh = mesh_with(line(3), |mesh| {
        [0, 2].into_iter().for_each(|desk| mesh.machines[desk].settings.is_desk = true)
    });
    mesh.pass(15.0);
    mesh
}

impl Simulator {
    /// Makes a request at the middle of three routers, and returns its id.
    pub fn request(&mut self, number: usize, need: &str) -> Value {
        self.ask_for(1, number, need);
        self.pass(10.0);
        self.case(0, need)["id"].clone()
    }

    #[track_caller]
    pub fn case(&mut self, desk: usize, need: &str) -> Value {
        self.requests(desk).into_iter().find(|request| request["need"] == need).unwrap()
    }

    #[track_caller]
    pub fn handle(&mut self, desk: usize, id: &Value, action: &str, text: &str) {
        let by = format!("Helper{desk}");
        self.ask(
            desk,
            json!({"command": "handle", "id": id, "action": action, "text": text, "by": by}),
        );
    }

    /// Cuts the last of three routers off, or joins it again.
    pub fn split(&mut self, is_split: bool) {
        self.radio.set_link(1, 2, if is_split { 0.0 } else { 1.0 });
        self.pass(30.0);
    }
}

/// One field of each in a list.
pub fn column(list: &Value, field: &str) -> Vec<String> {
    let text = |item: &Value| item[field].as_str().unwrap().to_owned();
    list.as_array().unwrap().iter().map(text).collect()
}
