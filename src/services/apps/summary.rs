//! What the packet loop may know of the board without asking.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::desks::{Desks, is_limited};
use super::fleet::Orders;
use super::helpers::Pass;
use super::reply::Bulletin;
use crate::mesh::Time;
use crate::services::records::Store;
use crate::wire::{EntryId, NodeId, PublicKey};

/// Of the routers that `doctor` names.
const MAX_NAMED: usize = 5;

/// Who can read a request that this router takes now.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Readers {
    /// Any router that declares itself a desk, and this one.
    #[default]
    AnyDesk,
    /// The desks that someone has chosen, and this router.
    ChosenDesks,
    OperationsDesks,
}

/// What ends by itself. It changes seldom, so one summary shares it with the next.
#[derive(Default)]
pub struct Timed {
    /// When the bulletins had their ages.
    pub as_of: Time,
    pub bulletins: Vec<Bulletin>,
    pub passes: Vec<Pass>,
}

impl Timed {
    /// Those that have not ended, with their present ages.
    pub fn bulletins_at(&self, now: Time) -> impl Iterator<Item = Bulletin> {
        let passed_s = (now - self.as_of).as_secs() as u32;
        let standing = self.bulletins.iter().filter(move |bulletin| bulletin.life_s > passed_s);
        standing.map(move |bulletin| Bulletin {
            age_s: bulletin.age_s.saturating_add(passed_s),
            life_s: bulletin.life_s - passed_s,
            ..bulletin.clone()
        })
    }
}

#[derive(Clone, Default)]
pub struct Summary {
    pub timed: Arc<Timed>,
    pub fleet: Option<Arc<Orders>>,
    /// The routers that requests go to, in reach or not.
    pub desks: Vec<NodeId>,
    pub is_desk: bool,
    pub unread: usize,
    /// The name of this router's, which is empty until it has heard that.
    pub operation: Option<String>,
    /// Its desks.
    pub appointed: Vec<PublicKey>,
    pub readers: Readers,
    /// Routers that wait to be appointed, if this one could do that.
    pub applicants: Vec<(String, PublicKey)>,
    /// With no operation, those that have lately made themselves desks.
    pub new_desks: Vec<(String, PublicKey)>,
    /// Those that act as desks outside the operation, if this router could appoint them.
    pub outside_desks: Vec<(String, PublicKey)>,
    pub lacks_reading_key: bool,
    /// After a closure or a wipe.
    pub is_retired: bool,
    pub is_wiped: bool,
    /// The entries and notices that are not to be shown, in order.
    hidden: Vec<EntryId>,
}

impl Summary {
    pub(super) fn of(
        store: &Store,
        desks: &Desks,
        unread: usize,
        hidden: &[EntryId],
        timed: Arc<Timed>,
    ) -> Self {
        let operations = &desks.operations;
        let own = operations.own.as_ref();
        let readers = match own {
            Some(own) if own.sealing_key().is_some() => Readers::OperationsDesks,
            None if !is_limited(&store.host.settings.trust) => Readers::AnyDesk,
            _ => Readers::ChosenDesks,
        };
        let mut new_desks = desks.newcomers(store);
        new_desks.truncate(MAX_NAMED);
        let mut outside_desks = desks.outsiders(store);
        outside_desks.truncate(MAX_NAMED);
        Self {
            timed,
            fleet: None,
            desks: desks.serving.iter().map(|desk| desk.router).collect(),
            is_desk: desks.is_here,
            unread,
            operation: own.map(|own| own.roster.name.clone()),
            appointed: own.iter().flat_map(|own| own.roster.desks()).map(|desk| desk.key).collect(),
            readers,
            applicants: operations.applicants(store).take(MAX_NAMED).collect(),
            new_desks,
            outside_desks,
            lacks_reading_key: operations.lacks_reading_key,
            is_retired: operations.is_retired(),
            is_wiped: operations.is_wiped(),
            hidden: hidden.into(),
        }
    }

    pub fn is_hidden(&self, id: EntryId) -> bool {
        self.hidden.binary_search(&id).is_ok()
    }
}
