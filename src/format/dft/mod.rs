//! The output of DFT programs, as the groups of a DFTTools archive.

mod hk;
mod stream;
mod wannier;
mod wien2k;
mod wien2k_misc;

use std::path::Path;

pub use hk::HkLayout;
pub use wannier::{LocalFrames, WannierOptions};

use super::archive::{self, DftInput, ShellEntry};
use super::h5::Value;
use crate::error::Result;

/// The groups that a converter has read, not yet stored.
pub struct Conversion {
    input: DftInput<'static>,
    others: Vec<(&'static str, Value<'static>)>,
}

impl Conversion {
    /// The names of the groups.
    pub fn groups(&self) -> Vec<&'static str> {
        ["dft_input"].into_iter().chain(self.others.iter().map(|(name, _)| *name)).collect()
    }

    /// The k-points, the bands and the correlated shells, in a line.
    pub fn summary(&self) -> String {
        let DftInput { hopping, correlated, spin_orbit, .. } = &self.input;
        let (n_k, n_spins, width, _) = hopping.dim();
        let dims: Vec<usize> = correlated.iter().map(|shell| shell.dim).collect();
        let spin = if *spin_orbit { ", with spin-orbit coupling" } else { ["", ", spin-polarised"][n_spins - 1] };
        let classes = ShellEntry::classes(correlated);
        format!(
            "{n_k} k-points, up to {width} bands{spin}; correlated shells of the sizes {dims:?} and the classes {classes:?}"
        )
    }

    /// Replaces these groups in the archive `path`, all or none, and keeps its others.
    pub fn save(self, path: impl AsRef<Path>) -> Result<()> {
        archive::update(path.as_ref(), |root| {
            root.put("dft_input", Value::group(self.input.entries()))?;
            // They describe the lattice that is gone.
            root.remove("real_space")?;
            root.remove("pre")?;
            for (name, group) in self.others {
                root.put(name, group)?;
            }
            Ok(())
        })
    }
}
