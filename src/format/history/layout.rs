//! One iteration in the group `dmft_out`, as DCore lays it out.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use ndarray::{Array1, Array2};

use crate::dmft::{Memory, MidGap, Observables, Probe, Record, Unmixed};
use crate::error::{Context, Result, fault};
use crate::format::archive::{check_shape, get_list};
use crate::format::h5::{Node, Value};
use crate::format::origin::Origin;
use crate::gf::{MatsubaraGf, ShellBlocks, block_names, map_blocks};
use crate::lattice::Lattice;
use crate::model::State;
use crate::numeric::fingerprint::Fingerprint;
use crate::numeric::{Mat, MatStack};
use crate::solver::Measured;

pub(super) const GROUP: &str = "dmft_out";

/// The entries that have a member for each iteration, with what stands before its number.
const SERIES: [&str; 12] = [
    "chemical_potential/",
    "total_charge/",
    "density_matrix/",
    "spin_moment/",
    "total_charge_loc/",
    "total_charge_imp/",
    "dc_imp/",
    "dc_energ/",
    "double_counting_energy/",
    "model_fingerprint/",
    "observables/",
    "Sigma_iw/ite",
];

/// The same, for the entries that only some solvers give.
const ERRORS: &str = "Sigma_iw_error/";
const RESIDUALS: &str = "Sigma_iw_residual/";
const SOLVED: &str = "Sigma_iw_solved/";
const GREEN: &str = "G_loc_iw_solved/";
/// The same, for entries that older archives lack.
const ORIGIN: &str = "origin/";
const PROBE: &str = "convergence/";
/// The entries that describe only the last iteration.
const LATEST: [&str; 6] = ["nn_equal_time", "observable_names", "memory", "memory_version", "mid_gap", "iterations"];
/// The layout of `memory`: that of `OutwardAnderson::to_numbers` and of each solver's. Where none is stored, it is 1.
const MEMORY_VERSION: usize = 1;

pub struct Iteration<'a> {
    pub number: usize,
    pub lattice: &'a Lattice,
    pub model_fingerprint: i64,
    pub origin: &'a Origin,
    pub state: &'a State,
    pub observables: &'a Observables,
    pub memory: &'a Memory,
}

