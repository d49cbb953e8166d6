//! `[dft]`.

use std::path::PathBuf;

use super::declare::Range::{AtLeast, Between};
use super::literal::Literal;
use super::reader::Consistent;
use super::section::section;
use super::value::FromInput;
use crate::error::{Error, Result, fault};
use crate::numeric::mixing::Mixer;

section! {
    /// Charge self-consistency with Quantum ESPRESSO and Wannier90, by `dcore_csc`. Energies are in eV.
    DftSection "dft" => {
        /// The input of a plain self-consistent run of `pw.x`. `None` is `SEED.scf.in`.
        input: Option<PathBuf> = "None";
        /// The command of `pw.x`, as in `['mpirun', '-np', '8', 'pw.x', '-nk', '8']`. No shell reads it.
        pw: Arguments = "['pw.x']";
        /// The command of `pw2wannier90.x`.
        pw2wannier90: Arguments = "['pw2wannier90.x']";
        /// The command of `wannier90.x`.
        wannier90: Arguments = "['wannier90.x']";
        /// Rounds of this run, on top of those of earlier runs. Each has up to `[control] max_step` iterations.
        max_rounds: usize = "20", AtLeast(1.0);
        /// Iterations of the first round. `None` is `[control] max_step`.
        first_steps: Option<usize> = "None", AtLeast(1.0);
        /// Stop once the accuracy of the density is below this, or is only Monte Carlo noise.
        tolerance: f64 = "1e-6", AtLeast(0.0);
        /// Of the density. With PAW or a meta-GGA, `pw.x` mixes linearly.
        mixer: Mixer = "anderson";
        /// The weight of the new density.
        mix: f64 = "0.3", Between(0.0, 1.0);
    }
}

/// A program and its arguments.
#[derive(Debug, Clone)]
pub struct Arguments(pub Vec<String>);

impl FromInput for Arguments {
    fn kind() -> String {
        "['program', 'argument', …]".into()
    }

    fn parse(text: &str) -> Result<Self> {
        let literal = Literal::parse(text)?;
        let words: Vec<&str> = literal.items().iter().map(Literal::scalar).collect::<Result<_>>()?;
        if words.first().is_none_or(|program| program.is_empty()) {
            return Err(fault!("it names no program").help(format_args!("write {}", Self::kind())));
        }
        Ok(Arguments(words.into_iter().map(String::from).collect()))
    }
}

impl Consistent for DftSection {
    fn conflicts(&self) -> Vec<Error> {
        let fault = || fault!("the density would never change").help("raise it above 0").at(self.source.place("mix"));
        (self.mix == 0.0).then(fault).into_iter().collect()
    }
}
