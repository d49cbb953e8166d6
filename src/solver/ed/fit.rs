//! The bath that minimises `χ² = Σ_n Σ_ab |Δ_ab(iω_n) − Σ_l V_al V*_bl/(iω_n − ε_l)|²`, by Levenberg and Marquardt.

use ndarray::{Array1, Array2, Axis};
use ndarray_linalg::Solve;
use rayon::prelude::*;

use super::DiscreteBath;
use crate::error::Result;
use crate::gf::{ExtendedGf, MatsubaraGf, SumRule};
use crate::numeric::eigen::eigh;
use crate::numeric::linalg::{hermitian_part, max_abs, transpose_each};
use crate::numeric::{I, Mat, MatStack, ONE, c64};

const RANDOM_STARTS: usize = 8;
const MOST_STEPS: usize = 500;

#[derive(Debug, Clone, Copy)]
pub struct FitSettings {
    /// For each block.
    pub n_levels: usize,
    /// The largest component of the gradient of χ² that may remain.
    pub tolerance: f64,
    /// Whether the levels come in pairs ±ε, with one at 0 if their number is odd.
    pub is_symmetric: bool,
    pub seed: u64,
}

/// Levels that move together, each with its sign.
type LevelShift = Vec<(usize, f64)>;

/// Δ at some frequencies, each with the root of its weight in χ².
struct Target {
    settings: FitSettings,
    z: Vec<c64>,
    roots: Array1<c64>,
    values: MatStack,
    is_complex: bool,
}

impl FitSettings {
    /// The starts are tried on a few dozen frequencies that stand for all, and the best is finished on the whole mesh.
    pub(super) fn fit(&self, delta: &MatsubaraGf, earlier: Option<&DiscreteBath>) -> Result<DiscreteBath> {
        let (extended, size) = (ExtendedGf::new(delta.clone()), max_abs(&delta.data));
        let is_complex = max_abs(&(transpose_each(&delta.data) - &delta.data)) > 1e-9 * size;
        let target = |rule: SumRule| Target {
            settings: *self,
            z: rule.points(0.0),
            roots: rule.weights.iter().map(|weight| weight.sqrt().into()).collect(),
            values: extended.sample(&rule.omega),
            is_complex,
        };
        let (coarse, fine) = (target(SumRule::sparse(delta.mesh)), target(SumRule::dense(delta.mesh)));
        let (dim, last) = (delta.dim(), delta.mesh.n_iw - 1);
        let strength = (max_abs(&delta.data.index_axis(Axis(0), last)) * delta.mesh.omega(last as f64)).sqrt();
        let width = extended.dynamic_width().max(delta.mesh.omega(0.0));

        let mut random = fastrand::Rng::with_seed(self.seed);
        let mut starts: Vec<DiscreteBath> = earlier.into_iter().cloned().chain([coarse.pole_by_pole(width)?]).collect();
        starts.extend((0..RANDOM_STARTS).map(|_| {
            let mut uniform = || 2.0 * random.f64() - 1.0;
            let levels = Array1::from_shape_simple_fn(self.n_levels, || uniform().powi(3) * width);
            let coupling = || c64::new(uniform(), uniform()) * strength / (self.n_levels as f64).sqrt();
            DiscreteBath { levels, couplings: Mat::from_shape_simple_fn((dim, self.n_levels), coupling) }
        }));
        let found: Vec<(DiscreteBath, f64)> =
            starts.into_par_iter().map(|start| coarse.minimise(coarse.constrained(start))).collect();
        // The earlier starts keep the symmetries of Δ and the last iteration's choice, so a later one must be truly better.
        let best = found
            .into_iter()
            .reduce(|best, next| if next.1 < best.1 * (1.0 - 1e-5) - 1e-18 * size * size { next } else { best });
        let mut bath = fine.minimise(best.expect("there are starts").0).0;
        bath.couplings.mapv_inplace(|v| if v.norm() < 1e-8 * strength { 0.0.into() } else { v });
        Ok(bath)
    }
}

impl Target {
    fn constrained(&self, mut bath: DiscreteBath) -> DiscreteBath {
        if !self.is_complex {
            bath.couplings.mapv_inplace(|v| v.re.into());
        }
        for l in (0..bath.levels.len()).step_by(2).filter(|_| self.settings.is_symmetric) {
            let paired = if l + 1 < bath.levels.len() { l + 1 } else { l };
            (bath.levels[l], bath.levels[paired]) =
                if paired > l { (bath.levels[l], -bath.levels[l]) } else { (0.0, 0.0) };
        }
        bath
    }

    fn residual(&self, bath: &DiscreteBath) -> MatStack {
        (&self.values - bath.at(&self.z)) * self.roots.view().insert_axis(Axis(1)).insert_axis(Axis(2))
    }

