//! A lattice with a Matsubara self-energy: its local Green's function, densities and chemical potential.
//!
//! `G(k, iω) = [iω + μ − H(k) − P† S(iω) P]⁻¹` and `G_loc = Σ_k w_k P G(k) P†`, with the projectors `P(k)` on the shells.
//! Since `T Σ_n e^(iω0⁺)/iω = ½`, the electrons in the bands are `N = states/2 + T Σ_n Σ_k w_k Tr G(k, iω_n)`.

use ndarray::Axis;

use super::propagator::LocalSums;
use super::{CorrelatedShell, Filling, Gap, KPoints, Lattice, Propagator};
use crate::error::{Context, Result};
use crate::gf::{FrequencyQuadrature, GfWithTail, MatsubaraGf, MatsubaraMesh, ShellBlocks, map_blocks};
use crate::numeric::linalg::{
    block_diagonal, diagonal_blocks, hermitian_part, inverse, on_one, row_sum_norm, sandwich, transpose,
};
use crate::numeric::roots::Sample;
use crate::numeric::{Mat, MatStack, c64};
use crate::parallel::Communicator;

/// Full k-sums after which the sparse frequency sum is given up as a guide to μ.
const MOST_CORRECTIONS: usize = 6;

/// Which frequencies enter a density.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Summation {
    AllFrequencies,
    /// `ρ_ab = δ_ab/2 + (1/β) Σ_mesh G_ba`.
    MeshOnly,
}

pub struct LatticeGreen<'a> {
    lattice: &'a Lattice,
    mesh: MatsubaraMesh,
    summation: Summation,
    /// `S = Σ + V − D`.
    self_energy: ShellBlocks<GfWithTail>,
    moments: ShellBlocks<Moments>,
    /// How far the self-energy can move spectral weight.
    broadening: f64,
}

/// `G_loc = M₁/(iω + μ) + M₂/(iω + μ)² + …`.
#[derive(Clone)]
struct Moments {
    m_1: Mat,
    m_2: Mat,
}

/// What a lattice sum gives.
pub struct LocalGreen {
    pub mu: f64,
    /// In the whole unit cell.
    pub electrons: f64,
    /// `⟨H(k)⟩` of the unit cell.
    pub band_energy: f64,
    pub green: ShellBlocks<MatsubaraGf>,
    /// `⟨c†_a c_b⟩`.
    pub density: ShellBlocks<Mat>,
}

/// What the trace of the Green's function shows at one μ.
#[derive(Debug, Clone, Copy)]
pub struct TraceSpectrum {
    pub beta: f64,
    /// In the whole unit cell, like `electrons`.
    pub states: f64,
    pub electrons: f64,
    /// `dN/dμ = −T Σ_n Σ_k Tr G²`, with Σ(iω) held fixed.
    pub rigid_compressibility: f64,
    pub gap: Option<Gap>,
}

impl<'a> LatticeGreen<'a> {
    /// `self_energy` is all that acts on a shell, `Σ + V − D`, in its local frame.
    ///
    /// Spins that differ only by rounding are made equal, so that one k-sum serves both and rounding seeds no moment.
    pub fn new(
        lattice: &'a Lattice,
        mut self_energy: ShellBlocks<MatsubaraGf>,
        summation: Summation,
        comm: &Communicator,
    ) -> Result<Self> {
        if self_energy.iter().all(|blocks| matches!(&blocks[..], [up, down] if up.equals_to_rounding(down))) {
            for blocks in &mut self_energy {
                blocks[1] = blocks[0].clone();
            }
        }
        let mesh = self_energy[0][0].mesh;
        let self_energy: ShellBlocks<_> =
            self_energy.into_iter().map(|blocks| blocks.into_iter().map(GfWithTail::new).collect()).collect();
        let shift_and_width = |s: &GfWithTail| row_sum_norm(&s.at_infinity()) + s.dynamic_width();
        let broadening = self_energy.iter().flatten().map(shift_and_width).fold(0.0, f64::max);
        Ok(LatticeGreen {
            lattice,
            mesh,
            summation,
            moments: local_moments(lattice, &self_energy, comm)?,
            self_energy,
            broadening,
        })
    }

