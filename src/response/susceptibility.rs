//! `χ_A(q, iΩ) = ½ Σ_R e^(−iq·R) ∫ dτ e^(iΩτ) ⟨δA_R(τ) δA_0⟩` of a model with correlated shells, with either vertex.
//!
//! See `docs/theory/rpa.md` and `docs/theory/bethe-salpeter.md`.

use std::ops::Range;

use ndarray::{Array1, Array2, Array3, ArrayView1, Axis, s};
use rayon::prelude::*;

use super::by_spins::BySpins;
use super::channels::{Channel, PairOperator};
use super::dual::{DualEquation, Impurities};
use super::green::MeshGreen;
use super::local_ladders::{LocalLadders, SectorChi, SectorResponse};
use super::shells::Sector;
use super::stoner::{Kernel, StonerPeak, TIE};
use crate::error::{Result, fault};
use crate::numeric::linalg::{adjoint, as_reals_mut, sandwich};
use crate::numeric::statistics::jackknife_variance;
use crate::numeric::{Mat, MatStack, c64};
use crate::parallel::Communicator;
use crate::solver::TwoParticle;

/// Elements of an operator, which are of order 1, up to which it is diagonal.
const DIAGONAL: f64 = 1e-8;

/// A column of [`Susceptibility::values`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Quantity {
    /// `χ_z` without the vertex.
    Bubble,
    Chi(Channel),
    StonerFactor,
}

impl Quantity {
    /// In the order of the columns.
    pub const ALL: [Quantity; 6] = [
        Quantity::Bubble,
        Quantity::Chi(Channel::Charge),
        Quantity::Chi(Channel::SpinX),
        Quantity::Chi(Channel::SpinY),
        Quantity::Chi(Channel::SpinZ),
        Quantity::StonerFactor,
    ];

    pub fn column(self) -> usize {
        Quantity::ALL.iter().position(|&quantity| quantity == self).expect("all are listed")
    }

    pub fn name(self) -> &'static str {
        match self {
            Quantity::Bubble => "chi_z without vertex",
            Quantity::Chi(Channel::Charge) => "chi_n",
            Quantity::Chi(Channel::SpinX) => "chi_x",
            Quantity::Chi(Channel::SpinY) => "chi_y",
            Quantity::Chi(Channel::SpinZ) => "chi_z",
            Quantity::StonerFactor => "Stoner factor",
        }
    }
}

/// At one bosonic frequency. The points are those of the mesh, and then those of the path.
pub struct Susceptibility {
    /// `[point, quantity]`; NaN for what the vertex does not give.
    pub values: Array2<f64>,
    /// The same, for a measured vertex.
    pub errors: Option<Array2<f64>>,
    /// χ of each sector. Its first points are those of the mesh.
    pub by_orbital: Vec<SectorChi>,
    /// The point of the mesh with the largest Stoner factor.
    pub leading_point: usize,
    /// The channel of its mode.
    pub leading_channel: Channel,
}

impl Susceptibility {
    /// At each point.
    pub fn of(&self, quantity: Quantity) -> ArrayView1<'_, f64> {
        self.values.column(quantity.column())
    }

    /// At the leading point.
    pub fn stoner_factor(&self) -> f64 {
        self.of(Quantity::StonerFactor)[self.leading_point]
    }
}

/// What is the same for all bosonic frequencies.
pub struct SusceptibilityProblem<'a> {
    pub lattice_green: &'a MeshGreen<'a>,
    pub sectors: Vec<Sector>,
    /// Wave vectors beside those of the mesh, in reduced coordinates.
    pub path: &'a [[f64; 3]],
    /// For the vertex of DMFT. Without them the vertex is the bare one.
    pub impurities: Option<Impurities<'a>>,
}

