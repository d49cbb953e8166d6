//! The interaction of each inequivalent shell, in whichever form the input gives it.

use ndarray::Array2;

use super::layout::ShellLayout;
use crate::error::{Context, Result, fault};
use crate::fock::{Interaction, OrbitalBasis, SlaterIntegrals};
use crate::format::interaction_file;
use crate::format::wannier90::HoppingFile;
use crate::input::{BasisName, InteractionKind, LatticeKind, ModelSection, ShellBasis};
use crate::numeric::linalg::max_abs;

/// In the archive's order of spins.
pub(super) fn build(model: &ModelSection, layout: &ShellLayout) -> Result<Vec<Interaction>> {
    refuse_unused_keys(model)?;
    let norbs = layout.norbs();
    let source = &model.source;
    let count = norbs.len();
    let blocked: Vec<Interaction> = match model.interaction {
        InteractionKind::Kanamori => {
            let values = source.for_each_shell("kanamori", model.kanamori.as_ref(), count)?;
            values
                .iter()
                .zip(norbs)
                .map(|(&[u, u_prime, j], norb)| Interaction::kanamori(norb, u, u_prime, j))
                .collect()
        }
        InteractionKind::SlaterF | InteractionKind::SlaterUj => slater(model, layout)?,
        InteractionKind::Respack => respack(model, layout)?,
        InteractionKind::File => {
            let paths = source.for_each_shell("interaction_file", model.interaction_file.as_ref(), count)?;
            let read = |(path, dim): (&std::path::PathBuf, usize)| {
                let tensor = interaction_file::read(path, dim)?;
                let interaction = if layout.spin.has_spin_orbit() {
                    Interaction { tensor }
                } else {
                    Interaction::spin_independent(&tensor)
                };
                if interaction.non_hermiticity() > Interaction::MOST_NON_HERMITICITY * max_abs(&interaction.tensor) {
                    log::warn!("{}: this interaction is not Hermitian, and no solver will take it", path.display());
                }
                Ok(interaction)
            };
            paths.iter().zip(layout.shells.class_dims()).map(read).collect::<Result<_>>()?
        }
    };
    // A file of spin-orbitals is in the archive's order already, as matrix files are.
    let is_in_order = model.interaction == InteractionKind::File;
    let ordered = blocked.into_iter().map(|u| if is_in_order { u } else { u.in_order(layout.spin.order()) });
    Ok(ordered.map(|u| if model.density_density { u.density_density() } else { u }).collect())
}

fn refuse_unused_keys(model: &ModelSection) -> Result<()> {
    use InteractionKind::*;
    let keys = [
        ("kanamori", model.kanamori.is_some(), Kanamori, "kanamori"),
        ("slater_f", model.slater_f.is_some(), SlaterF, "slater_f"),
        ("slater_uj", model.slater_uj.is_some(), SlaterUj, "slater_uj"),
        ("interaction_file", model.interaction_file.is_some() && model.interaction != Kanamori, File, "file"),
    ];
    match keys.into_iter().find(|&(_, is_given, kind, _)| is_given && kind != model.interaction) {
        Some((key, .., name)) => Err(fault!("it is given, but `interaction` names another form")
            .help(format_args!("set interaction = {name}, or remove this key"))
            .at(model.source.place(key))),
        None => Ok(()),
    }
}

fn angular_momentum(l: f64) -> Result<usize> {
    (0..=3)
        .find(|&known| known as f64 == l)
        .ok_or_else(|| fault!("l = {l} is not supported").help("the first number is 0, 1, 2 or 3"))
}

/// Of each inequivalent shell; `None` for another form of the interaction.
pub(super) fn slater_integrals(model: &ModelSection, layout: &ShellLayout) -> Result<Option<Vec<SlaterIntegrals>>> {
    let source = &model.source;
    let count = layout.norbs().len();
    let (key, integrals): (&str, Result<Vec<SlaterIntegrals>>) = match model.interaction {
        InteractionKind::SlaterF => {
            let values = source.for_each_shell("slater_f", model.slater_f.as_ref(), count)?;
            let of_shell =
                |&[l, f0, f2, f4, f6]: &[f64; 5]| Ok(SlaterIntegrals { l: angular_momentum(l)?, f: [f0, f2, f4, f6] });
            ("slater_f", values.iter().map(of_shell).collect())
        }
        InteractionKind::SlaterUj => {
            let values = source.for_each_shell("slater_uj", model.slater_uj.as_ref(), count)?;
            let of_shell = |&[l, u, j]: &[f64; 3]| Ok(SlaterIntegrals::from_u_and_j(angular_momentum(l)?, u, j));
            ("slater_uj", values.iter().map(of_shell).collect())
        }
        _ => return Ok(None),
    };
    integrals.map(Some).at(source.place(key))
}

