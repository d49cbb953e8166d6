//! `[model] read_win`: the defaults that Wannier90's input gives.

use crate::error::{Context, Error, Result, fault};
use crate::format::archive;
use crate::format::h5::Node;
use crate::format::wannier90::{Seed, TrialOrbitals, Win};
use crate::gf::SpinOrder;
use crate::input::{Input, LatticeKind, ModelSection, string_literal};
use crate::text::Taken;

/// `input` with those defaults, if it asks for them. Where `SEED.win` is gone, they are those that `dcore_pre` took.
pub(super) fn complete(input: &Input) -> Result<Input> {
    let input = input.without_defaults();
    let mut reader = input.reader();
    let model: ModelSection = reader.section();
    // The stage reports any faults, together with those of its other sections.
    if reader.has_faults() || !model.reads_win() {
        return Ok(input);
    } else if matches!(model.lattice, LatticeKind::Bethe | LatticeKind::Hypercubic { .. }) {
        let fault = fault!("a built-in lattice takes nothing from Wannier90");
        return Err(fault.help("set lattice = wannier90, or remove this key").at(model.source.place("read_win")));
    }
    let offers = match Win::read(&Seed::with_win(&model.seedname).file(".win")) {
        Ok(win) => offers(&model, &win)?,
        Err(missing @ Error::Missing { .. }) => {
            let recorded = Node::open(&model.file(".h5")).and_then(|root| archive::read_taken(&root));
            let remedy = "read_win and the lattice wannier90_bloch need the input of Wannier90";
            recorded.ok().filter(|taken| !taken.is_empty()).ok_or(missing).help(remedy)?
        }
        Err(other) => return Err(other),
    };
    Ok(input.with_defaults(offers))
}

fn offers(model: &ModelSection, win: &Win) -> Result<Vec<Taken>> {
    let seed = Seed::with_win(&model.seedname);
    let mut offers = Vec::new();
    let mut offer = |section: &str, key: &str, value: String, suffix: &str| {
        let source = seed.file(suffix).display().to_string();
        offers.push(Taken { section: section.to_owned(), key: key.to_owned(), value, source });
    };
    let triple = |[x, y, z]: [f64; 3]| format!("{x:?}, {y:?}, {z:?}");

    let nnkp = seed.nnkp()?;
    let reciprocal = match &nnkp {
        Some(nnkp) => Some((nnkp.reciprocal_lattice()?, ".nnkp")),
        None => win.reciprocal_lattice()?.map(|vectors| (vectors, ".win")),
    };
    if let Some((vectors, suffix)) = reciprocal {
        offer("model", "bvec", format!("[({})]", vectors.map(triple).join("), (")), suffix);
    }
    let nodes: Vec<String> = win
        .kpoint_path()?
        .iter()
        .map(|node| format!("({}, {})", string_literal(&node.label), triple(node.k)))
        .collect();
    for section in ["post.spectrum", "tool"].into_iter().filter(|_| !nodes.is_empty()) {
        offer(section, "knode", format!("[{}]", nodes.join(", ")), ".win");
    }
    // A converter has fixed the mesh and the orbitals already.
    if model.lattice == LatticeKind::External {
        return Ok(offers);
    }

    let axes = ["nk0", "nk1", "nk2"];
    if !model.source.is_given("nk") || axes.iter().any(|key| model.source.is_given(key)) {
        for (key, count) in axes.into_iter().zip(win.mp_grid()?.0) {
            offer("model", key, count.to_string(), ".win");
        }
    }
    if Seed::of_spins(&model.seedname).iter().any(|seed| seed.shifts_path().exists()) {
        offer("model", "use_wsvec", "True".into(), "_wsvec.dat");
    }
    let trial = TrialOrbitals::new(win, nnkp.as_ref())?;
    if trial.are_spinors && model.spin_orbit {
        let order = if trial.spin_order() == Some(SpinOrder::Blocked) { "blocked" } else { "interleaved" };
        offer("model", "spin_order", order.into(), ".win");
    }
    if model.has_slater_interaction() {
        match picked_orbitals(model, &trial) {
            Some(bases) => offer("model", "slater_basis", bases, if nnkp.is_some() { ".nnkp" } else { ".win" }),
            None => offer("model", "slater_basis", "wannier90".into(), ".win"),
        }
    }
    Ok(offers)
}

/// `slater_basis` for shells that hold a part of the real harmonics, such as t2g, or hold them in another order.
fn picked_orbitals(model: &ModelSection, trial: &TrialOrbitals) -> Option<String> {
    let classes = model.classes().ok()?;
    let norbs: Vec<usize> = classes.iter().map(|&class| model.norb.0[class]).collect();
    let shells = trial.of_shells(&norbs, model.spin_order)?;
    let mut is_usual = true;
    let mut bases = Vec::new();
    for class in 0..model.norb.0.len() {
        let (l, indices) = shells[classes.iter().position(|&other| other == class)?].harmonics()?;
        is_usual &= indices.iter().copied().eq(0..2 * l + 1);
        bases.push(format!("('wannier90'{})", indices.iter().map(|index| format!(", {index}")).collect::<String>()));
    }
    (!is_usual).then(|| format!("[{}]", bases.join(", ")))
}