impl Iteration<'_> {
    /// As a run whose earlier iterations are left out.
    pub fn write_alone(&self, root: &Node) -> Result<()> {
        self.write(&root.ensure_group(GROUP)?)
    }

    pub(super) fn write(&self, group: &Node) -> Result<()> {
        let Iteration { number, lattice, state, observables, .. } = *self;
        let names = lattice.spin.block_names();
        let blocks =
            |matrices: &Vec<Mat>| Value::dict(names.iter().copied().zip(matrices.iter().cloned().map(Value::from)));
        let function = |sigma: &MatsubaraGf| {
            Value::group([
                ("__version", "DCore_GfImFreq_v1".into()),
                ("data", Value::Pairs(sigma.both_signs().into_dyn().into())),
                ("wn", Array1::from_iter(sigma.mesh.both_signs()).into()),
            ])
        };
        let shell = |(shell, blocks): (usize, &Vec<MatsubaraGf>)| {
            (format!("sh{shell}"), Value::group(names.iter().copied().zip(blocks.iter().map(function))))
        };
        let values: [Value; SERIES.len()] = [
            state.mu.into(),
            observables.electrons.into(),
            Value::list(observables.density.iter().map(blocks)),
            Value::list(observables.spin_moments.iter().map(|moment| moment.as_slice())),
            Value::list(observables.local_charges.iter().copied()),
            Value::list(observables.impurity_charges.iter().copied()),
            Value::list(lattice.shells.correlated.iter().map(|shell| blocks(&state.double_counting[shell.class]))),
            0.0.into(),
            Value::list(state.double_counting_energy.iter().copied()),
            self.model_fingerprint.into(),
            Array2::from(observables.record.values.iter().map(|x| [x.value, x.error]).collect::<Vec<_>>()).into(),
            Value::group(state.self_energy.iter().enumerate().map(shell)),
        ];
        for (series, value) in SERIES.iter().zip(values) {
            group.put(&format!("{series}{number}"), value)?;
        }
        if let Some(errors) = &observables.self_energy_errors {
            group.put(&format!("{ERRORS}{number}"), Value::list(errors.iter().map(Value::list)))?;
        }
        if let Some(Unmixed { self_energy, green }) = &observables.unmixed {
            for (series, shells) in [(SOLVED, self_energy), (GREEN, green)] {
                let of_shell = |blocks: &'_ Vec<MatsubaraGf>| Value::list(blocks.iter().map(|x| x.data.clone()));
                group.put(&format!("{series}{number}"), Value::list(shells.iter().map(of_shell)))?;
            }
        }
        if let Some(probe) = &observables.record.probe {
            group.put(&format!("{PROBE}{number}"), probe.to_numbers())?;
        }
        group.put("mid_gap", Array1::from_iter(self.memory.mid_gap.to_numbers()))?;
        group.put("nn_equal_time", Value::list(&observables.density_correlations))?;
        if !observables.record.residuals.is_empty() {
            group.put(&format!("{RESIDUALS}{number}"), observables.record.residuals.as_slice())?;
        }
        group.put("observable_names", observables.record.names.join(" ").as_str())?;
        // Each part follows its length.
        let parts = [&self.memory.mixer].into_iter().chain(&self.memory.solvers);
        group.put(
            "memory",
            Array1::from_iter(parts.flat_map(|part| [part.len() as f64].into_iter().chain(part.iter().copied()))),
        )?;
        group.put("memory_version", MEMORY_VERSION)?;
        group.put(&format!("{ORIGIN}{number}"), self.origin.to_text().as_str())?;
        group.put("iterations", number)
    }

    /// Identifies the state that this iteration leaves.
    pub(super) fn link(&self) -> i64 {
        link(self.state.mu, &self.state.self_energy)
    }
}

fn link(mu: f64, self_energy: &ShellBlocks<MatsubaraGf>) -> i64 {
    Fingerprint::default().word(MatsubaraGf::fingerprint(self_energy.iter().flatten()) as u64).real(mu).value()
}

pub(super) fn read_link(group: &Node, number: usize) -> Result<i64> {
    Ok(link(group.get(&format!("chemical_potential/{number}"))?, &read_self_energy(group, number)?))
}

/// Adds the iteration `number` of `source` to `group`.
pub(super) fn copy_iteration(source: &Node, number: usize, group: &Node, is_last: bool) -> Result<()> {
    for series in SERIES
        .into_iter()
        .chain([ERRORS, RESIDUALS, SOLVED, GREEN, PROBE, ORIGIN])
        .filter(|series| source.has(&format!("{series}{number}")))
    {
        group.ensure_group(series.split('/').next().unwrap_or(series))?;
        group.copy_entry(source, &format!("{series}{number}"))?;
    }
    for name in LATEST.into_iter().filter(|name| is_last && source.has(name)) {
        group.copy_entry(source, name)?;
    }
    Ok(())
}

pub(super) fn read_self_energy(group: &Node, number: usize) -> Result<ShellBlocks<MatsubaraGf>> {
    let shells: Node = group.get(&format!("Sigma_iw/ite{number}"))?;
    let first: Node = shells.get("sh0")?;
    let names = block_names(if first.has("ud") { 1 } else { 2 });
    let omega: Vec<f64> = first.get(&format!("{}/wn", names[0]))?;
    let n_iw = omega.len() / 2;
    let beta = omega.get(n_iw).filter(|&&omega| omega > 0.0).map(|omega| PI / omega);
    let beta =
        beta.ok_or_else(|| fault!("these are not Matsubara frequencies of both signs").at(first.place(names[0])))?;
    let block = |shell: usize, name: &str| {
        let name = format!("sh{shell}/{name}/data");
        let data: MatStack = shells.get(&name)?;
        check_shape(&shells, &name, data.shape(), &[2 * n_iw.max(1), data.dim().1.max(1), data.dim().1])?;
        Ok(MatsubaraGf::from_positive_half(beta, &data))
    };
    (0..shells.members()?.len()).map(|shell| names.iter().map(|name| block(shell, name)).collect()).collect()
}

