//! The correlated shells, as the input or an archive describes them.

use crate::error::{Context, Result, fault};
use crate::format::archive::ShellTable;
use crate::format::h5::Node;
use crate::gf::{SpinLayout, SpinOrder};
use crate::input::{LatticeKind, ModelSection};
use crate::lattice::{KPoints, Lattice, Shells};
use crate::process::memory::{self, COMPLEX};

/// The room that is asked for, in tensors of each shell's interaction.
const TENSOR_COPIES: f64 = 3.0;

/// The correlated shells that the local terms are made for.
pub(super) struct ShellLayout {
    pub spin: SpinLayout,
    pub shells: Shells,
    /// The archive that they come from, unless it is the input.
    pub table: Option<ShellTable>,
}

impl ShellLayout {
    /// Of each inequivalent shell.
    pub fn norbs(&self) -> Vec<usize> {
        self.shells.class_dims().into_iter().map(|dim| self.spin.norb(dim)).collect()
    }

    /// With the electrons of the input, and `shells` in their frames.
    pub fn lattice(&self, points: KPoints, shells: Shells, model: &ModelSection) -> Lattice {
        Lattice { spin: self.spin, points, shells, electrons: model.nelec, charge_below: 0.0 }
    }
}

fn require_memory_for_tensors(norbs: &[usize]) -> Result<()> {
    memory::require(
        TENSOR_COPIES * COMPLEX * norbs.iter().map(|&norb| (2.0 * norb as f64).powi(4)).sum::<f64>(),
        "[model] norb",
    )
}

/// As the input describes it.
pub(super) fn given_layout(model: &ModelSection) -> Result<ShellLayout> {
    let classes = model.classes()?;
    require_memory_for_tensors(&model.norb.0)?;
    let spin = if model.spin_orbit { SpinLayout::SpinOrbit(SpinOrder::Blocked) } else { SpinLayout::Collinear };
    let dims: Vec<usize> = model.norb.0.iter().map(|&norb| spin.block_dim(norb)).collect();
    Ok(ShellLayout { spin, shells: Shells::unrotated(&classes, &dims), table: None })
}

/// As the archive describes it, if that has a lattice.
pub(super) fn stored_layout(model: &ModelSection) -> Result<ShellLayout> {
    let path = model.file(".h5");
    if model.lattice != LatticeKind::External && !(path.exists() && Node::open(&path)?.has("dft_input")) {
        return given_layout(model);
    }
    let remedy = "lattice = external needs an archive with the group dft_input, as a DFTTools converter writes it";
    let table = ShellTable::read(&Node::open(&path).help(remedy)?)?;
    let order = match model.spin_order {
        Some(order) if model.lattice == LatticeKind::External => order,
        _ => table.usual_spin_order()?,
    };
    let spin = if table.spin_orbit { SpinLayout::SpinOrbit(order) } else { SpinLayout::Collinear };
    let layout = ShellLayout { spin, shells: table.shells.clone(), table: Some(table) };
    let norbs = layout.norbs();
    require_memory_for_tensors(&norbs)?;
    model.classes()?;
    if model.norb.0.len() != norbs.len() {
        let fault = fault!(
            "ncor, corr_to_inequiv and norb give {} inequivalent shells, but {} has {}",
            model.norb.0.len(),
            path.display(),
            norbs.len()
        );
        return Err(fault.help(format_args!("its shells have {norbs:?} orbitals")).at(model.source.place("norb")));
    } else if model.norb.0 != norbs {
        log::warn!(
            "{}: the shells of {} have {norbs:?} orbitals, and those sizes are used",
            model.source.place("norb"),
            path.display()
        );
    }
    if model.source.is_given("spin_orbit") && model.spin_orbit != spin.has_spin_orbit() {
        log::warn!("{}: {} says otherwise, and is followed", model.source.place("spin_orbit"), path.display());
    }
    Ok(layout)
}
