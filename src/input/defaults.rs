//! Defaults that come from a file of another program.

use super::{DEFAULT_SECTION, Document, Entry, Input};
use crate::text::Taken;

/// The start of the place of such a value, in messages.
pub(super) const TAKEN_FROM: &str = "taken from ";

impl Input {
    /// The same input, with those of the `offers` whose keys it leaves out.
    pub fn with_defaults(&self, offers: Vec<Taken>) -> Input {
        let mut document: Document = self.0.clone();
        for offer in offers {
            let is_its_entry = |entry: &Entry| {
                [&offer.section, DEFAULT_SECTION].contains(&&*entry.section)
                    && entry.key.eq_ignore_ascii_case(&offer.key)
            };
            if !document.entries.iter().any(is_its_entry) {
                let Taken { section, key, value, source } = offer;
                let place = format!("{TAKEN_FROM}{source}");
                document.entries.push(Entry { section, key, value, place, interpolates: false });
            }
        }
        Input(document)
    }

    /// As it was written.
    pub fn without_defaults(&self) -> Input {
        let mut document = self.0.clone();
        document.entries.retain(|entry| !entry.place.starts_with(TAKEN_FROM));
        Input(document)
    }

    /// The defaults that it has taken.
    pub fn taken(&self) -> Vec<Taken> {
        let taken = |Entry { section, key, value, place, .. }: &Entry| {
            let source = place.strip_prefix(TAKEN_FROM)?.to_owned();
            Some(Taken { section: section.clone(), key: key.clone(), value: value.clone(), source })
        };
        self.0.entries.iter().filter_map(taken).collect()
    }
}
