//! Exact diagonalisation of the atom with a discrete bath. With no bath it is the Hubbard-I approximation.

mod bath;
mod cluster;
mod fit;
mod lehmann;
#[cfg(test)]
mod tests;

use ndarray::{Axis, s};

pub use bath::DiscreteBath;
use cluster::Cluster;
pub use fit::FitSettings;

use super::{Extras, ImpurityProblem, ImpuritySolution, ImpuritySolver, TwoParticle};
use crate::error::Result;
use crate::gf::PoleSum;
use crate::numeric::linalg::{adjoint, block_diagonal, invert_each};
use crate::numeric::{Mat, MatStack, c64};
use crate::parallel::Team;

pub enum BathSource {
    /// The hybridisation is dropped.
    None,
    /// One for each block.
    Given(Vec<DiscreteBath>),
    Fitted(FitSettings),
}

/// `Σ = z − h − Δ − G⁻¹`, with `Δ` that of the discrete bath.
pub struct Diagonalisation {
    source: BathSource,
    /// The last fit, which is one start of the next.
    baths: Vec<DiscreteBath>,
    extras: Extras,
}

impl Diagonalisation {
    pub fn new(source: BathSource, extras: Extras) -> Self {
        Diagonalisation { source, baths: Vec::new(), extras }
    }

    fn baths_for(&self, problem: &ImpurityProblem) -> Result<Vec<DiscreteBath>> {
        let (settings, deltas) = match &self.source {
            BathSource::None => return Ok(problem.levels.iter().map(|h| DiscreteBath::empty(h.nrows())).collect()),
            BathSource::Given(baths) => return Ok(baths.clone()),
            BathSource::Fitted(settings) => (settings, &problem.hybridisation),
        };
        let mut baths: Vec<DiscreteBath> = Vec::new();
        for (block, delta) in deltas.iter().enumerate() {
            let twin =
                deltas[..block].iter().position(|other| other.dim() == delta.dim() && other.equals_to_rounding(delta));
            baths.push(twin.map_or_else(
                || {
                    settings.fit(
                        delta,
                        self.baths.get(block).filter(|bath| bath.couplings.dim() == (delta.dim(), settings.n_levels)),
                    )
                },
                |twin| Ok(baths[twin].clone()),
            )?);
        }
        Ok(baths)
    }
}

impl ImpuritySolver for Diagonalisation {
    fn solve(&mut self, problem: &ImpurityProblem, team: &Team) -> Result<ImpuritySolution> {
        problem.check_interaction()?;
        let (mesh, size) = (problem.mesh(), problem.interaction.size());
        Cluster::check_size(
            size + if let BathSource::Fitted(settings) = &self.source {
                settings.n_levels.saturating_mul(problem.levels.len())
            } else {
                0
            },
        )?;
        self.baths = self.baths_for(problem)?;
        let DiscreteBath { levels, couplings } = DiscreteBath::joined(&self.baths);
        let mut one_body = block_diagonal(&[block_diagonal(&problem.levels), Mat::from_diag(&levels.mapv(c64::from))]);
        one_body.slice_mut(s![..size, size..]).assign(&couplings);
        one_body.slice_mut(s![size.., ..size]).assign(&adjoint(&couplings));
        let cluster = Cluster::new(&one_body, &problem.interaction, mesh.beta, &self.extras.real_frequencies)?;

        let (mut solution, mut densities, mut first) = (ImpuritySolution::default(), Vec::new(), 0);
        for (h, bath) in problem.levels.iter().zip(&self.baths) {
            let (dim, z) = (h.nrows(), &self.extras.real_frequencies);
            let (mut poles, mut on_axis) = (PoleSum::new(mesh, dim), MatStack::zeros((z.len(), dim, dim)));
            densities.push(cluster.for_each_pole(first..first + dim, |energy, residue| {
                poles.add(energy, residue);
                for (z, g) in z.iter().zip(on_axis.as_slice_mut().expect("row-major").chunks_mut(dim * dim)) {
                    let factor = (z - energy).inv();
                    g.iter_mut().zip(residue).for_each(|(g, residue)| *g += factor * residue);
                }
            })?);
            let green = poles.evaluate();
            solution.self_energy.push(green.with_data(green.dyson_remainder(h)?.data - bath.hybridisation(mesh).data));
            solution.green.push(green);
            let mut sigma = -invert_each(&on_axis)? - bath.at(z) - h;
            sigma.axis_iter_mut(Axis(0)).zip(z).for_each(|(mut sigma, z)| sigma.diag_mut().map_inplace(|x| *x += z));
            solution.real_axis.extend((!z.is_empty()).then_some(sigma));
            first += dim;
        }
        if let Some(frequencies) = self.extras.frequency_box {
            let mut correlators =
                lehmann::Spectrum::new(&one_body, &problem.interaction, mesh.beta)?.correlators(frequencies, team)?;
            let (whole, density) = (super::correlators::joined(&solution.green).data, block_diagonal(&densities));
            let green = |n: i64| {
                if n < 0 {
                    adjoint(&whole.index_axis(Axis(0), !n as usize))
                } else {
                    whole.index_axis(Axis(0), n as usize).to_owned()
                }
            };
            correlators
                .iter_mut()
                .enumerate()
                .for_each(|(m, x)| x.disconnect(frequencies, m, mesh.beta, green, &density));
            solution.two_particle = Some(TwoParticle::new(vec![correlators], &solution.green, false));
        }
        if !matches!(self.source, BathSource::None) {
            let misfit = |(bath, delta): (&DiscreteBath, &crate::gf::MatsubaraGf)| {
                (bath.clone(), (bath.hybridisation(mesh).data - &delta.data).iter().map(c64::norm_sqr).sum())
            };
            solution.baths = self.baths.iter().zip(&problem.hybridisation).map(misfit).collect();
        }
        Ok(ImpuritySolution {
            density: Some(densities),
            density_correlations: Some(cluster.density_correlations(size)),
            ..solution
        })
    }

    fn memory(&self) -> Vec<f64> {
        let numbers = |DiscreteBath { levels, couplings }: &DiscreteBath| {
            let sizes = [couplings.nrows() as f64, levels.len() as f64];
            sizes
                .into_iter()
                .chain(levels.iter().copied())
                .chain(couplings.iter().flat_map(|v| [v.re, v.im]))
                .collect::<Vec<_>>()
        };
        self.baths.iter().filter(|_| matches!(self.source, BathSource::Fitted(_))).flat_map(numbers).collect()
    }

    fn recall(&mut self, mut numbers: &[f64]) {
        while let [dim, count, rest @ ..] = numbers
            && *dim >= 1.0
            && (1.0..=rest.len() as f64).contains(&(count * (1.0 + 2.0 * dim)))
        {
            let (dim, count) = (*dim as usize, *count as usize);
            let couplings = Mat::from_shape_fn((dim, count), |(a, l)| {
                c64::new(rest[count + 2 * (a * count + l)], rest[count + 2 * (a * count + l) + 1])
            });
            self.baths.push(DiscreteBath { levels: rest[..count].to_vec().into(), couplings });
            numbers = &rest[count * (1 + 2 * dim)..];
        }
    }

    fn depends_on_basis(&self) -> bool {
        false
    }
}
