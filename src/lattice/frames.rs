//! The correlated shells: their classes, local frames and symmetries.

use crate::numeric::linalg::{adjoint, sandwich_each, transpose_each};
use crate::numeric::{Mat, MatStack};

#[derive(Debug, Clone)]
pub struct CorrelatedShell {
    /// The inequivalent shell whose self-energy this one has.
    pub class: usize,
    /// `R`, from the local frame to the global one.
    pub rotation: Mat,
    /// Whether the change of frame includes time reversal.
    pub time_reversed: bool,
}

impl CorrelatedShell {
    pub fn dim(&self) -> usize {
        self.rotation.nrows()
    }

    /// `R X R†`, or `R Xᵀ R†` with time reversal.
    pub fn to_global(&self, x: &MatStack) -> MatStack {
        transformed(&self.rotation, x, self.time_reversed)
    }

    /// `R† X R`, or its transpose with time reversal.
    pub fn to_local(&self, x: &MatStack) -> MatStack {
        let rotated = sandwich_each(&adjoint(&self.rotation), x);
        if self.time_reversed { transpose_each(&rotated) } else { rotated }
    }
}

fn transformed(matrix: &Mat, x: &MatStack, time_reversed: bool) -> MatStack {
    if time_reversed { sandwich_each(matrix, &transpose_each(x)) } else { sandwich_each(matrix, x) }
}

/// Sends `X` of shell `c` to `M_c X M_c†` of shell `images[c]`, transposing `X` first if it reverses time.
#[derive(Debug, Clone)]
pub struct SymmetryOperation {
    pub images: Vec<usize>,
    pub matrices: Vec<Mat>,
    pub time_reversed: bool,
}

#[derive(Debug, Clone)]
pub struct Shells {
    pub correlated: Vec<CorrelatedShell>,
    /// For each class, the correlated shell that stands for it.
    pub representatives: Vec<usize>,
    /// The group that completes a sum over irreducible k-points; empty for a full mesh.
    pub symmetry: Vec<SymmetryOperation>,
}

impl Shells {
    /// Shells in the global frame, each class represented by its first member. `class_dims` are block sizes.
    pub fn unrotated(classes: &[usize], class_dims: &[usize]) -> Self {
        let shell =
            |&class: &usize| CorrelatedShell { class, rotation: Mat::eye(class_dims[class]), time_reversed: false };
        let first = |class: usize| classes.iter().position(|&c| c == class).expect("classes have no gaps");
        Shells {
            correlated: classes.iter().map(shell).collect(),
            representatives: (0..class_dims.len()).map(first).collect(),
            symmetry: Vec::new(),
        }
    }

    /// The block size of each correlated shell.
    pub fn dims(&self) -> Vec<usize> {
        self.correlated.iter().map(CorrelatedShell::dim).collect()
    }

    /// The block size of each class.
    pub fn class_dims(&self) -> Vec<usize> {
        self.representatives.iter().map(|&c| self.correlated[c].dim()).collect()
    }

    /// From the k-sums of all correlated shells, the symmetrised sum of each class in its local frame.
    pub fn localise(&self, sums: &[MatStack]) -> Vec<MatStack> {
        let of_class = |&target: &usize| {
            if self.symmetry.is_empty() {
                return self.correlated[target].to_local(&sums[target]);
            }
            let mut total = MatStack::zeros(sums[target].raw_dim());
            for operation in &self.symmetry {
                for c in (0..sums.len()).filter(|&c| operation.images[c] == target) {
                    total += &transformed(&operation.matrices[c], &sums[c], operation.time_reversed);
                }
            }
            self.correlated[target].to_local(&(total / self.symmetry.len() as f64))
        };
        self.representatives.iter().map(of_class).collect()
    }
}
