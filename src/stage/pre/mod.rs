//! `dcore_pre`: from the input to the model in `SEED.h5`.

mod interaction;
mod lattice;
mod layout;
mod orbitals;
mod parts;
mod potential;
mod wannier;

pub(super) use parts::Parts;
pub(super) use wannier::read_wannier_hoppings;

use super::console::say;
use super::program::{Outcome, Program};
use crate::error::{Result, fault};
use crate::input::{Declaration, Input, LatticeKind, ModelSection, PreSection, Section};
use crate::parallel::Communicator;

#[derive(clap::Args)]
pub struct Pre {}

impl Program for Pre {
    const NAME: &str = "dcore_pre";
    const ABOUT: &str = "Build the model of a DMFT calculation\n\n\
        Stores the lattice, the interaction and the local potential in SEED.h5, where SEED is [model] seedname.";
    const EXAMPLE: &str = "dcore_pre input.ini --set model.nelec=0.9";
    const SECTIONS: &[&Declaration] = &[ModelSection::DECLARATION, PreSection::DECLARATION];

    fn run(self, input: &Input, comm: &Communicator) -> Result<Outcome> {
        let mut reader = input.reader();
        let model: ModelSection = reader.section();
        let pre: PreSection = reader.section();
        let parameters = reader.finish()?;
        if model.lattice == LatticeKind::Wannier90Bloch && !pre.skip_lattice && !model.source.is_given("nelec") {
            let remedy = "give the electrons in all bands that Wannier90 got; only dcore_csc counts them itself";
            return Err(fault!("the lattice wannier90_bloch needs it").help(remedy).at(model.source.place("nelec")));
        }
        let counts_electrons = model.lattice == LatticeKind::Wannier90 && model.reads_win() && !pre.skip_lattice;
        if counts_electrons && !model.source.is_given("nelec") {
            let place = model.source.place("nelec");
            log::warn!(
                "{place}: Wannier90's files do not count the electrons, so there is 1; give those of all functions"
            );
        }
        comm.on_root(|| {
            let parts = Parts::new(&model, &pre, keeps_lattice(&model, &pre)?)?;
            parts.save(&model, parameters, &input.taken())?;
            parts.report(&model, &input.taken(), comm);
            say!(comm, "Wrote {}", model.file(".h5").display());
            Ok(())
        })?;
        Ok(Outcome::Done)
    }
}

fn keeps_lattice(model: &ModelSection, pre: &PreSection) -> Result<bool> {
    let keeps = pre.skip_lattice || model.lattice == LatticeKind::External;
    if keeps && !pre.overwrite {
        let path = model.file(".h5");
        let fault =
            fault!("it would delete the lattice in {}, which lattice = external or skip_lattice needs", path.display());
        return Err(fault.help("set overwrite = True").at(pre.source.place("overwrite")));
    }
    Ok(keeps)
}
