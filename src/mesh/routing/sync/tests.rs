use super::*;
use crate::mesh::base::context::Interface;
use crate::mesh::{InterfaceId, Transmit};
use crate::wire::{Frame, Mac, NodeId, ProfileKind};

const RADIO: InterfaceId = InterfaceId(0);
const FRAME_LIMIT: usize = 1400;
/// Longer than a pull with all of its tries, and shorter than [`SETTLED_AFTER`].
const A_WHILE: Span = Span::millis(600);

fn adjacency(id: u8) -> Adjacency {
    Adjacency { interface: RADIO, mac: Mac([2, 0, 0, 0, 0, id]), id: NodeId(id.into()) }
}

fn announcement(origin: u32, version: u32) -> Lsa<'static> {
    Lsa { origin: NodeId(origin), kind: Lsa::ANNOUNCEMENT, version, body: &[7; 100] }
}

/// The database sync of one node, with the tables that it reads.
struct Router {
    at: Adjacency,
    cx: Context,
    lsdb: Lsdb,
    neighbours: Neighbours,
    routes: Routes,
    links: Vec<Link>,
    sync: DatabaseSync,
}

impl Router {
    fn new(id: u8, neighbour_ids: &[u8]) -> Self {
        let at = adjacency(id);
        let profile = ProfileKind::Adaptive;
        let rng = fastrand::Rng::with_seed(id.into());
        let mut cx = Context::new(Time::ZERO, at.id, profile, Boot(1), rng);
        cx.set_interface(
            RADIO,
            Some(Interface {
                kind: Default::default(),
                mac: at.mac,
                mtu: 1500,
                frame_limit: FRAME_LIMIT,
            }),
        );
        let mut neighbours = Neighbours::default();
        let mut links = Vec::new();
        for &other in neighbour_ids {
            neighbours.hear(Time::ZERO, adjacency(other), profile, profile);
            links.push(Link::proven(adjacency(other)));
        }
        let lsdb = Lsdb::new(at.id, cx.rng());
        let routes = Routes::new(at.id, cx.rng());
        let sync = DatabaseSync::new(&lsdb);
        Self { at, cx, lsdb, neighbours, routes, links, sync }
    }

    fn learn(&mut self, lsa: Lsa<'_>) {
        self.lsdb.learn(self.cx.now(), lsa);
    }

    fn hear(&mut self, from: Adjacency, tlv: Tlv<'_>) {
        let Self { cx, lsdb, neighbours, routes, links, sync, .. } = self;
        let link = links.iter_mut().find(|link| link.peer == from).unwrap();
        match tlv {
            Tlv::Lsa(lsa) => {
                lsdb.learn(cx.now(), lsa);
            }
            Tlv::Log(log) => sync.hear_log(cx, lsdb, neighbours, routes, link, log),
            Tlv::Pull(pull) => sync.answer_pull(cx, lsdb, link, pull),
            other => panic!("the sync has sent {other:?}"),
        }
    }

    fn hear_hello(&mut self, other: &Router) {
        self.hear(other.at, Tlv::Log(other.sync.summary(&other.lsdb)));
    }

    fn sent(&mut self) -> Vec<Transmit> {
        std::iter::from_fn(|| self.cx.take_frame()).collect()
    }

    /// Lets a millisecond pass, and returns what was sent.
    fn step(&mut self) -> Vec<Transmit> {
        self.cx.set_time(self.cx.now() + Span::millis(1));
        self.sync.advance(
            &mut self.cx,
            &mut self.lsdb,
            &self.neighbours,
            &self.routes,
            &self.links,
        );
        self.sent()
    }

    /// Lets time pass in which nobody hears it, and returns what it sent.
    fn run_unheard(&mut self, span: Span) -> Vec<Transmit> {
        (0..span.as_millis()).flat_map(|_| self.step()).collect()
    }
}

fn tlvs(frame: &Transmit) -> impl Iterator<Item = Tlv<'_>> {
    Frame::parse(&frame.bytes).unwrap().tlvs().map(Result::unwrap)
}

/// Runs two routers that hear each other, and returns the frames of the `sender`.
fn converse(sender: &mut Router, other: &mut Router, span: Span) -> Vec<Transmit> {
    let mut sent = Vec::new();
    for _ in 0..span.as_millis() {
        for frame in sender.step() {
            for tlv in tlvs(&frame) {
                other.hear(sender.at, tlv);
            }
            sent.push(frame);
        }
        for frame in other.step() {
            for tlv in tlvs(&frame) {
                sender.hear(other.at, tlv);
            }
        }
    }
    sent
}

/// The origins of the LSAs in these frames.
fn origins(frames: &[Transmit]) -> Vec<u32> {
    let origin = |tlv| match tlv {
        Tlv::Lsa(lsa) => Some(lsa.origin.0),
        _ => None,
    };
    frames.iter().flat_map(tlvs).filter_map(origin).collect()
}

/// Whom each pull among these frames went to.
fn pulled(frames: &[Transmit]) -> Vec<Mac> {
    let is_pull = |frame: &&Transmit| tlvs(frame).any(|tlv| matches!(tlv, Tlv::Pull(_)));
    frames.iter().filter(is_pull).map(|frame| frame.to).collect()
}

/// Two neighbours that have found their databases to agree.
fn pair() -> (Router, Router) {
    let mut a = Router::new(1, &[2]);
    let mut b = Router::new(2, &[1]);
    a.hear_hello(&b);
    b.hear_hello(&a);
    (a, b)
}

