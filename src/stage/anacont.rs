//! `dcore_anacont`: the self-energy on real frequencies.

use std::path::Path;

use ndarray::Array2;

use super::console::say;
use super::program::{Outcome, Program};
use crate::continuation::Continuation;
use crate::error::{Context, Error, Result, fault};
use crate::format::archive::{self, StoredContinuation};
use crate::format::figure::FigureFormat;
use crate::format::history::{History, RunFiles};
use crate::format::plot::{Panel, Plot, Series};
use crate::format::sigma_npz;
use crate::format::table::Table;
use crate::gf::{MatsubaraGf, RealAxisBlocks};
use crate::input::{
    AnacontSection, Declaration, Input, ModelSection, PadeSection, PostSection, Section, SystemSection, ToolSection,
};
use crate::parallel::Team;
use crate::parallel::memory::COMPLEX;
use crate::text::Parameters;

#[derive(clap::Args)]
pub struct Anacont {}

impl Program for Anacont {
    const NAME: &str = "dcore_anacont";
    const ABOUT: &str = "Continue the self-energy to real frequencies\n\n\
        Reads SEED_sigma_iw.npz, or else the last iteration of the run. Writes sigma_w.npz to [post] dir_post, and a copy to SEED.h5.";
    const EXAMPLE: &str = "dcore_anacont input.ini --set post.anacont.solver=pade";
    const SECTIONS: &[&Declaration] = &[
        ModelSection::DECLARATION,
        SystemSection::DECLARATION,
        PostSection::DECLARATION,
        AnacontSection::DECLARATION,
        PadeSection::DECLARATION,
    ];

    fn run(self, input: &Input, team: &Team) -> Result<Outcome> {
        refuse_tool_section(input)?;
        let mut reader = input.reader();
        let (names, system, post, window, pade): (
            ModelSection,
            SystemSection,
            PostSection,
            AnacontSection,
            PadeSection,
        ) = (reader.section(), reader.section(), reader.section(), reader.section(), reader.section());
        let parameters = reader.finish()?;
        if window.solver.is_none() {
            return Err(fault!("it is not given").help("set solver = pade").at(window.source.place("solver")));
        }
        team.on_root(|| {
            let continued = continue_stored(&names, &system, &window, &pade, team)?;
            write(&continued, &names, &post, &window, &parameters, team)
        })?;
        Ok(Outcome::Done)
    }
}

pub(super) fn refuse_tool_section(input: &Input) -> Result<()> {
    let Some(place) = input.place_of_section("tool") else { return Ok(()) };
    let remedy = format!("run dcore_post, which reads it; or move its keys: {}", ToolSection::SUCCESSORS);
    Err(fault!("[tool] belongs to the inputs of DCore 3").help(remedy).at(place))
}

/// Continues `SEED_sigma_iw.npz`, or else the last iteration.
pub(super) fn continue_stored(
    names: &ModelSection,
    system: &SystemSection,
    window: &AnacontSection,
    pade: &PadeSection,
    team: &Team,
) -> Result<StoredContinuation> {
    let (mut path, beta) = (names.file("_sigma_iw.npz"), system.mesh().beta);
    let mut blocks = match sigma_npz::read_matsubara(&path, beta) {
        Err(missing @ Error::Missing { .. }) => {
            let history = History::find(&RunFiles::of(&names.seedname))?.ok_or(missing).help("run dcore first")?;
            path = history.path.clone();
            history.self_energy(history.len())?.concat()
        }
        read => read?,
    };
    if (blocks[0].mesh.beta - beta).abs() > 1e-6 * beta {
        let fault = fault!("it has beta = {}, but [system] has beta = {beta}", blocks[0].mesh.beta as f32);
        return Err(fault.help("use the input of that run").at(path.display()));
    }
    blocks.iter_mut().for_each(|block| block.mesh.beta = beta);
    continue_blocks(&blocks, &pade.pade(blocks[0].mesh)?, window, team)
}

pub(super) fn continue_blocks(
    blocks: &[MatsubaraGf],
    method: &dyn Continuation,
    window: &AnacontSection,
    team: &Team,
) -> Result<StoredContinuation> {
    let elements: usize = blocks.iter().map(|block| block.dim().pow(2)).sum();
    team.require_memory(8.0 * COMPLEX * window.n_omega as f64 * elements as f64, &window.source.place("Nomega"))?;
    let mut sigma = RealAxisBlocks { omega: window.frequencies(), blocks: Vec::new() };
    team.track("continuation", blocks.len(), |advance| {
        blocks.iter().enumerate().try_for_each(|(index, block)| {
            let twin = blocks[..index]
                .iter()
                .position(|earlier| earlier == block)
                .map(|earlier| sigma.blocks[earlier].clone());
            sigma.blocks.push(
                twin.map_or_else(|| method.to_real_axis(block, &sigma.omega), Ok).at(format_args!("block {index}"))?,
            );
            advance(1);
            Ok::<_, Error>(())
        })
    })?;
    if let Some((block, omega, excess)) = sigma.worst_acausality() {
        log::warn!(
            "the continued self-energy is not causal: Im Σ = {excess:+.1e} in block {block} at ω = {omega:.4}; try fewer points or a larger eta"
        );
    }
    Ok(StoredContinuation { sigma, source: MatsubaraGf::fingerprint(blocks) })
}

pub(super) fn write(
    continued: &StoredContinuation,
    names: &ModelSection,
    post: &PostSection,
    window: &AnacontSection,
    parameters: &Parameters,
    team: &Team,
) -> Result<()> {
    let path = post.dir_post.join("sigma_w.npz");
    sigma_npz::write_real_axis(&path, &continued.sigma)?;
    if names.file(".h5").exists() {
        archive::update(&names.file(".h5"), |root| continued.write(root, parameters))?;
    }
    if window.save_result || window.show_result {
        draw_elements(&continued.sigma, &post.dir_work)?;
    }
    say!(team, "Wrote {}: {} blocks on {} frequencies", path.display(), continued.sigma.blocks.len(), window.n_omega);
    Ok(())
}

fn draw_elements(sigma: &RealAxisBlocks, folder: &Path) -> Result<()> {
    let plot = Plot::new("Energy", vec![Panel::new("Σ(ω)", vec![Series::new("Re", 1), Series::new("Im", 2)])]);
    for (index, block) in sigma.blocks.iter().enumerate() {
        for (a, b) in ndarray::indices((block.dim().1, block.dim().2)) {
            let rows: Vec<[f64; 3]> = sigma
                .omega
                .iter()
                .enumerate()
                .map(|(i, &omega)| [omega, block[(i, a, b)].re, block[(i, a, b)].im])
                .collect();
            let table = Table { title: String::new(), columns: Vec::new(), rows: Array2::from(rows) };
            plot.figure(&table)
                .save_beside(&folder.join(format!("sigma_w_{index}_{a}_{b}.png")), &[FigureFormat::Png])?;
        }
    }
    Ok(())
}
