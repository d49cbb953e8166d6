//! `dcore_check`: tables and figures of the convergence.

use std::path::PathBuf;

use ndarray::Array2;

use super::console::say;
use super::program::{Outcome, Program};
use super::results;
use crate::dmft::Observables;
use crate::error::{Result, fault};
use crate::format::archive;
use crate::format::figure::FigureFormat;
use crate::format::h5::Node;
use crate::format::history::{History, RunFiles};
use crate::format::plot::{Panel, Plot, Series};
use crate::format::sigma_table;
use crate::format::table::{Digits, Table};
use crate::gf::{MatsubaraGf, ShellBlocks, block_names};
use crate::input::{CheckSection, Declaration, Input, ModelSection, Section, SystemSection, ToolSection};
use crate::numeric::c64;
use crate::parallel::Team;

/// The last iterations that `sigma_ave` shows.
const ITERATIONS_SHOWN: usize = 7;
const DEFAULT_EXTENSION: &str = "DCORE_CHECK_DEFAULT_EXT";

#[derive(clap::Args)]
pub struct Check {
    /// What stands before each output name. Missing folders are made.
    #[arg(long, default_value = "check/", value_name = "TEXT")]
    prefix: String,
    /// The format of the figures: png, svg, pdf, eps or jpg. By default $DCORE_CHECK_DEFAULT_EXT, or else both png and svg.
    #[arg(long, value_parser = FigureFormat::from_extension)]
    ext: Option<FigureFormat>,
    /// The last iteration to take.
    #[arg(long = "max_n_iter", alias = "max-n-iter", default_value = "10000", value_name = "N")]
    max_n_iter: std::num::NonZeroUsize,
}

impl Program for Check {
    const NAME: &str = "dcore_check";
    const ABOUT: &str = "Tabulate and draw the convergence of a DMFT run\n\n\
        Reads SEED.out.h5, or its copy in SEED.h5, also while the run goes on. Writes the chemical potential, quasiparticle \
        weights, occupations, spin moments and charges against the iteration, and the last self-energy as sigma.dat.";
    const EXAMPLE: &str = "dcore_check --ext pdf input.ini";
    const SECTIONS: &[&Declaration] =
        &[ModelSection::DECLARATION, SystemSection::DECLARATION, CheckSection::DECLARATION];

    fn run(self, input: &Input, team: &Team) -> Result<Outcome> {
        let mut reader = input.reader();
        let (names, system, check, tool): (ModelSection, SystemSection, CheckSection, ToolSection) =
            (reader.section(), reader.section(), reader.section(), reader.section());
        reader.finish()?;
        let omega_check = if check.source.is_given("omega_check") { check.omega_check } else { tool.omega_check };
        team.on_root(|| self.report(&RunFiles::of(&names.seedname), &system, omega_check, team))?;
        Ok(Outcome::Done)
    }
}

/// What is kept of one iteration.
struct Step {
    mu: f64,
    weights: Vec<Vec<f64>>,
    observables: Observables,
}

impl Check {
    fn path(&self, name: &str) -> PathBuf {
        format!("{}{name}.dat", self.prefix).into()
    }

    fn formats(&self) -> Result<Vec<FigureFormat>> {
        match (self.ext, std::env::var(DEFAULT_EXTENSION)) {
            (Some(format), _) => Ok(vec![format]),
            (None, Ok(text)) if !text.is_empty() => FigureFormat::from_extension(&text)
                .map(|format| vec![format])
                .map_err(|remedy| fault!("`{text}` is no format").help(remedy).at(DEFAULT_EXTENSION)),
            (None, _) => Ok(FigureFormat::USUAL.to_vec()),
        }
    }