    /// An estimate of the error of a density that comes from not knowing Σ beyond the mesh.
    pub fn density_uncertainty(&self) -> f64 {
        let of_tails = self.self_energy.iter().flatten().map(GfWithTail::density_uncertainty).fold(0.0, f64::max);
        if self.summation == Summation::MeshOnly { 0.0 } else { of_tails }
    }

    /// `Σ_k w_k P P†`, which is 1 for orthonormal projectors.
    pub fn overlaps(&self) -> ShellBlocks<Mat> {
        map_blocks(&self.moments, |_, _, moments| moments.m_1.clone())
    }

    /// `h` in `G_loc⁻¹ + S → iω − h`. For orthonormal projectors it is `Σ_k w_k P H P† − μ`.
    pub fn levels(&self, mu: f64) -> Result<ShellBlocks<Mat>> {
        let levels = map_blocks(&self.moments, |class, block, Moments { m_1, m_2 }| {
            // h + S(∞) = M₁⁻¹ (M₂ − μ M₁) M₁⁻¹.
            let whole = sandwich(&inverse(m_1).at("the overlap of the projectors")?, &(m_2 - m_1 * mu));
            Ok(hermitian_part(&(whole - self.self_energy[class][block].at_infinity())))
        });
        levels.into_iter().map(Result::from_iter).collect()
    }

    /// The sum over all frequencies of the mesh, and its tail.
    pub fn at_chemical_potential(&self, mu: f64, comm: &Communicator) -> Result<LocalGreen> {
        let quadrature = self.completed(FrequencyQuadrature::dense(self.mesh), &self.lattice.points, mu);
        let sums = self.propagator(&self.lattice.points, &quadrature).local(mu, comm)?;
        let density = map_blocks(&sums.green, |class, block, green| match self.summation {
            Summation::AllFrequencies => quadrature.density(green, &self.moments[class][block].m_1),
            Summation::MeshOnly => quadrature.density(green, &Mat::eye(green.dim().1)),
        });
        let on_mesh = |green: &MatStack| green.slice_axis(Axis(0), (..self.mesh.n_iw).into()).to_owned();
        let green = map_blocks(&sums.green, |_, _, green| MatsubaraGf { mesh: self.mesh, data: on_mesh(green) });
        let in_bands: f64 = sums.traces.iter().map(|trace| quadrature.sum(trace.as_slice().expect("contiguous"))).sum();
        let [mu, electrons] = comm.agree([mu, self.lattice.charge_below + self.states() / 2.0 + in_bands])?;
        Ok(LocalGreen { mu, electrons, band_energy: self.band_energy(&quadrature, &sums, mu), green, density })
    }

    /// By Dyson's equation, `Tr[H G] = Tr[(iω + μ) G − 1] − Σ_c Tr[S G_c]`, which falls as `Tr H/iω`.
    fn band_energy(&self, quadrature: &FrequencyQuadrature, sums: &LocalSums, mu: f64) -> f64 {
        let Lattice { points, shells, .. } = self.lattice;
        let z = ndarray::Array1::from(quadrature.points(mu));
        let of_block = |(block, trace): (usize, &ndarray::Array1<c64>)| {
            let mut summand = &z * trace - points.states(block);
            for (class, blocks) in self.self_energy.iter().enumerate() {
                let copies = shells.correlated.iter().filter(|shell| shell.class == class).count() as f64;
                let products =
                    blocks[block].sample(&quadrature.omega) * sums.green[class][block].view().permuted_axes([0, 2, 1]);
                summand.scaled_add((-copies).into(), &products.sum_axis(Axis(2)).sum_axis(Axis(1)));
            }
            let bands = points.of_block(block);
            let level = |(k, weight): (usize, &f64)| {
                weight * (0..bands.n_bands(k)).map(|a| bands.hamiltonian[(k, a, a)].re).sum::<f64>()
            };
            quadrature.sum(&summand.to_vec()) + points.weights.iter().enumerate().map(level).sum::<f64>() / 2.0
        };
        sums.traces.iter().enumerate().map(of_block).sum()
    }

