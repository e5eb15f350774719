//! What routers say to each other when they are looked after together.

use super::codec::{
    Field, Reader, emit_counted, wire_choice, wire_enum, wire_fields, wire_number, wire_struct,
};
use super::frame::VERSION;
use super::{Fingerprint, Result, digest};

wire_number! {
    /// The start of the digest of an order's record.
    OrderId(u64);
    /// The start of a package's SHA-256.
    FileId(u64);
}

wire_choice! {
    /// All that an operation can set. None is a command, a path or a program, and none opens the owner's uplink.
    Setting {
        1 => Name "name",
        2 => Place "place",
        3 => Position "position",
        4 => Desk "desk",
        5 => Portal "portal",
        6 => GatewayFor "gateway_for",
        7 => GatewayLimit "gateway_limit",
        8 => Broadcast "broadcast",
        9 => Trust "trust",
        10 => TrustedOnly "trusted_only",
        11 => LogLevel "log_level",
        12 => Key "key",
        13 => Channel "channel",
        14 => MeshId "mesh_id",
        15 => Ssid "ssid",
        16 => Distance "distance",
    }
}

impl Setting {
    /// The radio's program sets these. The rest are options of the config.
    pub fn is_of_radio(self) -> bool {
        self >= Self::Channel
    }

    /// Radios that differ in these do not hear each other.
    pub fn is_tuning(self) -> bool {
        matches!(self, Self::Channel | Self::MeshId)
    }

    pub fn can_split_mesh(self) -> bool {
        self == Self::Key || self.is_tuning()
    }

    pub fn is_for_one_router(self) -> bool {
        matches!(self, Self::Name | Self::Position)
    }
}

wire_choice! {
    /// What a router's owner lets the operation do.
    #[derive(Default)]
    Managed {
        0 => Off "off",
        #[default]
        1 => Settings "settings",
        2 => Upgrades "upgrades",
    }
}

wire_choice! {
    /// How far a router has got with a change that could split the mesh.
    Readiness {
        0 => Abstains "abstains",
        1 => Unaware "unaware",
        2 => Ready "ready",
        3 => Switched "switched",
    }
}

wire_choice! {
    /// How far a router has got with the latest upgrade. The last three are outcomes.
    #[derive(Default)]
    UpgradeState {
        #[default]
        0 => Unconcerned "none",
        1 => Fetching "fetching",
        2 => Waiting "waiting",
        3 => Halted "halted",
        4 => Installing "installing",
        5 => Rejoined "rejoined",
        6 => Returned "returned",
        7 => Refused "refused",
    }
}

impl UpgradeState {
    pub fn is_outcome(self) -> bool {
        self >= Self::Rejoined
    }
}

wire_struct! {
    Battery {
        percent: u8,
        is_charging: bool,
    }
}

wire_fields! {
    /// One of the doctor's findings, in brief.
    Remark {
        code: String,
        problem: String,
    }
}

wire_fields! {
    /// What a router says of itself when it is asked. Each list of one or none is a fact that it may not know.
    #[derive(Default)]
    RouterReport {
        version: String,
        /// Its architecture and package format, such as `mips_24kc.ipk`. Empty if it cannot be upgraded.
        platform: String,
        model: String,
        uptime_s: u32,
        /// Since the daemon started.
        running_s: u32,
        phones: u16,
        free_flash_kb: Box<[u32]>,
        battery: Box<[Battery]>,
        managed: Managed,
        /// The digest of the orders whose settings are in force there.
        settings: u64,
        /// The names of those that its owner has changed since, with spaces between them.
        overridden: String,
        upgrade: UpgradeState,
        finding_count: u8,
        /// The first few.
        findings: Box<[Remark]>,
    }
}

wire_fields! {
    Package {
        name: String,
        version: String,
        /// As in a [`RouterReport`], or `all.ipk` or `all.apk`.
        platform: String,
        len: u32,
        sha256: [u8; 32],
        /// The start of each block's SHA-256, so that a router passes on only what it has checked.
        blocks: Box<[[u8; 16]]>,
    }
}

impl Package {
    pub const BLOCK_LEN: u32 = 64 << 10;
    pub const MAX_LEN: u32 = 4 << 20;
    pub const DAEMON: &str = "lifenet";
    pub const NAMES: [&str; 2] = [Self::DAEMON, "luci-app-lifenet"];

    pub fn of(bytes: &[u8], [name, version, platform]: [String; 3]) -> Self {
        let blocks = bytes.chunks(Self::BLOCK_LEN as usize).map(|block| digest(&[block])).collect();
        Self { name, version, platform, len: bytes.len() as u32, sha256: digest(&[bytes]), blocks }
    }

    pub fn file(&self) -> FileId {
        FileId(u64::decode(&self.sha256).unwrap_or_default())
    }

    /// Whether a router of this `platform` could install it.
    pub fn fits(&self, platform: &str) -> bool {
        let format = platform.rsplit_once('.').map(|(_, format)| format);
        self.platform == platform
            || (format.is_some() && self.platform.strip_prefix("all.") == format)
    }

    pub fn is_sound(&self) -> bool {
        Self::NAMES.contains(&self.name.as_str())
            && (1..=Self::MAX_LEN).contains(&self.len)
            && self.blocks.len() as u32 == self.len.div_ceil(Self::BLOCK_LEN)
    }
}

wire_fields! {
    /// A router that upgrades before the others of its platform.
    Forerunner {
        router: Fingerprint,
        platform: String,
    }
}

wire_fields! {
    Manifest {
        packages: Box<[Package]>,
        forerunners: Box<[Forerunner]>,
    }
}

wire_enum! {
    FleetPdu {
        1 => AskReport { nonce: u32 },
        2 => Report { nonce: u32, report: Box<RouterReport> },
        3 => AskReadiness { change: OrderId },
        4 => Readiness { change: OrderId, readiness: Readiness },
        5 => Want { file: FileId, offset: u32 },
        6 => Chunk { file: FileId, offset: u32, bytes: Vec<u8> },
        7 => Lacking { file: FileId },
    }
}

impl Field for Box<RouterReport> {
    const LEN: usize = RouterReport::LEN;

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        reader.field().map(Box::new)
    }

    fn emit(&self, out: &mut Vec<u8>) {
        RouterReport::emit(self, out);
    }
}

/// A frame for a router that has slept through a change of key, and so can read no other. It is open:
/// the operation has signed both records, and the key in them is sealed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summons<'a> {
    pub order: &'a [u8],
    pub sealed_key: &'a [u8],
}

impl<'a> Summons<'a> {
    /// In the place of a frame's version and flags.
    const MARK: [u8; 2] = [VERSION, 0x80];

    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        let mut reader = Reader(frame.strip_prefix(&Self::MARK)?);
        Some(Self { order: reader.counted().ok()?, sealed_key: reader.counted().ok()? })
    }

    pub fn to_frame(self) -> Vec<u8> {
        let mut frame = Self::MARK.to_vec();
        emit_counted(&mut frame, self.order);
        emit_counted(&mut frame, self.sealed_key);
        frame
    }
}
