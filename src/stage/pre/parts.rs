//! The parts of the model: the lattice, the interaction and the local potential.

use std::path::PathBuf;

use super::lattice::BuiltLattice;
use super::layout::{ShellLayout, given_layout, stored_layout};
use super::orbitals::{Evidence, in_words};
use super::{interaction, potential};
use crate::error::{Error, Result};
use crate::fock::Interaction;
use crate::format::archive;
use crate::format::h5::Node;
use crate::format::origin::Origin;
use crate::format::safe_file::Lock;
use crate::gf::{ShellBlocks, SpinLayout, SpinOrder};
use crate::input::{Input, LatticeKind, ModelSection, PreSection};
use crate::lattice::KPoints;
use crate::model::Model;
use crate::numeric::{Mat, MatStack};
use crate::parallel::Communicator;
use crate::stage::console::say;
use crate::text::{Parameters, Setting, Shapes, Taken, noting_files};

/// Those that a run makes anew.
pub struct Parts {
    layout: ShellLayout,
    lattice: Option<BuiltLattice>,
    interactions: Option<Vec<Interaction>>,
    potential: Option<ShellBlocks<Mat>>,
    origins: Vec<(Shapes, Origin)>,
    evidence: Option<Evidence>,
    pre: PreSection,
}

/// What `make` gives, with the files that it has read, unless it is skipped.
fn unless_skipped<T>(is_skipped: bool, make: impl FnOnce() -> Result<T>) -> Result<Option<(T, Vec<PathBuf>)>> {
    if is_skipped { Ok(None) } else { noting_files(make).map(Some) }
}

impl Parts {
    pub(super) fn new(model: &ModelSection, pre: &PreSection, keeps_lattice: bool) -> Result<Self> {
        let layout = if keeps_lattice { stored_layout(model)? } else { given_layout(model)? };
        Self::on(layout, model, pre, keeps_lattice)
    }

    /// For a lattice that is yet to be computed.
    pub fn without_lattice(model: &ModelSection) -> Result<Self> {
        Self::on(given_layout(model)?, model, &Input::default().reader().section(), true)
    }

    /// Reports the faults of all three parts together.
    fn on(layout: ShellLayout, model: &ModelSection, pre: &PreSection, skips_lattice: bool) -> Result<Self> {
        let evidence = Evidence::read(model);
        let spins_agree = evidence.as_ref().map_or(Ok(false), |evidence| evidence.check_spins(model))?;
        let outcomes = (
            unless_skipped(skips_lattice, || BuiltLattice::new(model, &layout)),
            unless_skipped(pre.skip_umat, || interaction::build(model, &layout)),
            unless_skipped(pre.skip_local_potential, || potential::build(model, &layout)),
        );
        let ((lattice, lattice_files), (interactions, interaction_files), (potential, potential_files)) = match outcomes
        {
            (Ok(a), Ok(b), Ok(c)) => (a.unzip(), b.unzip(), c.unzip()),
            (a, b, c) => return Err(Error::Several([a.err(), b.err(), c.err()].into_iter().flatten().collect())),
        };
        if let Some(evidence) = evidence.as_ref().filter(|_| spins_agree && !pre.skip_umat) {
            evidence.check_orbitals(model, &layout)?;
        }
        let mut origins = Vec::new();
        // An external lattice is not made here, but gets a new origin too.
        if !pre.skip_lattice {
            origins.push((Shapes::Result, origin(model, Shapes::Result, &lattice_files.unwrap_or_default())));
        }
        for (part, files) in [(Shapes::Interaction, interaction_files), (Shapes::Potential, potential_files)] {
            if let Some(files) = files {
                origins.push((part, origin(model, part, &files)));
            }
        }
        Ok(Parts { layout, lattice, interactions, potential, origins, evidence, pre: pre.clone() })
    }

    /// From the files as they are now.
    pub fn renew_lattice(&mut self, model: &ModelSection) -> Result<()> {
        let (lattice, files) = noting_files(|| BuiltLattice::new(model, &self.layout))?;
        self.origins.retain(|(part, _)| *part != Shapes::Result);
        self.origins.push((Shapes::Result, origin(model, Shapes::Result, &files)));
        self.lattice = Some(lattice);
        Ok(())
    }

