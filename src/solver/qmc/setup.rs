//! What all chains share: the problem over all spin-orbitals, its blocks and symmetries, and `Δ(τ)`.

use std::f64::consts::PI;

use ndarray::{Axis, s};

use super::lines::Operator;
use super::table::in_time;
use crate::error::{Result, fault};
use crate::fock::{Charges, FockState, Interaction};
use crate::gf::{ExtendedGf, MatsubaraGf, MatsubaraMesh};
use crate::numeric::linalg::{block_diagonal, block_diagonal_each, max_abs};
use crate::numeric::partition::Partition;
use crate::numeric::{Mat, MatStack, ZERO, c64};
use crate::solver::ImpurityProblem;

const MOST_SPIN_ORBITALS: usize = 16;
/// Elements this small against the largest are the rounding of a hopping file, and would only cost symmetries.
const NEGLIGIBLE: f64 = 1e-6;
const SYMMETRY_TOLERANCE: f64 = 1e-10;
const MOST_BINS: usize = 1 << 16;

/// Exchanges particles and holes of the spin-orbitals in `conjugated`, and then renames each `i` to `images[i]`.
pub struct Swap {
    images: Vec<usize>,
    conjugated: FockState,
}

impl Swap {
    pub fn operator(&self, Operator { time, flavour, creates }: Operator) -> Operator {
        Operator {
            time,
            flavour: self.images[usize::from(flavour)] as u8,
            creates: creates ^ (self.conjugated >> flavour & 1 == 1),
        }
    }

    pub fn state(&self, state: FockState) -> FockState {
        self.images.iter().enumerate().map(|(i, &j)| ((state ^ self.conjugated) >> i & 1) << j).sum()
    }
}

pub struct Setup {
    pub mesh: MatsubaraMesh,
    /// The sizes of the problem's own blocks.
    pub dims: Vec<usize>,
    pub levels: Mat,
    pub interaction: Interaction,
    pub charges: Charges,
    /// The spin-orbitals between which `G` need not vanish, and their hybridisation. Each block has a determinant.
    pub blocks: Vec<Vec<usize>>,
    pub hybridisation: Vec<ExtendedGf>,
    /// For each spin-orbital, its block and its index there.
    pub places: Vec<(usize, usize)>,
    /// For each pair `i · N + j`, the number of its set of pairs that are equal by symmetry; those within blocks come first.
    pub orbit_of: Vec<usize>,
    pub orbits: Vec<Vec<usize>>,
    pub n_measured_orbits: usize,
    /// The global moves that are no symmetry.
    pub swaps: Vec<Swap>,
    pub is_real: bool,
    pub allows_segments: bool,
    /// A typical energy of an excitation, and a bound on all.
    pub energy: f64,
    pub highest_energy: f64,
    /// `−Δ(τ)` of each block as `[a, b, τ]`, on equally spaced times from 0 to β.
    pub tables: Vec<MatStack>,
    pub n_bins: usize,
    pub n_measured: usize,
}

