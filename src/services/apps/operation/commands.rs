//! What the people who run an operation can do. A command that is given twice does nothing more.

use super::custody::Custody;
use super::members::Candidate;
use super::orders::Order;
use super::{Operations, Own, Secret};
use crate::mesh::Time;
use crate::services::apps::command::OperationCommand;
use crate::services::apps::grants;
use crate::services::apps::reply::{DeskState, Error, Member, OperationView};
use crate::services::records::{Record, Store};
use crate::wire::{EntryId, EntryKind, Field, NodeId, PublicKey};

/// Each costs a grant of every reading key.
const MAX_DESKS: usize = 64;
/// One order must be able to name them all.
const MAX_REVOCATIONS: usize = 500;
/// It fits a record.
const ENDORSED_PER_ORDER: usize = 256;

type Result<T> = std::result::Result<T, Error>;

impl Operations {
    pub fn serve(
        &mut self,
        store: &mut Store,
        command: &OperationCommand,
    ) -> Result<OperationView> {
        if self.is_wiped && !matches!(command, OperationCommand::Show | OperationCommand::Wipe) {
            return Err(Error::Wiped);
        }
        let mut words = None;
        let mut named = None;
        match *command {
            OperationCommand::Show => {}
            OperationCommand::Create { ref name, secret } => {
                self.create(store, name, secret)?;
                words = Some(secret.words());
            }
            OperationCommand::Recover(secret) => self.recover(store, secret)?,
            OperationCommand::Appoint { ref router, is_dry_run } => {
                named = Some(self.appoint(store, router, is_dry_run)?)
            }
            OperationCommand::Revoke { ref router, is_dry_run } => {
                named = Some(self.revoke(store, router, is_dry_run)?)
            }
            OperationCommand::Close => self.close(store)?,
            OperationCommand::Wipe => self.wipe(store),
        }
        let view = self.view(store);
        let is_named = |member: &&Member| Some(&member.fingerprint) == named.as_ref();
        Ok(OperationView { words, router: view.routers.iter().find(is_named).cloned(), ..view })
    }

    /// Takes in what has just been written, for the next step of the same command.
    fn reread(&mut self, store: &Store) -> Result<&Own> {
        self.own = Own::read(store);
        self.stale.extend(self.own_key());
        self.own.as_ref().ok_or(Error::NoOperation)
    }

    pub fn secret(&self) -> Result<(&Own, Secret)> {
        let own = self.own.as_ref().ok_or(Error::NoOperation)?;
        if own.roster.is_closed {
            return Err(Error::Closed);
        }
        Ok((own, own.secret.ok_or(Error::NoSecret)?))
    }

    fn take_custody(&mut self, store: &mut Store, secret: Secret) -> Result<&Own> {
        let keys = secret.public_half(store);
        if let Some(own) = self.own.as_ref().filter(|own| own.keys != keys) {
            if !own.roster.is_closed || store.host.settings.operation.is_some() {
                return Err(Error::InAnotherOperation);
            }
            self.stale.push(own.keys.key);
        }
        Custody { keys, secret: Some(secret) }.save(store);
        // A router that has met none of the operation's must be able to grant the first key too.
        let key = keys.first_reading_key;
        if !self.reread(store)?.has_reading_key(grants::id_of(&key)) {
            Order::ReadingKey { key, revocations: &[] }.issue(store, &secret.keys(store));
        }
        self.reread(store)
    }

    fn create(&mut self, store: &mut Store, name: &str, secret: Secret) -> Result<()> {
        self.take_custody(store, secret)?;
        Order::Charter { name: name.as_bytes() }.issue(store, &secret.keys(store));
        self.reread(store)?;
        self.appoint_self(store)
    }

    fn recover(&mut self, store: &mut Store, secret: Secret) -> Result<()> {
        let own = self.take_custody(store, secret)?;
        // Having the secret does not mean that someone here will answer.
        if store.host.settings.is_desk && !own.roster.is_closed {
            self.appoint_self(store)?;
        }
        Ok(())
    }

    fn appoint_self(&mut self, store: &mut Store) -> Result<()> {
        let name = store.host.settings.name.clone();
        self.issue_appointment(store, store.host.keys.public(), store.host.id, name.as_str())
    }

    /// These two return the router's fingerprint.
    fn appoint(&mut self, store: &mut Store, router: &str, is_dry_run: bool) -> Result<String> {
        self.secret()?;
        let Candidate { key, router, is_old, member, .. } = self.find(store, router, |_| true)?;
        if is_old {
            return Err(Error::OldRouter);
        }
        if !is_dry_run {
            self.issue_appointment(store, key, router, &member.name)?;
        }
        Ok(member.fingerprint)
    }

    fn issue_appointment(
        &mut self,
        store: &mut Store,
        desk: PublicKey,
        router: NodeId,
        name: &str,
    ) -> Result<()> {
        let (Own { roster, .. }, secret) = self.secret()?;
        if !roster.is_desk(desk) {
            if roster.desks().count() >= MAX_DESKS
                || roster.revocations.len() + MAX_DESKS >= MAX_REVOCATIONS
            {
                return Err(Error::TooManyDesks);
            }
            let revocations =
                &Vec::from_iter(roster.revocations_of(desk).flat_map(|key| key.id.encoded()));
            let keys = secret.keys(store);
            Order::Appointment { desk, router, name: name.as_bytes(), revocations }
                .issue(store, &keys);
        }
        // This router may be switched off as soon as it has answered.
        let own = self.reread(store)?;
        own.grant_keys(store, &|_| false);
        own.vouch_for_orders(store);
        Ok(())
    }

    fn revoke(&mut self, store: &mut Store, router: &str, is_dry_run: bool) -> Result<String> {
        let (own, secret) = self.secret()?;
        let is_desk = |member: &Member| member.desk == DeskState::Appointed;
        let Candidate { key: desk, member, .. } = self.find(store, router, is_desk)?;
        if own.roster.appointee(desk).is_none() {
            return Err(Error::NeverAppointed);
        }
        if is_dry_run {
            return Ok(member.fingerprint);
        }
        if is_desk(&member) {
            let keys = secret.keys(store);
            let is_its_work = |record: &&Record| {
                matches!(
                    record.kind(),
                    EntryKind::PROGRESS
                        | EntryKind::HIDING
                        | EntryKind::SHOWING
                        | EntryKind::REGISTRATION
                        | EntryKind::ACTION
                        | EntryKind::TEAM
                        | EntryKind::JOB
                        | EntryKind::BULLETIN
                ) && record.header().key == desk
            };
            let work = store.records_from(EntryId(0)).filter(is_its_work);
            for digests in Vec::from_iter(work.map(Record::digest)).chunks(ENDORSED_PER_ORDER) {
                Order::Endorsement { digests: digests.as_flattened() }.issue(store, &keys);
            }
            Order::Revocation { desk }.issue(store, &keys);
            self.reread(store)?.renew_reading_key(store);
        }
        self.reread(store)?.vouch_for_orders(store);
        Ok(member.fingerprint)
    }

    fn close(&mut self, store: &mut Store) -> Result<()> {
        if !self.is_retired() {
            let keys = self.secret()?.1.keys(store);
            Order::Closure.issue(store, &keys);
        }
        self.reread(store)?.vouch_for_orders(store);
        self.duties_at = Some(Time::ZERO);
        Ok(())
    }

    fn wipe(&mut self, store: &mut Store) {
        self.is_wiped = true;
        store.set_retired(true);
        store.purge(&|_| true);
    }
}