    /// The sum at the μ that gives the lattice its electrons, to `precision`.
    ///
    /// μ is sought with `N_sparse(μ)`, a sum over a few dozen frequencies. The one full sum that follows checks it. If Σ is too
    /// noisy for the short sum, the next search solves `N_sparse(μ) + defect = electrons`, with `defect = N − N_sparse` at the last μ.
    pub fn at_filling(&self, start: f64, precision: f64, comm: &Communicator) -> Result<LocalGreen> {
        const REMEDY: &str = "check [model] nelec; a larger [system] n_iw makes the count of electrons more exact";
        let Lattice { points, electrons, charge_below, .. } = self.lattice;
        let (lowest, highest) = points.spectrum;
        let filling = Filling {
            electrons: electrons - charge_below,
            states: self.states(),
            temperature: 1.0 / self.mesh.beta,
            spectrum: (lowest - self.broadening, highest + self.broadening),
            precision,
        };

        let sparse = self.counter(FrequencyQuadrature::sparse(self.mesh), &filling);
        let mut mu = start;
        let mut defect = 0.0;
        for _ in 0..MOST_CORRECTIONS {
            mu = filling.solve(mu, |mu| sparse.count(mu, defect, comm)).help(REMEDY)?;
            let local = self.at_chemical_potential(mu, comm)?;
            if (local.electrons - electrons).abs() <= filling.tolerance() {
                return Ok(local);
            }
            defect = local.electrons - charge_below - sparse.count(mu, 0.0, comm)?.value;
        }

        let dense = self.counter(FrequencyQuadrature::dense(self.mesh), &filling);
        let mu = filling.solve(mu, |mu| dense.count(mu, 0.0, comm)).help(REMEDY)?;
        self.at_chemical_potential(mu, comm)
    }

    /// Its tail serves any μ that the search for this `filling` may try.
    fn counter(&self, quadrature: FrequencyQuadrature, filling: &Filling) -> ElectronCounter<'_> {
        let points = &self.lattice.points;
        let quadrature = self.completed(quadrature, points, *filling.limits().end());
        ElectronCounter { propagator: self.propagator(points, &quadrature), quadrature, states: filling.states }
    }

    /// `noise` is the standard deviation of `Tr G(τ)`.
    pub fn spectrum(&self, mu: f64, noise: f64, comm: &Communicator) -> Result<TraceSpectrum> {
        let points = &self.lattice.points;
        let states = self.states();
        let quadrature = self.completed(FrequencyQuadrature::dense(self.mesh), points, mu);
        let [trace, square] = self.propagator(points, &quadrature).traces(mu, comm)?;
        let of_a_state: Vec<c64> = trace.iter().map(|trace| trace / states).collect();
        let in_bands = states / 2.0 + quadrature.sum(&trace);
        Ok(TraceSpectrum {
            beta: self.mesh.beta,
            states,
            electrons: self.lattice.charge_below + in_bands,
            rigid_compressibility: -quadrature.sum(&square),
            gap: Gap::new(self.mesh, &of_a_state, in_bands / states, noise / states)?,
        })
    }

    /// `n_ab(k) = ⟨c†_a c_b⟩` over all bands as `[k, a, b]`, for each spin block.
    pub fn momentum_distribution(&self, points: &KPoints, mu: f64, comm: &Communicator) -> Result<Vec<MatStack>> {
        let quadrature = self.completed(FrequencyQuadrature::dense(self.mesh), points, mu);
        let mut sums = self.propagator(points, &quadrature).frequency_sums(&quadrature.weights, mu, comm)?;
        for (block, sums) in sums.iter_mut().enumerate() {
            for (k, mut sum) in sums.outer_iter_mut().enumerate() {
                let mut density = transpose(&hermitian_part(&sum)) * (2.0 / self.mesh.beta);
                for a in 0..points.of_block(block).n_bands(k) {
                    density[(a, a)] += 0.5;
                }
                sum.assign(&density);
            }
        }
        Ok(sums)
    }

    /// `N(μ = +∞)`.
    fn states(&self) -> f64 {
        (0..self.lattice.spin.n_blocks()).map(|block| self.lattice.points.states(block)).sum()
    }

    /// Adds the frequencies beyond the mesh, if they count.
    fn completed(&self, quadrature: FrequencyQuadrature, points: &KPoints, mu: f64) -> FrequencyQuadrature {
        match self.summation {
            Summation::MeshOnly => quadrature,
            Summation::AllFrequencies => quadrature.with_tail(points.farthest_from(mu) + self.broadening),
        }
    }

    fn propagator<'b>(&'b self, points: &'b KPoints, quadrature: &FrequencyQuadrature) -> Propagator<'b> {
        let sampled = map_blocks(&self.self_energy, |_, _, s| s.sample(&quadrature.omega));
        let n_mesh = self.mesh.positive().zip(&quadrature.omega).take_while(|(of_mesh, own)| of_mesh == *own).count();
        Propagator::new(points, &self.lattice.shells, &quadrature.points(0.0), &sampled).on_matsubara_mesh(n_mesh)
    }
}

