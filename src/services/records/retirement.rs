//! Erasing a whole store, and keeping it from filling again.

use super::flash::Departure;
use super::record::Record;
use super::store::Store;

impl Store {
    /// A retired store fetches only the urgent lane, and tells others that it holds no names.
    /// Returns whether it was retired before.
    pub fn set_retired(&mut self, is_retired: bool) -> bool {
        std::mem::replace(&mut self.is_retired, is_retired)
    }

    pub fn is_retired(&self) -> bool {
        self.is_retired
    }

    /// Erases what is chosen from memory and from every file.
    pub fn purge(&mut self, is_chosen: &dyn Fn(&Record) -> bool) {
        for key in
            Vec::from_iter(self.table.all().filter(|held| is_chosen(held)).map(|held| held.key))
        {
            self.remove(key, Departure::Deleted);
        }
        self.commit.erases = true;
        self.flash.erase_everywhere(self.now);
    }

    /// Much has lost its worth at once.
    pub fn sweep_soon(&mut self) {
        self.wants_sweep = true;
    }

    /// Whether a file may still hold something that has been deleted.
    pub fn is_erasing(&self) -> bool {
        self.flash.is_erasing()
    }
}