impl Setup {
    pub fn new(problem: &ImpurityProblem) -> Result<Self> {
        let (mesh, n, interaction) = (problem.mesh(), problem.interaction.size(), problem.interaction.clone());
        if n > MOST_SPIN_ORBITALS {
            return Err(fault!("{n} spin-orbitals are more than the {MOST_SPIN_ORBITALS} that Monte Carlo takes")
                .help("lower norb"));
        }
        let mut levels = block_diagonal(&problem.levels);
        let mut delta =
            block_diagonal_each(&problem.hybridisation.iter().map(|delta| delta.data.clone()).collect::<Vec<_>>());
        let strength = (max_abs(&delta.index_axis(Axis(0), mesh.n_iw - 1)) * mesh.omega((mesh.n_iw - 1) as f64)).sqrt();
        let (largest_u, largest_delta) = (max_abs(&interaction.tensor), max_abs(&delta));
        let pairs = || ndarray::indices((n, n)).into_iter();
        let mut links = Vec::new();
        for (i, j) in pairs().filter(|(i, j)| i < j) {
            if levels[(i, j)].norm() > NEGLIGIBLE * (strength + largest_u)
                || max_abs(&delta.slice(s![.., i, j])) > 10.0 * NEGLIGIBLE * largest_delta
            {
                links.push((i, j));
            } else {
                (levels[(i, j)], levels[(j, i)]) = (ZERO, ZERO);
            }
        }
        let charges = Charges::new(&interaction, 1e-12 * largest_u, links.iter().copied());
        let mut partition = Partition::new(n);
        pairs()
            .filter(|&(i, j)| charges.label(1 << i) == charges.label(1 << j))
            .for_each(|(i, j)| partition.join(i, j));
        let blocks = partition.sets();
        let mut places = vec![(0, 0); n];
        blocks
            .iter()
            .enumerate()
            .for_each(|(block, members)| members.iter().enumerate().for_each(|(index, &i)| places[i] = (block, index)));
        pairs()
            .filter(|&(i, j)| places[i].0 != places[j].0)
            .for_each(|(i, j)| delta.slice_mut(s![.., i, j]).fill(ZERO));

        let is_small = |x: c64, scale: f64| x.norm() <= SYMMETRY_TOLERANCE * (1.0 + scale);
        let is_symmetry = |p: &Vec<usize>| {
            pairs().all(|(i, j)| is_small(levels[(i, j)] - levels[(p[i], p[j])], largest_u))
                && delta
                    .indexed_iter()
                    .all(|((w, i, j), x)| is_small(x - delta[(w, p[i], p[j])], largest_delta + mesh.omega(w as f64)))
                && interaction.tensor.indexed_iter().all(|((i, j, k, l), _)| {
                    is_small(
                        interaction.antisymmetric(i, j, k, l) - interaction.antisymmetric(p[i], p[j], p[k], p[l]),
                        largest_u,
                    )
                })
        };
        let (symmetries, swaps): (Vec<_>, Vec<_>) = candidate_swaps(n).into_iter().partition(is_symmetry);
        // Attraction freezes an orbital's charge, as repulsion does its spin.
        let attractive = (0..n / 2).filter(|&a| interaction.antisymmetric(a, a + n / 2, a, a + n / 2).re < 0.0);
        let mut masks: Vec<FockState> = attractive.map(|a| (1 | 1 << (n / 2)) << a).collect();
        if masks.len() > 1 {
            masks.insert(0, masks.iter().sum());
        }
        let conjugations = masks.into_iter().map(|conjugated| Swap { images: (0..n).collect(), conjugated });
        let swaps = conjugations.chain(swaps.into_iter().map(|images| Swap { images, conjugated: 0 })).collect();
        let mut partition = Partition::new(n * n);
        symmetries.iter().for_each(|p| pairs().for_each(|(i, j)| partition.join(i * n + j, p[i] * n + p[j])));
        let (mut orbits, others): (Vec<_>, Vec<_>) =
            partition.sets().into_iter().partition(|set| places[set[0] / n].0 == places[set[0] % n].0);
        let (n_measured_orbits, mut orbit_of) = (orbits.len(), vec![0; n * n]);
        orbits.extend(others);
        orbits.iter().enumerate().for_each(|(orbit, members)| members.iter().for_each(|&pair| orbit_of[pair] = orbit));

        let repulsion = (0..n)
            .map(|i| (0..n).map(|j| interaction.antisymmetric(i, j, i, j).norm()).sum::<f64>())
            .fold(0.0, f64::max);
        let energy = (largest_u + strength + (max_abs(&levels) - repulsion).max(0.0)).max(PI / mesh.beta);
        let of_block = |members: &Vec<usize>| {
            ExtendedGf::new(MatsubaraGf { mesh, data: delta.select(Axis(1), members).select(Axis(2), members) })
        };
        let hybridisation: Vec<ExtendedGf> = blocks.iter().map(of_block).collect();
        let n_bins = ((25.0 * mesh.beta * energy).clamp(1024.0, MOST_BINS as f64) as usize).next_power_of_two();
        let is_real = levels.iter().chain(&interaction.tensor).all(|x| is_small(x.im.into(), largest_u))
            && delta
                .indexed_iter()
                .all(|((w, i, j), x)| is_small(x - delta[(w, j, i)], largest_delta + mesh.omega(w as f64)));
        Ok(Setup {
            mesh,
            dims: problem.levels.iter().map(|h| h.nrows()).collect(),
            allows_segments: links.is_empty() && interaction.is_density_density(),
            highest_energy: max_abs(&levels)
                + repulsion
                + energy
                + hybridisation.iter().map(ExtendedGf::dynamic_width).fold(0.0, f64::max),
            tables: hybridisation.iter().map(|delta| in_time(delta, mesh.beta, energy)).collect(),
            n_measured: ((mesh.beta * energy) as usize).clamp(40, n_bins / 16),
            levels,
            interaction,
            charges,
            blocks,
            hybridisation,
            places,
            orbit_of,
            orbits,
            n_measured_orbits,
            swaps,
            is_real,
            energy,
            n_bins,
        })
    }

    pub fn size(&self) -> usize {
        self.places.len()
    }
}

/// Flipping all spins; flipping one orbital's; swapping two orbitals.
fn candidate_swaps(n: usize) -> Vec<Vec<usize>> {
    let norb = n / 2;
    let swapping = |pairs: Vec<(usize, usize)>| {
        pairs.into_iter().fold((0..n).collect::<Vec<_>>(), |mut p, (i, j)| {
            p.swap(i, j);
            p
        })
    };
    let mut swaps = vec![swapping((0..norb).map(|a| (a, a + norb)).collect())];
    swaps.extend((0..norb).filter(|_| norb > 1).map(|a| swapping(vec![(a, a + norb)])));
    swaps.extend(
        (0..norb).flat_map(|b| (0..b).map(move |a| (a, b))).map(|(a, b)| swapping(vec![(a, b), (a + norb, b + norb)])),
    );
    swaps
}
