//! The numbers that describe one iteration, by name.

use super::Probe;
use crate::gf::{MatsubaraGf, SLOPE_AT_ZERO, ShellBlocks, block_names};
use crate::numeric::MatStack;
use crate::solver::Measured;

/// Other words for the names, or for their first part.
const SYNONYMS: [(&str, &str); 9] = [
    ("energy", "E_total"),
    ("E", "E_total"),
    ("E_tot", "E_total"),
    ("kinetic_energy", "E_kin"),
    ("interaction_energy", "E_int"),
    ("double_occupancy", "D"),
    ("docc", "D"),
    ("occupation", "n"),
    ("nelec", "electrons"),
];

/// The start of the names of the quasiparticle weights at ω → 0. They come last, since older archives lack them.
const EXTRAPOLATED: &str = "Zextrap_";

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Record {
    pub names: Vec<String>,
    pub values: Vec<Measured>,
    /// For Monte Carlo at full length: the change of each Re and Im `Σ_aa(iω₀)` in the solve, in units of its noise.
    pub residuals: Vec<f64>,
    /// `None` only for an iteration of an older archive that is not needed for the verdict.
    pub probe: Option<Probe>,
}

impl Record {
    pub(in crate::dmft) fn push(&mut self, name: String, value: f64, error: f64) {
        self.names.push(name);
        self.values.push(Measured { value, error });
    }

    pub fn is_extrapolated(name: &str) -> bool {
        name.starts_with(EXTRAPOLATED)
    }

    /// Adds the quasiparticle weights at ω → 0. The errors of Σ at different frequencies are taken as independent.
    pub fn with_extrapolation(
        mut self,
        self_energy: &ShellBlocks<MatsubaraGf>,
        errors: Option<&ShellBlocks<MatStack>>,
    ) -> Self {
        for (shell, blocks) in self_energy.iter().enumerate() {
            for (block, (sigma, spin)) in blocks.iter().zip(block_names(blocks.len())).enumerate() {
                for (a, z) in sigma.extrapolated_weights().into_iter().enumerate() {
                    let errors = errors.into_iter().flat_map(|errors| errors[shell][block].outer_iter());
                    let variance =
                        errors.zip(SLOPE_AT_ZERO).fold(0.0, |sum, (error, x)| sum + (x * error[(a, a)].im).powi(2));
                    let error = z * z * variance.sqrt() / sigma.mesh.omega(0.0);
                    self.push(format!("{EXTRAPOLATED}{shell}_{spin}_{a}"), z, error);
                }
            }
        }
        self
    }

    /// The places of that name, or of all whose names go on from it: `Z_0` stands for each Z of the first shell.
    pub(super) fn places(&self, name: &str) -> Vec<usize> {
        let synonym = SYNONYMS.iter().find(|(other, _)| other.eq_ignore_ascii_case(name));
        let name = synonym.map_or(name, |(_, own)| own).to_ascii_lowercase();
        let matches = |own: &String| {
            own.to_ascii_lowercase().strip_prefix(&name).is_some_and(|rest| rest.is_empty() || rest.starts_with('_'))
        };
        (0..self.names.len()).filter(|&place| matches(&self.names[place])).collect()
    }

    /// The values at those places.
    pub fn all(&self, name: &str) -> impl Iterator<Item = Measured> + use<'_> {
        self.places(name).into_iter().map(|place| self.values[place])
    }

    /// The value of that name, or the mean of all whose names go on from it.
    pub fn get(&self, name: &str) -> Option<Measured> {
        let found: Vec<Measured> = self.all(name).collect();
        let mean = |part: fn(&Measured) -> f64| found.iter().map(part).sum::<f64>() / found.len() as f64;
        (!found.is_empty()).then(|| Measured { value: mean(|x| x.value), error: mean(|x| x.error) })
    }
}