    fn report(&self, files: &RunFiles, system: &SystemSection, omega_check: f64, team: &Team) -> Result<()> {
        let (formats, history) = (self.formats()?, History::open(files)?);
        let last = history.len().min(self.max_n_iter.get());
        let self_energy = history.self_energy(last)?;
        results::check_mesh(self_energy[0][0].mesh, system, &history.path)?;
        if let Ok(model) = Node::open(&files.archive).and_then(|root| archive::read_model(&root)) {
            results::warn_if_stale(&history, &model)?;
        }

        let (mut steps, mut averages) = (Vec::new(), Vec::new());
        for number in 1..=last {
            let (sigma, observables) = (history.self_energy(number)?, history.observables(number)?);
            let sizes = |sigma: &ShellBlocks<MatsubaraGf>| crate::gf::map_blocks(sigma, |_, _, block| block.data.dim());
            let density_sizes =
                crate::gf::map_blocks(&observables.density, |_, _, rho| (system.n_iw, rho.nrows(), rho.ncols()));
            if sizes(&sigma) != sizes(&self_energy) || density_sizes != sizes(&self_energy) {
                return Err(
                    fault!("iterations {number} and {last} differ in their shells or mesh").at(history.path.display())
                );
            }
            let weights = sigma
                .iter()
                .map(|blocks| blocks.iter().flat_map(MatsubaraGf::quasiparticle_weights).collect())
                .collect();
            averages.extend((number + ITERATIONS_SHOWN > last).then(|| (number, average(&sigma))));
            steps.push(Step { mu: history.chemical_potential(number)?, weights, observables });
            say!(team, "Iteration {number}: mu = {}", steps[number - 1].mu);
        }

        self.write_series(
            "iter_mu",
            "Chemical potential",
            vec!["mu".into()],
            steps.iter().map(|step| vec![step.mu]),
            &formats,
        )?;
        for (shell, blocks) in self_energy.iter().enumerate() {
            let orbitals = block_names(blocks.len())
                .iter()
                .flat_map(|spin| (0..blocks[0].dim()).map(move |a| format!("{spin}, {a}")));
            let write = |name: &str, label: &str, columns: Vec<String>, row: &dyn Fn(&Step) -> Vec<f64>| {
                self.write_series(&format!("iter_{name}-ish{shell}"), label, columns, steps.iter().map(row), &formats)
            };
            write("sigma", "Quasiparticle weight Z", orbitals.clone().collect(), &|step| step.weights[shell].clone())?;
            write("occup", "Occupation", orbitals.collect(), &|step| {
                step.observables.density[shell].iter().flat_map(|rho| rho.diag().mapv(|x| x.re)).collect()
            })?;
            write("spin", "Spin moment", ["Sx", "Sy", "Sz"].map(String::from).into(), &|step| {
                step.observables.spin_moments[shell].into()
            })?;
            write("charge", "Charge", ["lattice", "impurity"].map(String::from).into(), &|step| {
                vec![step.observables.local_charges[shell], step.observables.impurity_charges[shell]]
            })?;
        }

        let omega: Vec<f64> = system.mesh().both_signs().collect();
        let blocks: Vec<_> = self_energy.iter().flatten().map(MatsubaraGf::both_signs).collect();
        let (table, plot) = sigma_table::tabulate(
            "Local self energy at imaginary frequency",
            &omega,
            &blocks,
            block_names(self_energy[0].len()),
        );
        plot.write_with(&table, &self.path("sigma"), Digits::Scientific, &[])?;
        let limit = if omega_check > 0.0 { omega_check } else { system.mesh().omega(30.0) };
        let shown = omega[system.n_iw..].partition_point(|&omega| omega <= limit).max(1);
        self.write_averages(&omega[system.n_iw..][..shown], &averages, &formats)?;
        say!(team, "Wrote tables, gnuplot scripts and figures to {}*", self.prefix);
        Ok(())
    }

    fn write_series(
        &self,
        name: &str,
        label: &str,
        columns: Vec<String>,
        rows: impl Iterator<Item = Vec<f64>>,
        formats: &[FigureFormat],
    ) -> Result<()> {
        let values: Vec<f64> =
            rows.zip(1..).flat_map(|(row, number)| [f64::from(number)].into_iter().chain(row)).collect();
        let rows = Array2::from_shape_vec((values.len() / (columns.len() + 1), columns.len() + 1), values)
            .expect("equal rows");
        let series: Vec<Series> = columns.iter().zip(1..).map(|(label, column)| Series::new(label, column)).collect();
        let changes =
            (rows.nrows() > 1).then(|| Panel { changes: true, ..Panel::new("Change per iteration", series.clone()) });
        let mut plot = Plot::new("Iteration", [Panel::new(label, series)].into_iter().chain(changes).collect());
        plot.x.counts = true;
        let table = Table { title: label.to_owned(), columns: [vec!["Iteration".to_owned()], columns].concat(), rows };
        plot.write_with(&table, &self.path(name), Digits::Exact, formats)
    }

    fn write_averages(&self, omega: &[f64], averages: &[(usize, Vec<c64>)], formats: &[FigureFormat]) -> Result<()> {
        let rows = Array2::from_shape_fn((omega.len(), 1 + 2 * averages.len()), |(n, column)| match column {
            0 => omega[n],
            _ if column % 2 == 1 => averages[column / 2].1[n].re,
            _ => averages[column / 2 - 1].1[n].im,
        });
        let names =
            averages.iter().flat_map(|(number, _)| ["Re", "Im"].map(|part| format!("{part}, iteration {number}")));
        let table = Table {
            title: "Average self-energy".into(),
            columns: ["Frequency".to_owned()].into_iter().chain(names).collect(),
            rows,
        };
        let panel = |label: &str, first: usize| {
            Panel::new(
                label,
                averages
                    .iter()
                    .zip((first..).step_by(2))
                    .map(|((number, _), column)| Series::new(format!("iteration {number}"), column))
                    .collect(),
            )
        };
        let plot = Plot::new("Matsubara frequency", vec![panel("Re Σ, averaged", 1), panel("Im Σ, averaged", 2)]);
        plot.write_with(&table, &self.path("sigma_ave"), Digits::Exact, formats)
    }
}

/// The sum of all elements of all blocks, divided by the number of diagonal ones.
fn average(self_energy: &ShellBlocks<MatsubaraGf>) -> Vec<c64> {
    let blocks = || self_energy.iter().flatten();
    let orbitals = blocks().map(MatsubaraGf::dim).sum::<usize>() as f64;
    let at = |n: usize| blocks().map(|sigma| sigma.data.index_axis(ndarray::Axis(0), n).sum()).sum::<c64>() / orbitals;
    (0..self_energy[0][0].mesh.n_iw).map(at).collect()
}