/// As [`pair`], after the first has broadcast news of these nodes and the second has missed it.
fn pair_after_lost_news(nodes: std::ops::Range<u32>) -> (Router, Router) {
    let (mut a, mut b) = pair();
    for node in nodes {
        a.learn(announcement(node, 1));
    }
    a.run_unheard(A_WHILE);
    b.run_unheard(A_WHILE);
    (a, b)
}

#[test]
fn news_is_broadcast_once_and_leaves_nothing_to_pull() {
    let (mut a, mut b) = pair();
    a.learn(announcement(10, 1));
    let sent = converse(&mut a, &mut b, A_WHILE);
    assert_eq!(origins(&sent), [10]);
    assert_eq!(sent[0].to, Mac::BROADCAST);
    assert_eq!(b.lsdb.digest(), a.lsdb.digest());

    b.hear_hello(&a);
    assert_eq!(b.run_unheard(A_WHILE), []);
}

#[test]
fn missed_news_is_pulled_by_unicast_without_what_is_known_already() {
    let (mut a, mut b) = pair_after_lost_news(10..13);
    b.learn(announcement(11, 1));
    b.run_unheard(A_WHILE);
    b.hear_hello(&a);
    let mut answers = converse(&mut a, &mut b, A_WHILE);
    answers.retain(|frame| frame.to == b.at.mac);
    assert_eq!(origins(&answers), [10, 12]);
    assert_eq!(b.lsdb.digest(), a.lsdb.digest());
}

#[test]
fn a_long_log_comes_frame_by_frame_on_one_hello() {
    let (mut a, mut b) = pair_after_lost_news(100..160);
    b.hear_hello(&a);
    // Only the first pull waits. Each answer draws the next at once.
    let answers = converse(&mut a, &mut b, PULL_DELAY * 3);
    assert!(answers.len() > usize::from(PULL_TRIES));
    assert!(answers.iter().all(|frame| frame.bytes.len() <= FRAME_LIMIT));
    assert_eq!(b.lsdb.len(), 60);
}

#[test]
fn an_unanswered_pull_is_tried_three_times_for_each_hello() {
    let (a, mut b) = pair_after_lost_news(10..11);
    for _ in 0..2 {
        b.hear_hello(&a);
        assert_eq!(pulled(&b.run_unheard(A_WHILE)), [a.at.mac; 3]);
    }
}

#[test]
fn nothing_is_pulled_over_a_link_that_is_not_up() {
    let (a, mut b) = pair_after_lost_news(10..11);
    b.links = vec![Link::new(a.at, 0)];
    b.hear_hello(&a);
    assert_eq!(b.run_unheard(A_WHILE), []);
}

#[test]
fn a_pull_is_called_off_if_the_news_comes_another_way() {
    let (a, mut b) = pair_after_lost_news(10..11);
    b.hear_hello(&a);
    b.learn(announcement(10, 1));
    assert_eq!(pulled(&b.run_unheard(A_WHILE)), []);
}

#[test]
fn one_neighbour_is_asked_at_a_time() {
    let mut asker = Router::new(1, &[2, 3]);
    for id in [2, 3] {
        let mut other = Router::new(id, &[1]);
        other.learn(announcement(10, 1));
        other.run_unheard(A_WHILE);
        asker.hear_hello(&other);
    }
    assert_eq!(pulled(&asker.run_unheard(PULL_DELAY * 2)).len(), 1);
    let later = pulled(&asker.run_unheard(A_WHILE * 2));
    assert!(later.contains(&adjacency(2).mac) && later.contains(&adjacency(3).mac));
}

#[test]
fn databases_that_differ_with_no_gap_in_the_log_are_compared_once_they_have_settled() {
    let (mut a, mut b) = pair_after_lost_news(10..11);
    // The end of the lost frame arrives without its LSA, so the log seems whole.
    let told = a.sync.summary(&a.lsdb);
    b.hear(a.at, Tlv::Log(Log { from: told.to.wrapping_sub(1), ..told }));
    for expected_nodes in [0, 1] {
        converse(&mut a, &mut b, A_WHILE);
        b.hear_hello(&a);
        converse(&mut a, &mut b, A_WHILE);
        assert_eq!(b.lsdb.len(), expected_nodes);
    }
}

#[test]
fn a_storm_of_pulls_draws_a_bounded_number_of_answers() {
    let (mut a, b) = pair_after_lost_news(10..11);
    let pull = Pull { since: a.lsdb.head().wrapping_sub(1), buckets: List::parse(&[]).unwrap() };
    for _ in 0..1000 {
        a.hear(b.at, Tlv::Pull(pull));
    }
    assert_eq!(a.sent().len(), 50);
}

#[test]
fn evidence_is_answered_only_with_a_newer_version() {
    let (mut a, b) = pair();
    a.learn(announcement(10, 2));
    a.sync.answer_evidence(&mut a.cx, &a.lsdb, b.at, announcement(10, 2));
    assert_eq!(a.sent(), []);

    a.sync.answer_evidence(&mut a.cx, &a.lsdb, b.at, announcement(10, 1));
    let sent = a.sent();
    assert_eq!(sent[0].to, b.at.mac);
    assert_eq!(tlvs(&sent[0]).collect::<Vec<_>>(), [Tlv::Lsa(announcement(10, 2))]);
}