/// Counts the electrons at any μ, with Σ held fixed.
struct ElectronCounter<'a> {
    quadrature: FrequencyQuadrature,
    propagator: Propagator<'a>,
    states: f64,
}

impl ElectronCounter<'_> {
    /// `N = states/2 + T Σ_n Σ_k w_k Tr G + defect`, and `dN/dμ = −T Σ_n Σ_k w_k Tr G²`.
    fn count(&self, mu: f64, defect: f64, comm: &Communicator) -> Result<Sample> {
        let [trace_g, trace_g_squared] = self.propagator.traces(mu, comm)?;
        let n = self.states / 2.0 + self.quadrature.sum(&trace_g) + defect;
        let [value, slope] = comm.agree([n, -self.quadrature.sum(&trace_g_squared)])?;
        Ok(Sample { value, slope })
    }
}

/// `M₁ = Σ_k w_k P P†` and `M₂ = Σ_k w_k P (H + P† S(∞) P) P†`, in the local frames.
fn local_moments(
    lattice: &Lattice,
    self_energy: &ShellBlocks<GfWithTail>,
    comm: &Communicator,
) -> Result<ShellBlocks<Moments>> {
    let Lattice { points, shells, .. } = lattice;
    let mut moments = vec![Vec::new(); self_energy.len()];
    let limits = map_blocks(self_energy, |_, _, s| s.at_infinity());
    for (block, bands) in points.spins.iter().cycle().take(lattice.spin.n_blocks()).enumerate() {
        let global = |shell: &CorrelatedShell| on_one(&limits[shell.class][block], |s| shell.to_global(s));
        let whole = block_diagonal(&shells.correlated.iter().map(global).collect::<Vec<_>>());
        let [first, second] =
            bands.moments(&points.weights, &whole, comm)?.map(|m| diagonal_blocks(&m, &shells.dims()));
        let stack = |(first, second): (&Mat, &Mat)| ndarray::stack![Axis(0), *first, *second];
        let localised = shells.localise(&first.iter().zip(&second).map(stack).collect::<Vec<_>>());
        for (blocks, both) in moments.iter_mut().zip(localised) {
            let [m_1, m_2] = [0, 1].map(|order| both.index_axis(Axis(0), order).to_owned());
            blocks.push(Moments { m_1, m_2 });
        }
    }
    Ok(moments)
}