impl SusceptibilityProblem<'_> {
    /// From `χ0` of the frequency `m` on the mesh. The ranks share the points.
    pub fn at(&self, m: usize, chi0: &BySpins, comm: &Communicator) -> Result<Susceptibility> {
        let green = self.lattice_green;
        let n_k = green.grid.len();
        let own = OwnPoints { n_k, on_mesh: comm.share(n_k), on_path: comm.share(self.path.len()) };
        let on_own_points = |x: &BySpins| x.at(green.grid, own.on_mesh.clone(), &self.path[own.on_path.clone()]);
        let dual = match self.impurities {
            Some(impurities) => Some(DualEquation::new(green, impurities, m, chi0, on_own_points)?),
            None => None,
        };
        let ladders = Ladders { green, chi0: on_own_points(chi0), dual };

        let Tally { mut samples, by_orbital, own_peak } = self.tally(&ladders, &own, comm)?;
        comm.sum(samples.as_slice_mut().expect("row-major"))?;
        if !samples.iter().all(|x| x.is_finite()) {
            return Err(fault!("χ is not a finite number").help("check the run's self-energy, or change T a little"));
        }

        // The rank that has the leading point names its channel.
        let factors = samples.slice(s![0, ..n_k, Quantity::StonerFactor.column()]);
        let leading_point = StonerPeak::of(factors.iter().copied(), |largest| largest - TIE).point;
        let mut channel = [0.0];
        if own.on_mesh.contains(&leading_point) {
            let sector = &self.sectors[own_peak.sector];
            let mode = ladders.leading_mode(sector, own_peak.point)?;
            channel = [f64::from(Channel::of_mode(&mode, sector, &green.model.lattice) as u8)];
        }
        comm.sum(&mut channel)?;

        self.replace_unmeasured(&mut samples);
        let error = |samples: ArrayView1<f64>| {
            if samples[0].is_nan() { f64::NAN } else { jackknife_variance(samples.iter().copied()).sqrt() }
        };
        Ok(Susceptibility {
            errors: (ladders.n_samples() > 1).then(|| samples.map_axis(Axis(0), error)),
            values: samples.index_axis_move(Axis(0), 0),
            by_orbital,
            leading_point,
            leading_channel: Channel::ALL[channel[0] as usize],
        })
    }

    /// Solves each sector for each sample of the vertex. `χ_A` adds up over the sectors, and the largest Stoner factor counts.
    fn tally(&self, ladders: &Ladders, own: &OwnPoints, comm: &Communicator) -> Result<Tally> {
        let lattice = &self.lattice_green.model.lattice;
        let mut samples = Array3::<f64>::zeros((ladders.n_samples(), own.n_k + self.path.len(), Quantity::ALL.len()));
        let mut by_orbital = Vec::new();
        let mut rpa = LocalLadders::new(&ladders.chi0);
        let mut own_peak = OwnPeak { factor: f64::NEG_INFINITY, point: 0, sector: 0 };

        let steps = ladders.n_samples() * self.sectors.len() * own.rows().count();
        comm.track("χ(q)", steps, |advance| -> Result<()> {
            for (sample, mut table) in samples.outer_iter_mut().enumerate() {
                for (index, sector) in self.sectors.iter().enumerate() {
                    let SectorResponse { chi, stoner_factors } = match &ladders.dual {
                        Some(dual) => ladders.solve_dual(dual, sector, sample, advance)?,
                        None => {
                            let response = rpa.solve(sector, sector.bare_vertex(self.lattice_green.model))?;
                            advance(ladders.chi0.n_points());
                            response
                        }
                    };
                    let operators = Channel::ALL.map(|channel| PairOperator::on_sector(channel, sector, lattice));
                    let spin_z = &operators[Channel::SpinZ as usize];
                    for (block, chi0) in ladders.chi0.blocks(sector).into_iter().enumerate() {
                        let size = chi0.len_of(Axis(1));
                        let spin_z = spin_z.within(block * size..(block + 1) * size);
                        for (chi0, row) in chi0.outer_iter().zip(own.rows()) {
                            table[(row, Quantity::Bubble.column())] += spin_z.susceptibility(&chi0);
                        }
                    }
                    for (point, row) in own.rows().enumerate() {
                        for (channel, operator) in Channel::ALL.into_iter().zip(&operators) {
                            table[(row, Quantity::Chi(channel).column())] +=
                                operator.susceptibility_of(|i, j| chi.element(point, i, j));
                        }
                        let largest = &mut table[(row, Quantity::StonerFactor.column())];
                        *largest = largest.max(stoner_factors[point]);
                    }
                    // Sample 0 is the mean.
                    if sample == 0 {
                        own_peak.consider(&stoner_factors[..own.on_mesh.len()], index);
                        by_orbital.push(own.gather_mesh(chi, comm)?);
                    }
                }
            }
            Ok(())
        })?;
        Ok(Tally { samples, by_orbital, own_peak })
    }

    /// A spin channel that the solver has not measured becomes `χ_z` where symmetry allows. Any other becomes NaN.
    fn replace_unmeasured(&self, samples: &mut Array3<f64>) {
        let Some(impurities) = self.impurities else { return };
        let model = self.lattice_green.model;
        let is_measured = |channel: Channel| {
            model.lattice.shells.correlated.iter().zip(channel.on_shells(&model.lattice)).all(|(shell, operator)| {
                let TwoParticle { orbitals, has_only_densities, .. } = &impurities.by_class[shell.class];
                !has_only_densities || is_diagonal(&sandwich(&adjoint(orbitals), &operator))
            })
        };
        let has_isotropic_spin = self.lattice_green.broken_spin_symmetry().is_none();
        let chi_z = samples.index_axis(Axis(2), Quantity::Chi(Channel::SpinZ).column()).to_owned();
        for channel in Channel::ALL.into_iter().filter(|&channel| !is_measured(channel)) {
            let mut chi = samples.index_axis_mut(Axis(2), Quantity::Chi(channel).column());
            if channel != Channel::Charge && has_isotropic_spin && is_measured(Channel::SpinZ) {
                chi.assign(&chi_z);
            } else {
                chi.fill(f64::NAN);
            }
        }
    }
}