/// Among the orbitals that `slater_basis` picks.
fn slater(model: &ModelSection, layout: &ShellLayout) -> Result<Vec<Interaction>> {
    let integrals = slater_integrals(model, layout)?.unwrap_or_default();
    let bases = slater_bases(model, layout, &integrals)?;
    if !layout.spin.has_spin_orbit() && bases.iter().any(|(basis, _)| *basis == OrbitalBasis::SphericalJ) {
        log::warn!("{}: spherical_j is meant for spin_orbit = True", model.source.place("slater_basis"));
    }
    let mut interactions = Vec::new();
    for (shell, (integrals, (basis, picked))) in integrals.iter().zip(bases).enumerate() {
        let l = integrals.l;
        if integrals.f[l + 1..].iter().any(|&f| f != 0.0) {
            log::warn!(
                "{}: for l = {l}, the F_k with k above {} have no effect",
                model.source.place("slater_f"),
                2 * l
            );
        }
        if let Some(names) = basis.names(l).filter(|_| l > 0) {
            let names: Vec<&str> = picked.iter().map(|&index| names[index].as_str()).collect();
            log::info!(
                "the interaction takes the orbitals of shell {shell} to be {}, in this order; [model] slater_basis changes that",
                names.join(", ")
            );
        }
        interactions.push(integrals.interaction(&basis, &picked));
    }
    Ok(interactions)
}

/// The basis of each shell that has these `integrals`, and the orbitals that are picked from it.
pub(super) fn slater_bases(
    model: &ModelSection,
    layout: &ShellLayout,
    integrals: &[SlaterIntegrals],
) -> Result<Vec<(OrbitalBasis, Vec<usize>)>> {
    let bases = model.slater_bases(integrals.len())?;
    let norbs = layout.norbs();
    let of_shell = |(shell, integrals): (usize, &SlaterIntegrals)| {
        let ShellBasis { name, picked, needs_d_shell } = &bases[shell];
        let l = integrals.l;
        let (basis, size) = match (name, &layout.table) {
            (BasisName::Cubic, _) => (OrbitalBasis::Cubic, 2 * l + 1),
            (BasisName::Wannier90, _) => (OrbitalBasis::Wannier90, 2 * l + 1),
            (BasisName::Spherical, _) => (OrbitalBasis::Spherical, 2 * l + 1),
            (BasisName::SphericalJ, _) => (OrbitalBasis::SphericalJ, 2 * l + 1),
            (BasisName::Archive, Some(table)) => {
                (OrbitalBasis::Columns(table.orbitals(shell, l)?), norbs[shell].min(2 * l + 1))
            }
            (BasisName::Archive, None) => {
                return Err(fault!("`archive` needs lattice = external").help("choose another basis"));
            }
        };
        let picked = if picked.is_empty() { (0..size).collect() } else { picked.clone() };
        let is_invalid = |position: usize| picked[position] >= size || picked[..position].contains(&picked[position]);
        if *needs_d_shell && l != 2 {
            return Err(fault!("t2g and eg need l = 2, but shell {shell} has l = {l}")
                .help("pick the orbitals by their indices"));
        } else if (0..picked.len()).any(is_invalid) {
            return Err(fault!("the indices {picked:?} of shell {shell} are not distinct numbers below {size}")
                .help("they count from 0"));
        } else if picked.len() != norbs[shell] {
            let fault =
                fault!("shell {shell} with l = {l} keeps {} orbitals, but its norb is {}", picked.len(), norbs[shell]);
            return Err(fault.help("pick norb orbitals, as in [('cubic', 0, 1, 3)], or change norb"));
        }
        Ok((basis, picked))
    };
    integrals.iter().enumerate().map(of_shell).collect::<Result<_>>().at(model.source.place("slater_basis"))
}

/// The on-site blocks of RESPACK's screened Coulomb and exchange matrices.
fn respack(model: &ModelSection, layout: &ShellLayout) -> Result<Vec<Interaction>> {
    if !model.lattice.is_from_wannier90() && model.lattice != LatticeKind::External {
        return Err(fault!("respack needs lattice = wannier90")
            .help("change one of the two")
            .at(model.source.place("interaction")));
    }
    let norbs: Vec<usize> = layout.shells.dims().into_iter().map(|dim| layout.spin.norb(dim)).collect();
    let blocks = |suffix: &str| {
        let file = HoppingFile::read(&model.file(suffix))?;
        let index = file.index()?;
        let needed: usize = norbs.iter().sum();
        let on_site = if file.n_orbitals >= needed { index.get(&[0; 3]) } else { None };
        let Some(rows) = on_site else {
            let fault = fault!("it has no block R = 0 that covers the {needed} correlated orbitals");
            return Err(fault.help("check [model] ncor and norb, and that the file is whole").at(file.path.display()));
        };
        let block = |&c: &usize| {
            let offset: usize = norbs[..c].iter().sum();
            Array2::from_shape_fn((norbs[c], norbs[c]), |(a, b)| {
                rows.get(offset + a, offset + b).map_or(0.0, |row| row.value.re)
            })
        };
        Ok(layout.shells.representatives.iter().map(block).collect::<Vec<_>>())
    };
    let direct = blocks("_ur.dat")?;
    let exchange = blocks("_jr.dat")?;
    Ok(direct.iter().zip(&exchange).map(|(u, j)| Interaction::two_centre(u, j)).collect())
}