    /// Adds one level at a time, where it takes most from what is left, and refits.
    fn pole_by_pole(&self, width: f64) -> Result<DiscreteBath> {
        let free = Target {
            settings: FitSettings { is_symmetric: false, ..self.settings },
            z: self.z.clone(),
            roots: self.roots.clone(),
            values: self.values.clone(),
            ..*self
        };
        let mut bath = DiscreteBath::empty(self.values.dim().1);
        for _ in 0..self.settings.n_levels {
            let (residual, mut best) =
                (self.residual(&bath), (f64::NEG_INFINITY, 0.0, Array1::zeros(bath.couplings.nrows())));
            for level in (-20..=20).map(|i| 2.0 * width * (f64::from(i) / 20.0).powi(3)) {
                let kernel: Vec<c64> = self.z.iter().zip(&self.roots).map(|(z, root)| root / (z - level)).collect();
                let projection = residual
                    .outer_iter()
                    .zip(&kernel)
                    .fold(Mat::zeros((bath.couplings.nrows(), bath.couplings.nrows())), |sum, (r, k)| {
                        sum + &r * k.conj()
                    });
                let (eigen, norm) =
                    (eigh(&hermitian_part(&projection))?, kernel.iter().map(c64::norm_sqr).sum::<f64>());
                let top = eigen.values.len() - 1;
                if eigen.values[top] / norm.sqrt() > best.0 {
                    best = (
                        eigen.values[top] / norm.sqrt(),
                        level,
                        &eigen.vectors.column(top) * (eigen.values[top].abs() / norm).sqrt(),
                    );
                }
            }
            bath.levels = bath.levels.iter().copied().chain([best.1]).collect();
            bath.couplings.push_column(best.2.view()).expect("one coupling for each orbital");
            bath = free.minimise(free.constrained(bath)).0;
        }
        Ok(bath)
    }

    /// The independent ways in which a bath can change: levels with their signs, then couplings with their phases.
    fn directions(&self, bath: &DiscreteBath) -> (Vec<LevelShift>, Vec<(usize, usize, c64)>) {
        let (dim, count) = bath.couplings.dim();
        let levels = match self.settings.is_symmetric {
            true => (0..count / 2).map(|pair| vec![(2 * pair, 1.0), (2 * pair + 1, -1.0)]).collect(),
            false => (0..count).map(|l| vec![(l, 1.0)]).collect(),
        };
        let phases = ndarray::indices((dim, count, 1 + usize::from(self.is_complex)));
        (levels, phases.into_iter().map(|(a, l, part)| (a, l, [ONE, I][part])).collect())
    }

    fn minimise(&self, mut bath: DiscreteBath) -> (DiscreteBath, f64) {
        let (dim, (levels, couplings)) = (bath.couplings.nrows(), self.directions(&bath));
        let flat = |bath: &DiscreteBath| self.residual(bath).iter().flat_map(|x| [x.re, x.im]).collect::<Array1<f64>>();
        let (mut residual, mut damping) = (flat(&bath), 1e-3);
        for _ in 0..MOST_STEPS {
            let mut jacobian = Array2::<f64>::zeros((levels.len() + couplings.len(), residual.len()));
            let rows: &mut [c64] = bytemuck::cast_slice_mut(jacobian.as_slice_mut().expect("row-major"));
            for (n, (z, root)) in self.z.iter().zip(&self.roots).enumerate() {
                let (kernel, v) = (bath.levels.mapv(|level| (z - level).inv()), &bath.couplings);
                let mut add = |row: usize, a: usize, b: usize, x: c64| {
                    rows[((row * self.z.len() + n) * dim + a) * dim + b] += x * root
                };
                for (row, &(l, sign)) in
                    levels.iter().enumerate().flat_map(|(row, members)| members.iter().map(move |member| (row, member)))
                {
                    ndarray::indices((dim, dim))
                        .into_iter()
                        .for_each(|(a, b)| add(row, a, b, v[(a, l)] * v[(b, l)].conj() * kernel[l] * kernel[l] * sign));
                }
                for (row, &(a, l, phase)) in (levels.len()..).zip(&couplings) {
                    for b in 0..dim {
                        add(row, a, b, phase * v[(b, l)].conj() * kernel[l]);
                        add(row, b, a, phase.conj() * v[(b, l)] * kernel[l]);
                    }
                }
            }
            let (gradient, curvature, cost) =
                (jacobian.dot(&residual), jacobian.dot(&jacobian.t()), residual.dot(&residual));
            let floor = 1e-9 * curvature.diag().sum() + f64::MIN_POSITIVE;
            let improved = (0..30).find_map(|_| {
                damping *= 4.0;
                let step = (&curvature + Array2::from_diag(&curvature.diag().mapv(|x| damping * (x + floor))))
                    .solve(&gradient)
                    .ok()?;
                let mut trial = bath.clone();
                levels
                    .iter()
                    .zip(&step)
                    .for_each(|(members, step)| members.iter().for_each(|&(l, sign)| trial.levels[l] += sign * step));
                couplings
                    .iter()
                    .zip(step.iter().skip(levels.len()))
                    .for_each(|(&(a, l, phase), step)| trial.couplings[(a, l)] += phase * step);
                Some((flat(&trial), trial)).filter(|(residual, _)| residual.dot(residual) < cost)
            });
            let Some(better) = improved else { break };
            (residual, bath) = better;
            damping = (damping / 16.0).max(1e-14);
            if gradient.iter().all(|g| 2.0 * g.abs() < self.settings.tolerance)
                && residual.dot(&residual) > cost * (1.0 - 1e-9)
            {
                break;
            }
        }
        let cost = residual.dot(&residual);
        (bath, cost)
    }
}