    pub fn lattice(&self) -> Option<&BuiltLattice> {
        self.lattice.as_ref()
    }

    /// The local terms on half-filled atoms, against which other input can be checked before there is a lattice.
    pub fn on_atoms(&self, model: &ModelSection) -> Model {
        let ShellLayout { shells, spin, .. } = &self.layout;
        let size: usize = shells.dims().iter().sum();
        let points = KPoints::uniform([MatStack::zeros((1, size, size))], &Mat::eye(size));
        let mut lattice = self.layout.lattice(points, shells.clone(), model);
        lattice.electrons = (spin.n_blocks() * size) as f64 / 2.0;
        Model {
            lattice,
            interactions: self.interactions.clone().unwrap_or_default(),
            potential: self.potential.clone().unwrap_or_default(),
        }
    }

    /// Into `SEED.h5`, with the `parameters` of the input and the defaults that it has `taken`.
    pub fn save(&self, model: &ModelSection, mut parameters: Parameters, taken: &[Taken]) -> Result<()> {
        let pre = &self.pre;
        // These describe the model only if all of it was made from them.
        parameters.retain(|(section, _)| section != "model" || !(pre.skip_lattice || pre.skip_umat));
        let path = model.file(".h5");
        let fill = |root: &Node| self.write(root, &parameters, taken);
        let _lock = Lock::acquire(&path)?;
        if pre.overwrite { Node::update(&path, fill) } else { Node::create(&path, fill) }
    }

    fn write(&self, root: &Node, parameters: &Parameters, taken: &[Taken]) -> Result<()> {
        if let Some(built) = &self.lattice {
            built.write(root)?;
        }
        if let Some(interactions) = &self.interactions {
            archive::write_interactions(root, interactions, self.layout.spin.order())?;
        }
        if let Some(potential) = &self.potential {
            archive::write_potential(root, potential)?;
        }
        // A part that is left as it is keeps its origin.
        let earlier = archive::read_model_origins(root).unwrap_or_default();
        archive::put_stage(root, "pre", parameters, Vec::new())?;
        for (part, origin) in earlier.iter().chain(&self.origins) {
            archive::write_model_origin(root, *part, origin)?;
        }
        archive::write_taken(root, taken)
    }

    pub fn report(&self, model: &ModelSection, taken: &[Taken], comm: &Communicator) {
        for Taken { key, value, source, .. } in taken.iter().filter(|taken| taken.section != "tool") {
            say!(comm, "Taken from {source}: {key} = {value}");
        }
        if let Some(built) = &self.lattice {
            let points = &built.lattice.points;
            let spins = if points.spins.len() > 1 { " for each spin, polarised" } else { "" };
            let width = points.of_block(0).width();
            say!(comm, "Lattice: {} k-points, {width} bands{spins}, {} electrons", points.len(), model.nelec);
        }
        let layout = &self.layout;
        let classes: Vec<usize> = layout.shells.correlated.iter().map(|shell| shell.class).collect();
        say!(comm, "Correlated shells: classes {classes:?}, with {:?} orbitals", layout.norbs());
        if let Some(evidence) = &self.evidence {
            evidence.report(model, layout, comm);
        }
        if let SpinLayout::SpinOrbit(order) = layout.spin {
            if model.lattice.is_from_wannier90() {
                let assumed = model.spin_order.unwrap_or(SpinOrder::Blocked);
                say!(comm, "Spin order taken for the files of Wannier90: {}", in_words(assumed));
            }
            say!(comm, "Spin order in the archive: {}", in_words(order));
        }
    }
}

/// Of one `part` of the model. An external lattice takes only its spin order from the input.
fn origin(model: &ModelSection, part: Shapes, files: &[PathBuf]) -> Origin {
    let is_external = part == Shapes::Result && model.lattice == LatticeKind::External;
    let counts =
        |x: &&Setting| x.shapes == part && (!is_external || ["lattice", "spin_order"].contains(&x.key.as_str()));
    Origin::new(model.source.settings().iter().filter(counts), files)
}