fn is_diagonal(operator: &Mat) -> bool {
    operator.indexed_iter().all(|((a, b), x)| a == b || x.norm() < DIAGONAL)
}

/// This rank's share of the mesh, which comes first, and of the path.
struct OwnPoints {
    /// The points of the whole mesh.
    n_k: usize,
    on_mesh: Range<usize>,
    on_path: Range<usize>,
}

impl OwnPoints {
    /// Their rows among all points.
    fn rows(&self) -> impl Iterator<Item = usize> {
        self.on_mesh.clone().chain(self.on_path.clone().map(|i| self.n_k + i))
    }

    /// From each rank's values on its points, those on the whole mesh.
    fn gather_mesh(&self, chi: SectorChi, comm: &Communicator) -> Result<SectorChi> {
        if comm.size() == 1 {
            return Ok(chi);
        }
        chi.map(|own| {
            let (_, rows, columns) = own.dim();
            let mut all = MatStack::zeros((self.n_k, rows, columns));
            all.slice_mut(s![self.on_mesh.clone(), .., ..]).assign(&own.slice(s![..self.on_mesh.len(), .., ..]));
            comm.sum(as_reals_mut(&mut all))?;
            Ok(all)
        })
    }
}

/// What one rank finds in all sectors.
struct Tally {
    /// `[sample, point, quantity]`, and 0 at the points of other ranks.
    samples: Array3<f64>,
    by_orbital: Vec<SectorChi>,
    own_peak: OwnPeak,
}

/// The largest Stoner factor among a rank's points of the mesh; of equal ones the first.
struct OwnPeak {
    factor: f64,
    point: usize,
    sector: usize,
}

impl OwnPeak {
    fn consider(&mut self, factors: &[f64], sector: usize) {
        for (point, &factor) in factors.iter().enumerate() {
            if factor > self.factor + TIE {
                *self = OwnPeak { factor, point, sector };
            }
        }
    }
}

/// The ladders of one bosonic frequency on this rank's points: those of `dual`, or else of the bare vertex.
struct Ladders<'a> {
    green: &'a MeshGreen<'a>,
    chi0: BySpins,
    dual: Option<DualEquation<'a>>,
}

impl Ladders<'_> {
    fn n_samples(&self) -> usize {
        self.dual.as_ref().map_or(1, DualEquation::n_samples)
    }

    /// `advance` hears of each finished point.
    fn solve_dual(
        &self,
        dual: &DualEquation,
        sector: &Sector,
        sample: usize,
        advance: &(dyn Fn(usize) + Sync),
    ) -> Result<SectorResponse> {
        let n_points = self.chi0.n_points();
        let vertex = dual.vertex(sector, sample)?;
        let at_point = |point: usize| {
            let d = dual.nonlocal_bubble(&vertex, sector, point);
            let kernel = vertex.kernel(&d);
            advance(1);
            Ok((vertex.dress(&kernel, &d, &self.chi0.on_sector(sector, point))?, kernel.stoner_factor()?))
        };
        let (chi, stoner_factors): (Vec<Mat>, _) =
            (0..n_points).into_par_iter().map(at_point).collect::<Result<_>>()?;
        let chi = MatStack::from_shape_fn((n_points, sector.len(), sector.len()), |(point, i, j)| chi[point][(i, j)]);
        Ok(SectorResponse { chi: SectorChi::Whole(chi.into()), stoner_factors })
    }

    /// The change of the densities, over the sector's pairs, that has the largest Stoner factor at a point.
    fn leading_mode(&self, sector: &Sector, point: usize) -> Result<Array1<c64>> {
        let Some(dual) = &self.dual else {
            let w = sector.bare_vertex(self.green.model);
            return Kernel::of_rpa(&self.chi0.on_sector(sector, point), &w).leading_mode();
        };
        let vertex = dual.vertex(sector, 0)?;
        let d = dual.nonlocal_bubble(&vertex, sector, point);
        Ok(vertex.density_of(&d, &vertex.kernel(&d).leading_mode()?))
    }
}
