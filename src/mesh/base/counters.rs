//! What a node has done, and why each dropped packet was dropped.

macro_rules! named_counters {
    ($(#[$doc:meta])* $kind:ident { $($(#[$note:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $kind { $($(#[$note])* $variant,)* }

        impl $kind {
            const NAMES: &[&str] = &[$($name,)*];
        }
    };
}

named_counters! {
    /// `docs/monitoring.md` explains each.
    Counter {
        FramesSent = "frames_sent",
        FramesReceived = "frames_received",
        BytesSent = "bytes_sent",
        BytesReceived = "bytes_received",
        Originated = "packets_sent",
        Delivered = "packets_delivered",
        Forwarded = "packets_forwarded",
        Retransmitted = "retransmissions",
        #[allow(dead_code, reason = "scripts read it")]
        Replicated = "second_copies",
        Rerouted = "rescues",
        Offered = "offers",
        #[allow(dead_code, reason = "scripts read it")]
        Flooded = "floods",
        LinksLost = "links_lost",
        LinksStalled = "links_stalled",
        BroadcastCopies = "broadcast_copies",
        UpkeepBytes = "upkeep_bytes",
    }
}

named_counters! {
    /// `docs/monitoring.md` explains each.
    DropReason {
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
        HomeNetwork = "home_network",
        WrongAddress = "wrong_address",
        GatewayLimit = "gateway_limit",
        UplinkReserved = "uplink_reserved",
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
        Offload = "offload",
    }
}

#[derive(Clone, Debug, Default)]
pub struct Counters {
    counts: [u64; Counter::NAMES.len()],
    drops: [u64; DropReason::NAMES.len()],
}

impl Counters {
    pub fn count(&mut self, counter: Counter) {
        self.add(counter, 1);
    }

    pub fn add(&mut self, counter: Counter, amount: usize) {
        let total = &mut self.counts[counter as usize];
        *total = total.wrapping_add(amount as u64);
    }

    pub fn count_drop(&mut self, reason: DropReason) {
        self.count_drops(reason, 1);
    }

    pub fn count_drops(&mut self, reason: DropReason, amount: usize) {
        let total = &mut self.drops[reason as usize];
        *total = total.wrapping_add(amount as u64);
    }

    pub fn counts(&self) -> impl Iterator<Item = (&'static str, u64)> {
        Counter::NAMES.iter().copied().zip(self.counts)
    }

    pub fn drops(&self) -> impl Iterator<Item = (&'static str, u64)> {
        DropReason::NAMES.iter().copied().zip(self.drops)
    }
}

impl std::ops::Index<Counter> for Counters {
    type Output = u64;

    fn index(&self, counter: Counter) -> &u64 {
        &self.counts[counter as usize]
    }
}

impl std::ops::Index<DropReason> for Counters {
    type Output = u64;

    fn index(&self, reason: DropReason) -> &u64 {
        &self.drops[reason as usize]
    }
}
