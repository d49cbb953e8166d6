//! The group `DCore`: the interaction and the local potential.

use ndarray::{Array4, Axis};

use super::{check_shape, get_list};
use crate::error::{Context, Result};
use crate::fock::Interaction;
use crate::format::h5::{Node, Value};
use crate::gf::{ShellBlocks, SpinOrder};
use crate::lattice::Lattice;
use crate::numeric::{Mat, MatStack, c64};

/// `order` is that of the spin-orbitals in the tensors, and so in every matrix of the calculation.
pub fn write_interactions(root: &Node, interactions: &[Interaction], order: SpinOrder) -> Result<()> {
    root.put("DCore/Umat", Value::list(interactions.iter().map(|interaction| &interaction.tensor)))?;
    root.put("DCore/spin_order", if order == SpinOrder::Interleaved { "interleaved" } else { "blocked" })
}

pub fn write_potential(root: &Node, potential: &ShellBlocks<Mat>) -> Result<()> {
    let stacked = |blocks: &Vec<Mat>| {
        ndarray::stack(Axis(0), &blocks.iter().map(|block| block.view()).collect::<Vec<_>>())
            .expect("blocks have one size")
    };
    root.put("DCore/LocalPotential", Value::list(potential.iter().map(stacked)))
}

pub(super) fn spin_order(root: &Node) -> Result<SpinOrder> {
    let stored: Option<String> = root.get_if_present("DCore/spin_order")?;
    Ok(if stored.as_deref() == Some("interleaved") { SpinOrder::Interleaved } else { SpinOrder::Blocked })
}

pub(super) fn read(root: &Node, lattice: &Lattice) -> Result<(Vec<Interaction>, ShellBlocks<Mat>)> {
    let (dims, n_blocks) = (lattice.shells.class_dims(), lattice.spin.n_blocks());
    let tensors: Vec<Array4<c64>> = get_list(root, "DCore/Umat", dims.len())?;
    let potentials: Vec<MatStack> = get_list(root, "DCore/LocalPotential", dims.len()).help(super::MAKE_THE_MODEL)?;
    for ((tensor, potential), &dim) in tensors.iter().zip(&potentials).zip(&dims) {
        check_shape(root, "DCore/Umat", tensor.shape(), &[n_blocks * dim; 4])?;
        check_shape(root, "DCore/LocalPotential", potential.shape(), &[n_blocks, dim, dim])?;
    }
    let blocks = |potential: &MatStack| potential.outer_iter().map(|block| block.to_owned()).collect();
    Ok((tensors.into_iter().map(|tensor| Interaction { tensor }).collect(), potentials.iter().map(blocks).collect()))
}
