//! Functions that are known in closed form.

use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use ndarray::{CowArray, Ix3};

use super::{Frequencies, Gf, ImaginaryTimes, Operand, ScalarGf};
use crate::error::{Result, fault};
use crate::numeric::{MatStack, c64};

/// A scalar function of the frequency `z`, which is `iω_n` or `ω + i0`. Descriptors combine with `+`, `-`, `*` and `/`.
#[derive(Clone)]
pub struct Descriptor(Arc<dyn Fn(c64) -> c64 + Send + Sync>);

impl Descriptor {
    /// Any function of `z`.
    pub fn new(function: impl Fn(c64) -> c64 + Send + Sync + 'static) -> Self {
        Descriptor(Arc::new(function))
    }

    /// The frequency itself.
    pub fn z() -> Self {
        Self::new(|z| z)
    }

    /// The transform of the density `2√(D² − ε²)/(πD²)`, at `z + μ`.
    pub fn semicircular(half_width: f64, mu: f64) -> Self {
        Self::new(move |z| 2.0 / (z + mu + (z + mu - half_width).sqrt() * (z + mu + half_width).sqrt()))
    }

    /// Wilson's flat band: `ln((z + D)/(z − D))/2D`, the transform of the density `1/2D` on `[−D, D]`.
    pub fn wilson(half_width: f64) -> Self {
        Self::new(move |z| ((z + half_width).ln() - (z - half_width).ln()) / (2.0 * half_width))
    }

    /// The reciprocal.
    pub fn inverse(self) -> Self {
        1.0 / self
    }

    /// The value at `z`.
    pub fn at(&self, z: c64) -> c64 {
        self.0(z)
    }

    /// This function times the unit matrix of size `dim`.
    pub fn on<M: Frequencies>(&self, mesh: M, dim: usize) -> Result<Gf<M>> {
        Ok(Gf { data: Operand::values(&self, &mesh, dim)?.into_owned(), mesh })
    }
}

impl<M: Frequencies> Operand<M> for &Descriptor {
    fn values(&self, mesh: &M, dim: usize) -> Result<CowArray<'_, c64, Ix3>> {
        let mut values = MatStack::zeros((mesh.size(), dim, dim));
        for (i, mut matrix) in values.outer_iter_mut().enumerate() {
            match self.at(mesh.z(i)) {
                x if x.is_finite() => matrix.diag_mut().fill(x),
                _ => return Err(fault!("the function is infinite at z = {}", mesh.z(i)).help("shift or broaden it")),
            }
        }
        Ok(values.into())
    }
}

impl Neg for Descriptor {
    type Output = Self;

    fn neg(self) -> Self {
        0.0 - self
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident),+) => {$(
        impl $trait for Descriptor {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self::new(move |z| self.at(z).$method(other.at(z)))
            }
        }

        operators!(@number $trait $method f64);
        operators!(@number $trait $method c64);
    )+};
    (@number $trait:ident $method:ident $number:ty) => {
        impl $trait<$number> for Descriptor {
            type Output = Self;

            fn $method(self, x: $number) -> Self {
                Self::new(move |z| self.at(z).$method(x))
            }
        }

        impl $trait<Descriptor> for $number {
            type Output = Descriptor;

            fn $method(self, other: Descriptor) -> Descriptor {
                Descriptor::new(move |z| self.$method(other.at(z)))
            }
        }
    };
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl ScalarGf<ImaginaryTimes> {
    /// A free fermion: `G(τ) = −e^(−ετ)/(1 + e^(−βε))`.
    pub fn one_fermion(mesh: ImaginaryTimes, level: f64) -> Self {
        let beta = mesh.beta;
        Self::scalar(mesh, |tau| {
            (-(beta * level.min(0.0) - tau * level).exp() / (1.0 + (-beta * level.abs()).exp())).into()
        })
    }
}
