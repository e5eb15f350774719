//! What waits for the worker. Help goes first, and a crowd can neither take its places nor be starved by it.

use std::collections::VecDeque;

use super::application::Application;
use super::engine::Task;
use super::sync::Pdu;
use crate::services::runtime::Ticket;
use crate::wire::{BoardPdu, Lane, NodeId, RecordsPdu};

/// In each lane. It is more than the portal has connections.
const MAX_COMMANDS: usize = 300;
/// In each lane. What comes unasked gets half of the places.
const MAX_PDUS: usize = 64;
/// Every so many turns, the less pressing lanes go first.
const TURNS_PER_ROUND: usize = 4;

struct Waiting<A: Application> {
    commands: VecDeque<(Ticket, A::Command)>,
    pdus: VecDeque<(NodeId, Pdu)>,
    /// Commands, other routers and the store's own work take turns.
    turn: usize,
}

pub struct Queues<A: Application> {
    lanes: [Waiting<A>; 3],
    turn: usize,
}

impl<A: Application> Default for Queues<A> {
    fn default() -> Self {
        let empty = |_| Waiting { commands: VecDeque::new(), pdus: VecDeque::new(), turn: 0 };
        Self { lanes: std::array::from_fn(empty), turn: 0 }
    }
}

/// And whether it comes unasked with records to check.
fn lane_of(pdu: &Pdu) -> (Lane, bool) {
    match *pdu {
        Pdu::Board(BoardPdu::Entries { answered: 0, .. }) => (Lane::Help, true),
        Pdu::Board(_) | Pdu::Records(RecordsPdu::Query { .. }) => (Lane::Bulk, false),
        Pdu::Records(RecordsPdu::Records { lane, answered, .. }) => (lane, answered == 0),
        Pdu::Records(ref pdu) => (pdu.lane().unwrap_or(Lane::Help), false),
    }
}

impl<A: Application> Queues<A> {
    fn lane_mut(&mut self, lane: Lane) -> &mut Waiting<A> {
        &mut self.lanes[lane.min(Lane::Bulk) as usize]
    }

    /// False if there is no place for it.
    pub fn push_command(&mut self, ticket: Ticket, command: A::Command) -> bool {
        let commands = &mut self.lane_mut(A::lane_of(&command)).commands;
        if commands.len() >= MAX_COMMANDS {
            return false;
        }
        commands.push_back((ticket, command));
        true
    }

    /// False if it was not waiting, or is for help: that is wanted though the phone's battery has died.
    pub fn remove_command(&mut self, ticket: Ticket) -> bool {
        let commands = &mut self.lane_mut(Lane::Bulk).commands;
        let index = commands.iter().position(|(other, _)| *other == ticket);
        index.and_then(|index| commands.remove(index)).is_some()
    }

    /// False if there is no place for it.
    pub fn push_pdu(&mut self, from: NodeId, pdu: Pdu) -> bool {
        let (lane, is_unasked) = lane_of(&pdu);
        let pdus = &mut self.lane_mut(lane).pdus;
        if pdus.len() >= if is_unasked { MAX_PDUS / 2 } else { MAX_PDUS } {
            return false;
        }
        pdus.push_back((from, pdu));
        true
    }

    /// What comes through a tunnel waits there until this holds, and so leaves most places to the mesh.
    pub fn has_room_for_tunnels(&self, lane: Lane) -> bool {
        self.lanes[lane.min(Lane::Bulk) as usize].pdus.len() < MAX_PDUS / 8
    }

    /// It must keep its place among those of its `lane` in the tunnel.
    pub fn push_from_tunnel(&mut self, from: NodeId, lane: Lane, pdu: Pdu) {
        self.lane_mut(lane).pdus.push_back((from, pdu));
    }

    /// Keeps only the commands for help.
    pub fn drop_for_stop(&mut self) {
        self.lane_mut(Lane::Bulk).commands.clear();
        for waiting in &mut self.lanes {
            waiting.pdus.clear();
        }
    }

    /// `own_work` is the lane of the store's own, if some is due.
    pub fn pop(&mut self, own_work: Option<Lane>) -> Option<Task<A>> {
        let mut lanes = Lane::SHARED;
        if self.turn % TURNS_PER_ROUND == TURNS_PER_ROUND - 1 {
            lanes.rotate_left(1 + self.turn / TURNS_PER_ROUND % 2);
        }
        for lane in lanes {
            let waiting = self.lane_mut(lane);
            for _ in 0..3 {
                waiting.turn = (waiting.turn + 1) % 3;
                let task = match waiting.turn {
                    0 => waiting
                        .commands
                        .pop_front()
                        .map(|(ticket, command)| Task::Serve(ticket, command)),
                    1 => waiting.pdus.pop_front().map(|(from, pdu)| Task::Hear(from, pdu)),
                    _ => own_work.filter(|&own| own == lane).map(|_| Task::Own),
                };
                if task.is_some() {
                    self.turn = self.turn.wrapping_add(1);
                    return task;
                }
            }
        }
        None
    }
}
