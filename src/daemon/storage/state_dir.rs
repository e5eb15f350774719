//! The state directory, and the identity in it. `docs/configuration.md` has the formats.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use log::warn;
use nix::fcntl::{Flock, FlockArg};

use crate::mesh::{Identity, KeyPair, MESH_IPV4};
use crate::wire::{NodeId, from_hex, to_hex};

const IDENTITY_FILE: &str = "identity";
const IDENTITY_HEADER: &str = "lifenet-identity 2";
const IDENTITY_HEADER_1: &str = "lifenet-identity 1";

/// With less free, `uci commit` fails.
const RESERVE: u64 = 64 << 10;

/// A directory that this process alone uses.
pub struct StateDir {
    path: PathBuf,
    lock: Flock<File>,
}

impl StateDir {
    pub fn open(path: &str) -> Result<Self, String> {
        let explain = |error: io::Error| format!("cannot use {path}: {error}");
        DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(explain)?;
        let lock = Flock::lock(File::open(path).map_err(explain)?, FlockArg::LockExclusiveNonblock);
        let lock = lock.map_err(|_| format!("another lifenet is using {path}"))?;
        Ok(Self { path: path.into(), lock })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Fails unless `len` more bytes would leave the reserve free.
    pub fn ensure_room(&self, len: u64) -> io::Result<()> {
        let disk = nix::sys::statvfs::fstatvfs(&*self.lock)?;
        let block = disk.fragment_size() as u64;
        #[allow(clippy::unnecessary_cast, reason = "it has 32 bits on routers")]
        let free = (disk.blocks_available() as u64).saturating_mul(block);
        // A file system that keeps no count, such as ramfs, has no blocks.
        if disk.blocks() > 0 && free < RESERVE + len + block {
            return Err(io::Error::other(
                "the disk is nearly full, and its last 64 KB are left to the system",
            ));
        }
        Ok(())
    }

    /// After a power cut the file holds either all of the old bytes or all of the new.
    pub fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.ensure_room(bytes.len() as u64)?;
        let draft = self.path.join(format!("{name}.new"));
        let mut options = OpenOptions::new();
        let mut file = options.write(true).create(true).truncate(true).mode(0o600).open(&draft)?;
        let written = file.write_all(bytes).and_then(|()| file.sync_all());
        written.inspect_err(|_| _ = fs::remove_file(&draft))?;
        fs::rename(draft, self.path.join(name))?;
        self.lock.sync_all()
    }

    /// Keeps a file that cannot be read, in case a person or a later version can.
    pub fn set_aside(&self, name: &str, reason: &str) {
        let (path, aside) = (self.path.join(name), format!("{name}.damaged"));
        warn!("{} {reason}; it is kept as {aside}", path.display());
        _ = fs::rename(path, self.path.join(aside));
    }

    pub fn load_identity(&self) -> Option<Identity> {
        let identity = match fs::read(self.path.join(IDENTITY_FILE)) {
            Err(error) if error.kind() == ErrorKind::NotFound => return None,
            bytes => bytes.ok().and_then(|bytes| parse_identity(&bytes)),
        };
        if identity.is_none() {
            self.set_aside(IDENTITY_FILE, "is damaged, so this node takes a new identity");
        }
        identity
    }

    pub fn save_identity(&self, identity: &Identity) -> Result<(), String> {
        let saved = self.replace(IDENTITY_FILE, identity_text(identity).as_bytes());
        saved.map_err(|error| format!("cannot write in {}: {error}", self.path.display()))
    }
}

/// The secret comes last, so that a file which is cut short is not taken for whole.
fn identity_text(Identity { id, ipv4, keys, is_provisional }: &Identity) -> String {
    let Some(keys) = keys else { return format!("{IDENTITY_HEADER_1}\nid {id}\nipv4 {ipv4}\n") };
    let (provisional, secret) =
        (if *is_provisional { "provisional\n" } else { "" }, to_hex(&keys.secret()));
    format!("{IDENTITY_HEADER}\nid {id}\nipv4 {ipv4}\n{provisional}secret {secret}\n")
}

pub fn parse_identity(bytes: &[u8]) -> Option<Identity> {
    let text = std::str::from_utf8(bytes).ok().filter(|text| text.ends_with('\n'))?;
    let field = |name| text.lines().find_map(|line| line.strip_prefix(name));
    let keys = match text.lines().next()? {
        IDENTITY_HEADER => Some(KeyPair::from_secret(from_hex(field("secret ")?)?)),
        IDENTITY_HEADER_1 => None,
        _ => return None,
    };
    let id = u32::from_str_radix(field("id ")?, 16).ok().filter(|id| (1..u32::MAX).contains(id))?;
    let ipv4: std::net::Ipv4Addr = field("ipv4 ")?.parse().ok()?;
    let is_provisional = keys.is_none() || field("provisional").is_some();
    MESH_IPV4.contains(ipv4.into()).then_some(Identity {
        id: NodeId(id),
        ipv4,
        keys,
        is_provisional,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_1: &[u8] = b"lifenet-identity 1\nid 0badcafe\nipv4 10.77.3.14\n";
    const VERSION_2: &[u8] = b"lifenet-identity 2\nid 0badcafe\nipv4 10.77.3.14\n\
        secret 0707070707070707070707070707070707070707070707070707070707070707\n";

    #[test]
    fn each_version_opens_and_no_part_of_it_does() {
        for (file, keys) in [(VERSION_1, None), (VERSION_2, Some(KeyPair::from_secret([7; 32])))] {
            let (id, ipv4) = (NodeId(0x0bad_cafe), [10, 77, 3, 14].into());
            let identity = Identity { id, ipv4, is_provisional: keys.is_none(), keys };
            assert_eq!(identity_text(&identity).as_bytes(), file);
            assert_eq!(parse_identity(file), Some(identity));
            assert!((0..file.len()).all(|len| parse_identity(&file[..len]).is_none()));
        }
    }
}
