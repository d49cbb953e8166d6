//! Which levels the electrons fill.

use crate::error::Result;
use crate::lattice::{BlochStates, Fermi, Grid};

/// Levels closer than this, relative to the largest, are degenerate.
const DEGENERATE: f64 = 1e-12;

/// The electrons of the whole lattice.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Electrons {
    Total(f64),
    /// Up and down, each with a chemical potential of its own.
    EachSpin([f64; 2]),
    /// As many as this chemical potential gives, at a finite temperature.
    Reservoir(f64),
}

pub struct Occupation {
    /// For each block, in the order of its levels.
    pub values: Vec<Vec<f64>>,
    /// At zero temperature, the middle between the last filled and the first empty level.
    pub chemical_potentials: Vec<f64>,
    /// `Σ f ε`, or at finite temperature the free energy `μN − T Σ ln(1 + e^(−(ε − μ)/T))`.
    pub band_energy: f64,
    /// Whether, at zero temperature, a degenerate level is only partly filled.
    pub is_open_shell: bool,
}

impl Occupation {
    /// `earlier` has the chemical potentials to start from.
    pub fn new(
        states: &[BlochStates],
        grid: Grid,
        electrons: Electrons,
        fermi: Fermi,
        earlier: &[f64],
    ) -> Result<Self> {
        let counts = match electrons {
            Electrons::Total(count) => vec![count],
            Electrons::EachSpin(counts) => counts.into(),
            Electrons::Reservoir(mu) => {
                vec![states.iter().flat_map(|block| &block.levels).map(|level| fermi.at(level - mu)).sum()]
            }
        };
        let mut occupation =
            Occupation { values: Vec::new(), chemical_potentials: Vec::new(), band_energy: 0.0, is_open_shell: false };
        for (group, (blocks, &count)) in states.chunks(states.len() / counts.len()).zip(&counts).enumerate() {
            let levels: Vec<f64> =
                blocks.iter().flat_map(|block| block.levels.as_slice().expect("row-major")).copied().collect();
            let (mu, values) = if fermi.temperature > 0.0 {
                let mu = match electrons {
                    Electrons::Reservoir(mu) => mu,
                    _ => fermi.chemical_potential(&levels, count, earlier.get(group).copied().unwrap_or_default())?,
                };
                occupation.band_energy +=
                    mu * count + levels.iter().map(|level| fermi.grand_potential(level - mu)).sum::<f64>();
                (mu, levels.iter().map(|level| fermi.at(level - mu)).collect())
            } else {
                let (mu, values, is_open) =
                    fill_lowest(&levels, count, |index| index / blocks[0].dim() % grid.len(), grid);
                occupation.band_energy += levels.iter().zip(&values).map(|(level, f)| level * f).sum::<f64>();
                occupation.is_open_shell |= is_open;
                (mu, values)
            };
            occupation.chemical_potentials.push(mu);
            occupation.values.extend(values.chunks(levels.len() / blocks.len()).map(<[f64]>::to_vec));
        }
        Ok(occupation)
    }
}

/// Within a degenerate level the smaller `|k|` is filled first, so that rounding does not choose.
fn fill_lowest(levels: &[f64], count: f64, k_of: impl Fn(usize) -> usize, grid: Grid) -> (f64, Vec<f64>, bool) {
    let mut sorted = levels.to_vec();
    let mut ranked = |rank: usize| *sorted.select_nth_unstable_by(rank.min(levels.len() - 1), f64::total_cmp).1;
    let (last, next) = (ranked((count.ceil() as usize).saturating_sub(1)), ranked(count as usize));
    let margin = DEGENERATE * levels.iter().fold(0.0, |largest: f64, x| largest.max(x.abs()));
    let mut values: Vec<f64> = levels.iter().map(|&level| f64::from(level < last - margin)).collect();
    let mut shell: Vec<usize> =
        (0..levels.len()).filter(|&index| (last - margin..=last + margin).contains(&levels[index])).collect();
    shell.sort_by_key(|&index| grid.centred_cell(k_of(index)).iter().map(|&n| i64::from(n).pow(2)).sum::<i64>());
    let left = count - values.iter().sum::<f64>();
    shell.iter().enumerate().for_each(|(place, &index)| values[index] = (left - place as f64).clamp(0.0, 1.0));
    ((last + next) / 2.0, values, left > 0.0 && left < shell.len() as f64)
}
