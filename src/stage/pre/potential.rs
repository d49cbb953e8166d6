//! The local potential of each inequivalent shell.

use super::layout::ShellLayout;
use crate::error::{Result, fault};
use crate::format::matrix_file;
use crate::gf::ShellBlocks;
use crate::input::ModelSection;
use crate::numeric::linalg::max_abs;
use crate::numeric::{Mat, c64};

/// An element of the local potential may differ from its partner's conjugate by these shares of the largest element and
/// of itself. That admits numbers typed with six digits.
const HERMITIAN_TO_LARGEST: f64 = 1e-8;
const HERMITIAN_TO_OWN: f64 = 1e-5;

pub(super) fn build(model: &ModelSection, layout: &ShellLayout) -> Result<ShellBlocks<Mat>> {
    let dims = layout.shells.class_dims();
    let n_blocks = layout.spin.n_blocks();
    let factors = match &model.local_potential_factor {
        one if one.len() == 1 => vec![one[0]; dims.len()],
        each => model.source.for_each_shell("local_potential_factor", Some(each), dims.len())?.to_vec(),
    };
    let mut potential: ShellBlocks<Mat> = dims.iter().map(|&dim| vec![Mat::zeros((dim, dim)); n_blocks]).collect();
    for (&shell, path) in model.local_potential_matrix.iter().flatten() {
        model.source.check_shell("local_potential_matrix", shell, dims.len())?;
        for (block, matrix) in matrix_file::read(path, n_blocks, dims[shell])?.into_iter().enumerate() {
            let v = matrix * factors[shell];
            let is_unmatched = |&((a, b), x): &((usize, usize), &c64)| {
                (x - v[(b, a)].conj()).norm() > HERMITIAN_TO_LARGEST * max_abs(&v) + HERMITIAN_TO_OWN * x.norm()
            };
            if let Some(((a, b), _)) = v.indexed_iter().find(is_unmatched) {
                let fault = fault!(
                    "the local potential is not Hermitian: in block {block}, element ({a}, {b}) is not the conjugate of ({b}, {a})"
                );
                return Err(fault.help("list both; conjugates are not filled in").at(path.display()));
            }
            potential[shell][block] = v;
        }
    }
    Ok(potential)
}
