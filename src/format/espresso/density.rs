//! The density in `PREFIX.save`, and `update.h5`, which changes it.

use std::path::{Path, PathBuf};

use ndarray::{Array1, Array2};

use super::PwResults;
use crate::dmft::PlaneWaves;
use crate::error::{Context, Result};
use crate::format::archive;
use crate::format::h5::{Node, Value};
use crate::format::safe_file::{self, Durability, write_failure};
use crate::numeric::MatStack;
use crate::text::read_bytes;

/// `pw.x` looks for it in the folder where it runs.
pub const UPDATE_FILE: &str = "update.h5";
const DENSITY: &str = "charge-density.hdf5";
const COEFFICIENTS: &str = "rhotot_g";
const RESULTS: &str = "data-file-schema.xml";
/// The rest of the density with PAW, and with a meta-GGA.
const FURTHER_PARTS: [&str; 2] = ["paw.txt", "ekin-density.hdf5"];

/// `OUTDIR/PREFIX.save`.
pub struct SaveFolder(pub PathBuf);

/// The name and the bytes of each file that a run of `pw.x` starts from.
pub struct DensityFiles(pub Vec<(&'static str, Vec<u8>)>);

impl DensityFiles {
    pub const NAMES: [&str; 4] = [DENSITY, RESULTS, FURTHER_PARTS[0], FURTHER_PARTS[1]];

    /// Whether the plane waves are the whole density.
    pub fn is_plane_waves(&self) -> bool {
        self.0.iter().all(|(name, _)| !FURTHER_PARTS.contains(name))
    }
}

impl SaveFolder {
    pub fn results(&self) -> Result<PwResults> {
        PwResults::read(&self.0.join(RESULTS))
    }

    pub fn copy(&self) -> Result<DensityFiles> {
        let is_due = |name: &&str| !FURTHER_PARTS.contains(name) || self.0.join(name).exists();
        let read = |name| Ok((name, read_bytes(&self.0.join(name))?));
        let files = DensityFiles::NAMES.into_iter().filter(is_due).map(read).collect::<Result<_>>();
        files.map(DensityFiles).help("pw.x must be built with HDF5, as that of conda-forge is")
    }

    pub fn restore(&self, files: &DensityFiles) -> Result<()> {
        self.clear()?;
        files.0.iter().try_for_each(|(name, bytes)| safe_file::write(&self.0.join(name), bytes))
    }

    /// Removes those files, so that none of another run passes for one of the next.
    pub fn clear(&self) -> Result<()> {
        DensityFiles::NAMES.iter().try_for_each(|name| safe_file::remove(&self.0.join(name)))
    }

    pub fn density(&self) -> Result<PlaneWaves> {
        let path = self.0.join(DENSITY);
        let root = Node::open(&path)?;
        let coefficients: Array1<f64> = root.get(COEFFICIENTS)?;
        let miller: Array2<f64> = root.get("MillerIndices")?;
        let indices = hdf5::File::open(&path).and_then(|file| file.dataset("MillerIndices")).at(path.display())?;
        let vector = |name: &str| indices.attr(name)?.read_scalar::<[f64; 3]>();
        let [b0, b1, b2] = ["bg1", "bg2", "bg3"].map(|name| vector(name).at(path.display()));
        PlaneWaves::new(coefficients, miller, [b0?, b1?, b2?]).at(path.display())
    }

    /// In place, which a kill may leave half done.
    pub fn set_density(&self, coefficients: &Array1<f64>) -> Result<()> {
        let path = self.0.join(DENSITY);
        let write = || {
            let file = hdf5::File::open_rw(&path)?;
            file.dataset(COEFFICIENTS)?.write(coefficients)?;
            file.close()
        };
        write().map_err(|cause| write_failure(&path, cause))
    }
}

/// `ΔN` as `[k, m, n]`, among the bands from the first to the last of `window`.
pub fn write_update(window: [usize; 2], delta_n: &MatStack) -> Result<()> {
    Node::create_as(Path::new(UPDATE_FILE), Durability::Lazy, |root| {
        root.put("dft_misc_input/band_window", archive::band_window(&[window], delta_n.dim().0))?;
        root.put("dft_update/delta_N", Value::Pairs(delta_n.view().into_dyn().into()))
    })
}