/// An entry with the shapes of the iteration's Σ.
fn read_like_self_energy(group: &Node, series: &str, number: usize) -> Result<Option<ShellBlocks<MatsubaraGf>>> {
    let name = format!("{series}{number}");
    let Some(values) = group.get_if_present::<ShellBlocks<MatStack>>(&name)? else { return Ok(None) };
    let self_energy = read_self_energy(group, number)?;
    let shape = |blocks: Vec<&[usize]>| [&[blocks.len()], &blocks.concat()[..]].concat();
    let found: Vec<usize> = values.iter().flat_map(|x| shape(x.iter().map(MatStack::shape).collect())).collect();
    let expected: Vec<usize> =
        self_energy.iter().flat_map(|x| shape(x.iter().map(|x| x.data.shape()).collect())).collect();
    check_shape(group, &name, &found, &expected)?;
    Ok(Some(map_blocks(&self_energy, |shell, block, sigma| sigma.with_data(values[shell][block].clone()))))
}

pub(super) fn read_errors(group: &Node, number: usize) -> Result<Option<ShellBlocks<MatStack>>> {
    Ok(read_like_self_energy(group, ERRORS, number)?.map(|errors| map_blocks(&errors, |_, _, x| x.data.clone())))
}

pub(super) fn read_unmixed(group: &Node, number: usize) -> Result<Option<Unmixed>> {
    let both = read_like_self_energy(group, SOLVED, number)?.zip(read_like_self_energy(group, GREEN, number)?);
    Ok(both.map(|(self_energy, green)| Unmixed { self_energy, green }))
}

fn read_blocks(group: &Node, name: &str) -> Result<ShellBlocks<Mat>> {
    let in_order = |mut blocks: BTreeMap<String, Mat>| {
        let names = block_names(blocks.len());
        let matrices: Option<Vec<Mat>> =
            names.iter().map(|&name| blocks.remove(name).filter(|block| block.is_square())).collect();
        matrices.ok_or_else(|| fault!("expected a square matrix for each of {names:?}").at(group.place(name)))
    };
    group.get::<Vec<BTreeMap<String, Mat>>>(name)?.into_iter().map(in_order).collect()
}

/// Refuses the sizes `found` unless each shell has its size in `dims` for every spin block.
fn check_blocks(
    group: &Node,
    name: &str,
    found: ShellBlocks<usize>,
    dims: Vec<usize>,
    lattice: &Lattice,
) -> Result<()> {
    let expected: ShellBlocks<usize> = dims.into_iter().map(|dim| vec![dim; lattice.spin.n_blocks()]).collect();
    if found == expected {
        return Ok(());
    }
    Err(fault!("its blocks have the sizes {found:?}, but the model's have {expected:?}").at(group.place(name)))
}

/// That of each inequivalent shell, from a list over the correlated shells.
pub fn read_double_counting(group: &Node, name: &str, lattice: &Lattice) -> Result<ShellBlocks<Mat>> {
    let terms = read_blocks(group, name)?;
    check_blocks(group, name, map_blocks(&terms, |_, _, d| d.nrows()), lattice.shells.dims(), lattice)?;
    Ok(lattice.shells.representatives.iter().map(|&c| terms[c].clone()).collect())
}

pub(super) fn read_state(group: &Node, number: usize, lattice: &Lattice) -> Result<State> {
    let self_energy = read_self_energy(group, number)?;
    check_blocks(group, "Sigma_iw", map_blocks(&self_energy, |_, _, x| x.dim()), lattice.shells.class_dims(), lattice)?;
    let energies = format!("double_counting_energy/{number}");
    Ok(State {
        mu: group.get(&format!("chemical_potential/{number}"))?,
        double_counting: read_double_counting(group, &format!("dc_imp/{number}"), lattice)?,
        double_counting_energy: match group.has(&energies) {
            true => get_list(group, &energies, self_energy.len())?,
            false => vec![0.0; self_energy.len()],
        },
        self_energy,
    })
}

