//! `dcore_convert`: from the output of a DFT program to `SEED.h5`.

use std::path::PathBuf;

use super::console::say;
use super::flags::{non_negative, numbers, refuse_foreign};
use super::program::{Outcome, Program};
use crate::error::Result;
use crate::format::dft::{Conversion, HkLayout, LocalFrames, WannierOptions};
use crate::input::{Declaration, Dialect, Input};
use crate::parallel::Communicator;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Source {
    /// SEED.ctqmcout and SEED.symqmc of dmftproj, and its other files where they exist
    Wien2k,
    /// SEED.inp, and SEED_hr.dat or SEED_tb.dat, or a pair of those for the two spins
    Wannier90,
    /// SEED.hk, or the file SEED
    Hk,
}

#[derive(Clone, Copy, clap::ValueEnum)]
#[value(rename_all = "snake_case")]
enum Rotation {
    HlocDiag,
    Wannier,
    None,
}

#[derive(clap::Args)]
pub struct Convert {
    /// The kind of the files.
    #[arg(ignore_case = true)]
    source: Source,
    /// The stem of their names.
    seed: PathBuf,
    /// The archive; by default SEED.h5. Its other groups stay.
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// wannier90: frames in which the levels are diagonal (the default), those of the first equivalent shell, or none.
    #[arg(long, value_name = "FRAMES")]
    rot_mat: Option<Rotation>,
    /// wannier90: add spin-orbit coupling to shells of the orbitals xz, yz, xy.
    #[arg(long, value_name = "LX,LY,LZ", allow_hyphen_values = true, value_parser = numbers::<3>)]
    add_lambda: Option<[f64; 3]>,
    /// wannier90: how far the levels of equivalent shells may differ; by default 2e-6.
    #[arg(long, value_name = "X", allow_hyphen_values = true, value_parser = non_negative)]
    tolerance: Option<f64>,
    /// wannier90: the file lists all up spinors, then all down ones.
    #[arg(long)]
    spin_major: bool,
    /// wannier90: apply the Wigner-Seitz shifts of SEED_wsvec.dat.
    #[arg(long)]
    use_wsvec: bool,
    /// hk: the weights of the k-points come before the matrices.
    #[arg(long)]
    weights: bool,
    /// hk: only the elements with column ≥ row are given.
    #[arg(long)]
    upper_triangle: bool,
    /// hk: each element is a pair Re, Im.
    #[arg(long)]
    interleaved: bool,
}

impl Program for Convert {
    const NAME: &str = "dcore_convert";
    const ABOUT: &str = "Convert the output of a DFT program\n\n\
        Writes the groups of a DFTTools archive, which dcore_pre takes with lattice = external, and dcore_analyze as it is. \
        After an error the archive is unchanged.";
    const EXAMPLE: &str = "dcore_convert wannier90 LaVO3 --rot-mat wannier";
    const SECTIONS: &[&Declaration] = &[];
    const DIALECT: Dialect = Dialect::Flags;

    fn run(self, _: &Input, comm: &Communicator) -> Result<Outcome> {
        let Convert { source, seed, spin_major, weights, upper_triangle, interleaved, .. } = &self;
        let of_wannier = [
            ("--rot-mat", self.rot_mat.is_some()),
            ("--add-lambda", self.add_lambda.is_some()),
            ("--tolerance", self.tolerance.is_some()),
            ("--spin-major", *spin_major),
            ("--use-wsvec", self.use_wsvec),
        ];
        refuse_foreign(&of_wannier, *source == Source::Wannier90, "wannier90")?;
        let of_hk = [("--weights", *weights), ("--upper-triangle", *upper_triangle), ("--interleaved", *interleaved)];
        refuse_foreign(&of_hk, *source == Source::Hk, "hk")?;
        let options = WannierOptions {
            frames: match self.rot_mat {
                None | Some(Rotation::HlocDiag) => LocalFrames::Diagonal,
                Some(Rotation::Wannier) => LocalFrames::Wannier,
                Some(Rotation::None) => LocalFrames::Global,
            },
            spin_orbit: self.add_lambda,
            tolerance: self.tolerance.unwrap_or(WannierOptions::default().tolerance),
            spin_major: *spin_major,
        };
        comm.on_root(|| {
            let conversion = match source {
                Source::Wien2k => Conversion::wien2k(seed),
                Source::Wannier90 if self.use_wsvec => Conversion::wannier90_with_shifts(seed, options),
                Source::Wannier90 => Conversion::wannier90(seed, options),
                Source::Hk => Conversion::hk(
                    seed,
                    HkLayout { weights: *weights, upper_triangle: *upper_triangle, interleaved: *interleaved },
                ),
            }?;
            let path = self.output.clone().unwrap_or_else(|| seed.with_added_extension("h5"));
            let groups = conversion.groups();
            say!(comm, "{}", conversion.summary());
            conversion.save(&path)?;
            say!(comm, "Wrote {} to {}", groups.join(", "), path.display());
            Ok(())
        })?;
        Ok(Outcome::Done)
    }
}
