//! Gives the node the keys of a private mesh and of its tunnels, once they have been derived and there is entropy.

use super::keyring::{Keyring, MESH_SALT, PEER_SALT};
use super::sys::privileges::entropy;
use crate::config::Config;
use crate::mesh::{Key, Keys, Time};
use crate::services::Node;

#[derive(Default)]
pub struct MeshKeys {
    keyring: Keyring,
    peer_keyring: Keyring,
    pub lacks_entropy: bool,
    pub tunnels_lack_entropy: bool,
}

impl MeshKeys {
    pub fn configure(&mut self, config: &Config) {
        self.keyring.configure(&config.keys);
        self.peer_keyring.configure(config.peer_key.as_slice());
    }

    /// While it is, [`Self::advance`] should be called without a pause.
    pub fn is_changing(&self) -> bool {
        self.keyring.is_changing() || self.peer_keyring.is_changing()
    }

    pub fn is_mesh_key_changing(&self) -> bool {
        self.keyring.is_changing()
    }

    /// Does one short step of the work.
    pub fn advance(&mut self, now: Time, node: &mut Node, config: &Config) {
        if self.keyring.is_changing() || self.lacks_entropy {
            self.advance_mesh_keys(node, config);
        }
        if !self.keyring.is_changing() {
            self.advance_peer_key(now, node);
        }
    }

    fn advance_peer_key(&mut self, now: Time, node: &mut Node) {
        let Some(keys) = self.peer_keyring.advance(PEER_SALT) else { return };
        let entropy = entropy(false).ok();
        self.tunnels_lack_entropy = !keys.is_empty() && entropy.is_none();
        node.tunnels_mut(now).set_key(now, keys.first().copied().zip(entropy));
    }

    fn advance_mesh_keys(&mut self, node: &mut Node, config: &Config) {
        let Some(keys) = self.keyring.advance(MESH_SALT) else { return };
        if keys.is_empty() {
            self.lacks_entropy = false;
            node.set_keys(None);
            return;
        }
        let privacy = config.privacy;
        let entropy = entropy(false);
        self.lacks_entropy = entropy.is_err();
        let keys = match entropy {
            Ok(entropy) => Keys { keys, entropy, privacy },
            // Without entropy a nonce could repeat. An empty ring seals nothing and opens nothing.
            Err(_) => Keys { keys: Vec::new(), entropy: Key::default(), privacy },
        };
        node.set_keys(Some(&keys));
    }
}