/// All but `density_correlations`, which only the last iteration keeps, and `diagnostics`.
pub(super) fn read_observables(group: &Node, number: usize) -> Result<Observables> {
    let density = read_blocks(group, &format!("density_matrix/{number}"))?;
    let name = format!("spin_moment/{number}");
    let moment =
        |moment: Vec<f64>| moment.try_into().map_err(|_| fault!("expected three components").at(group.place(&name)));
    Ok(Observables {
        electrons: group.get_if_present(&format!("total_charge/{number}"))?.unwrap_or_default(),
        spin_moments: get_list(group, &name, density.len())?.into_iter().map(moment).collect::<Result<_>>()?,
        local_charges: get_list(group, &format!("total_charge_loc/{number}"), density.len())?,
        impurity_charges: get_list(group, &format!("total_charge_imp/{number}"), density.len())?,
        density,
        ..Observables::default()
    })
}

pub(super) fn read_origin(group: &Node, number: usize) -> Result<Option<Origin>> {
    let name = format!("{ORIGIN}{number}");
    group.get_if_present::<String>(&name)?.map(|text| Origin::from_text(&text).at(group.place(&name))).transpose()
}

pub(super) fn read_memory(group: &Node) -> Result<Memory> {
    if group.get_if_present::<usize>("memory_version")?.is_some_and(|version| version > MEMORY_VERSION) {
        log::warn!("{} is from a newer Weiss, so the mixer and the baths start anew", group.place("memory"));
        return Ok(Memory::default());
    }
    let numbers: Vec<f64> = group.get_if_present("memory")?.unwrap_or_default();
    let mut rest = &numbers[..];
    let mut parts = std::iter::from_fn(|| {
        let (part, after) = rest.get(1..)?.split_at_checked(*rest.first()? as usize)?;
        rest = after;
        Some(part.to_vec())
    });
    let mid_gap = group.get_if_present::<Vec<f64>>("mid_gap")?.and_then(|numbers| numbers.try_into().ok());
    let mid_gap = mid_gap.map_or_else(MidGap::default, MidGap::from_numbers);
    Ok(Memory { mixer: parts.next().unwrap_or_default(), solvers: parts.collect(), mid_gap })
}

/// An iteration of DCore, or one with other `names`, gives what its other entries show.
pub(super) fn read_record(group: &Node, number: usize, names: &[String]) -> Result<Record> {
    let without_extrapolation = names.iter().filter(|name| !Record::is_extrapolated(name)).count();
    let Some(table) = group
        .get_if_present::<Array2<f64>>(&format!("observables/{number}"))?
        .filter(|table| [(names.len(), 2), (without_extrapolation, 2)].contains(&table.dim()))
    else {
        let self_energy = read_self_energy(group, number)?;
        let observables = read_observables(group, number)?;
        if map_blocks(&self_energy, |_, _, x| x.dim()) != map_blocks(&observables.density, |_, _, rho| rho.nrows()) {
            return Err(fault!("its shells are not those of the self-energy")
                .at(group.place(&format!("density_matrix/{number}"))));
        }
        return Ok(Record::new(group.get(&format!("chemical_potential/{number}"))?, &self_energy, &observables));
    };
    let record = Record {
        names: names[..table.nrows()].to_vec(),
        values: table.outer_iter().map(|row| Measured { value: row[0], error: row[1] }).collect(),
        residuals: group.get_if_present(&format!("{RESIDUALS}{number}"))?.unwrap_or_default(),
        probe: group.get_if_present::<Vec<f64>>(&format!("{PROBE}{number}"))?.and_then(|x| Probe::from_numbers(&x)),
    };
    if table.nrows() > without_extrapolation {
        return Ok(record);
    }
    Ok(record.with_extrapolation(&read_self_energy(group, number)?, read_errors(group, number)?.as_ref()))
}
