//! What a node has done, and why each dropped packet was dropped.

macro_rules! named_counters {
    ($(#[$doc:meta])* $kind:ident { $($variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $kind { $($variant,)* }

        impl $kind {
            const NAMES: &[&str] = &[$($name,)*];
        }
    };
}

named_counters! {
    /// `docs/monitoring.md` explains each.
    Tally {
        FramesSent = "frames_sent",
        FramesReceived = "frames_received",
        BytesSent = "bytes_sent",
        BytesReceived = "bytes_received",
        Originated = "packets_sent",
        Delivered = "packets_delivered",
        Forwarded = "packets_forwarded",
        Retransmitted = "retransmissions",
        Replicated = "second_copies",
        Rescued = "rescues",
        Offered = "offers",
        Flooded = "floods",
        LinksLost = "links_lost",
        LinksStalled = "links_stalled",
        BroadcastCopies = "broadcast_copies",
    }
}

named_counters! {
    /// `docs/monitoring.md` explains each.
    Loss {
        Malformed = "malformed",
        OtherVersion = "other_version",
        OtherProfile = "other_profile",
        OtherKey = "other_key",
        Replayed = "replayed",
        Unverified = "unverified",
        OwnFrame = "own_frame",
        TableFull = "table_full",
        Incomplete = "incomplete",
        NotIp = "not_ip",
        LinkLocal = "link_local",
        UnknownAddress = "unknown_address",
        NotOurs = "not_ours",
        NoPath = "no_path",
        TtlExpired = "ttl_expired",
        Duplicate = "duplicate",
        QueueFull = "queue_full",
        QueueDelay = "queue_delay",
        RetryLimit = "retry_limit",
        RateLimited = "rate_limited",
        TooFar = "alpha_check",
        LeftToOthers = "left_to_others",
        SendFailed = "send_failed",
        ReceiveOverrun = "receive_overrun",
        TunFailed = "tun_failed",
    }
}

#[derive(Clone, Debug, Default)]
pub struct Counters {
    tallies: [u64; Tally::NAMES.len()],
    losses: [u64; Loss::NAMES.len()],
}

impl Counters {
    pub fn count(&mut self, tally: Tally) {
        self.add(tally, 1);
    }

    pub fn add(&mut self, tally: Tally, amount: usize) {
        let total = &mut self.tallies[tally as usize];
        *total = total.wrapping_add(amount as u64);
    }

    pub fn lose(&mut self, reason: Loss) {
        self.lose_many(reason, 1);
    }

    pub fn lose_many(&mut self, reason: Loss, amount: usize) {
        let total = &mut self.losses[reason as usize];
        *total = total.wrapping_add(amount as u64);
    }

    pub fn tallies(&self) -> impl Iterator<Item = (&'static str, u64)> {
        Tally::NAMES.iter().copied().zip(self.tallies)
    }

    pub fn losses(&self) -> impl Iterator<Item = (&'static str, u64)> {
        Loss::NAMES.iter().copied().zip(self.losses)
    }
}

impl std::ops::Index<Tally> for Counters {
    type Output = u64;

    fn index(&self, tally: Tally) -> &u64 {
        &self.tallies[tally as usize]
    }
}

impl std::ops::Index<Loss> for Counters {
    type Output = u64;

    fn index(&self, reason: Loss) -> &u64 {
        &self.losses[reason as usize]
    }
}
