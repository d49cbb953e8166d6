//! What charge self-consistency cannot do, and what it would do wrongly with no sign.

use ndarray::s;

use crate::error::{Error, Result, fault, warn_once};
use crate::format::espresso::{PwInput, PwResults, RYDBERG};
use crate::format::wannier90::{Nnkp, Win};
use crate::input::{LatticeKind, SystemSection};
use crate::model::Model;
use crate::numeric::linalg::max_abs;
use crate::stage::dmft::Sections;

/// The share by which `degauss` may differ from the temperature. It is typed with few digits.
const SAME_TEMPERATURE: f64 = 1e-3;
/// A state whose occupation is farther than this from 0 and from 1 is partly filled.
const PARTLY_FILLED: f64 = 1e-2;
/// In eV: an error of the energy with which phases and volumes are still told apart.
const TOLERATED_ENERGY: f64 = 0.01;

/// In reduced coordinates: more than the rounding of a typed position, and less than a relaxation.
const SAME_SITE: f64 = 1e-3;
/// Parts of the names of the usual functionals with exact exchange.
const HYBRIDS: [&str; 7] = ["hse", "pbe0", "3lyp", "b3p86", "gaupbe", "scan0", "hf"];

pub(super) fn of_input(sections: &Sections) -> Result<()> {
    let Sections { names: model, system, control, .. } = sections;
    let refusals = [
        (
            model.lattice != LatticeKind::Wannier90Bloch,
            fault!("dcore_csc works in the basis of the bands").help("set lattice = wannier90_bloch"),
            model.source.place("lattice"),
        ),
        (
            model.source.is_given("nelec"),
            fault!("dcore_csc counts the electrons in each round")
                .help("remove this key; to dope, set tot_charge in the input of pw.x"),
            model.source.place("nelec"),
        ),
        (
            model.spin_orbit,
            fault!("pw.x takes no update of the density with spinors")
                .help("use dcore_pre and dcore, without feedback"),
            model.source.place("spin_orbit"),
        ),
        (
            system.fix_mu,
            fault!("pw.x takes no update that changes the number of electrons").help("remove this key"),
            system.source.place("fix_mu"),
        ),
        (
            system.no_tail_fit,
            fault!("the density needs the sum over all frequencies").help("remove this key"),
            system.source.place("no_tail_fit"),
        ),
        (
            control.max_step == 0,
            fault!("a round needs an iteration").help("raise it"),
            control.source.place("max_step"),
        ),
    ];
    gather(refusals)
}

fn gather(refusals: impl IntoIterator<Item = (bool, Error, String)>) -> Result<()> {
    Error::gather(
        refusals.into_iter().filter(|(applies, ..)| *applies).map(|(_, fault, place)| fault.at(place)).collect(),
    )
}

pub(super) fn of_dft_inputs(input: &PwInput, win: &Win) -> Result<()> {
    let is_other = |key: &str, wanted: &str| input.word(key).is_some_and(|word| word != wanted);
    let unpolarised = "remove it; a magnetic Σ enters the density by its average over the spins";
    let refusals = [
        (
            is_other("calculation", "scf"),
            fault!("this is no self-consistent run").help("set calculation = 'scf'"),
            input.place("calculation"),
        ),
        (
            input.word("occupations").as_deref() != Some("smearing"),
            fault!("the occupations are not smeared").help("set occupations = 'smearing', smearing = 'fd' and degauss"),
            input.place("occupations"),
        ),
        (
            input.real("nspin")?.is_some_and(|nspin| nspin != 1.0),
            fault!("pw.x takes no update of the density with nspin above 1").help(unpolarised),
            input.place("nspin"),
        ),
        (
            input.flag("noncolin")?,
            fault!("pw.x takes no update of the density with noncolin").help(unpolarised),
            input.place("noncolin"),
        ),
        (
            input.has_card("HUBBARD"),
            fault!("the card HUBBARD would count the interaction a second time").help("remove it"),
            input.place(""),
        ),
        (
            input.word("input_dft").is_some_and(|name| HYBRIDS.iter().any(|hybrid| name.contains(hybrid))),
            fault!("pw.x computes no bands of a stored density with exact exchange")
                .help("take a functional without it"),
            input.place("input_dft"),
        ),
        (
            input.flag("dmft")?,
            fault!("dcore_csc sets dmft itself, in the inputs that it derives").help("remove it"),
            input.place("dmft"),
        ),
        (
            !win.flag("write_u_matrices")?,
            fault!("the projectors need write_u_matrices = true").help("set that"),
            win.place("write_u_matrices"),
        ),
        (
            win.flag("spinors")?,
            fault!("pw.x takes no update of the density with spinors").help("remove it"),
            win.place("spinors"),
        ),
    ];
    gather(refusals)
}

/// Warns of choices that are allowed, but seldom meant.
pub(super) fn of_choices(input: &PwInput, win: &Win, system: &SystemSection) -> Result<()> {
    let degauss = 1.0 / (RYDBERG * system.mesh().beta);
    let is_fermi_dirac = matches!(input.word("smearing").as_deref(), Some("fd" | "f-d" | "fermi-dirac"));
    if !is_fermi_dirac || input.real("degauss")?.is_none_or(|given| (given / degauss - 1.0).abs() > SAME_TEMPERATURE) {
        log::warn!(
            "{}: the smearing is not that of [system] beta, so bands outside the window, and plain DFT, are at another temperature; set smearing = 'fd', degauss = {degauss:.10}",
            input.place(if is_fermi_dirac { "degauss" } else { "smearing" })
        );
    }
    for key in win.iterating_keys()? {
        log::warn!(
            "{}: Σ is carried from round to round in the Wannier functions, which may turn while {key} is not 0; set {key} = 0",
            win.place(key)
        );
    }
    Ok(())
}

pub(super) fn of_interaction(model: &Model, system: &SystemSection) {
    if !system.with_dc && model.interactions.iter().any(|u| max_abs(&u.tensor) > 0.0) {
        log::warn!(
            "{}: there is an interaction but no double counting, so its mean field acts twice, and E_total is wrong; set it",
            system.source.place("with_dc")
        );
    }
}

/// The DFT program's numbers of the first and last band that Wannier90 gets.
pub(super) fn band_window(nnkp: &Nnkp, input: &PwInput, win: &Win) -> Result<[usize; 2]> {
    let n_bands = win.num_bands()?;
    let excluded = nnkp.excluded_bands()?;
    if let Some(nbnd) = input.real("nbnd")? {
        let left = nbnd - excluded.iter().filter(|&&band| band as f64 <= nbnd).count() as f64;
        if left != n_bands as f64 {
            let fault = fault!("nbnd = {nbnd} and exclude_bands leave {left} bands, but Wannier90 expects {n_bands}");
            return Err(fault.help("make num_bands and exclude_bands fit nbnd").at(win.place("num_bands")));
        }
    }
    let numbers = nnkp.band_numbers(n_bands)?;
    match numbers.array_windows().find(|[band, next]| band + 1 != *next) {
        Some([band, _]) => {
            Err(fault!("exclude_bands leaves a hole after band {band}, and pw.x updates only adjacent bands")
                .help("exclude only the lowest and the highest bands")
                .at(win.place("exclude_bands")))
        }
        None => Ok([numbers[0], numbers[n_bands - 1]]),
    }
}

/// The projections are centred on the atoms of `SEED.win`, which no other program compares with those of `pw.x`.
pub(super) fn of_atoms(results: &PwResults, win: &Win) -> Result<()> {
    let is_whole = |x: f64| (x - x.round()).abs() < SAME_SITE;
    for atom in win.atoms()? {
        if !results.atoms.iter().any(|site| site.iter().zip(atom.position).all(|(x, y)| is_whole(x - y))) {
            warn_once(format!(
                "{}: pw.x has no atom where this {} is, so projections on it are off their atom; copy the positions from the input of pw.x",
                atom.place, atom.label
            ));
        }
    }
    Ok(())
}

/// `f_n(k)` of the bands in `window`. The others keep their occupations, which is right only if they are full or empty.
pub(super) fn occupations_within(
    results: &PwResults,
    [first, last]: [usize; 2],
    win: &Win,
) -> Result<ndarray::Array2<f64>> {
    let (n_k, n_bands) = results.occupations.dim();
    if n_k != win.mp_grid()?.len() || n_bands < last {
        let fault = fault!("pw.x has given {n_bands} bands at {n_k} k-points, which are not those of Wannier90");
        return Err(fault.help("set nbnd, and keep other runs out of its outdir").at(win.place("num_bands")));
    }
    for band in (1..first).chain(last + 1..=n_bands) {
        let whole = f64::from(band < first);
        if results.occupations.column(band - 1).iter().any(|f| (f - whole).abs() > PARTLY_FILLED) {
            warn_once(format!(
                "{}: band {band} is excluded but partly filled, and keeps the occupation that DFT gives it; include it",
                win.place("exclude_bands")
            ));
        }
    }
    Ok(results.occupations.slice(s![.., first - 1..last]).to_owned())
}

/// `defect` is that of [`Feedback`](crate::dmft::Feedback).
pub(super) fn of_energy(total: f64, defect: f64) {
    if defect.abs() > TOLERATED_ENERGY {
        log::warn!(
            "E_int is that of the impurity's charge and E_dc that of the lattice's, which differ; at one charge E_total would be {:.6} eV; to compare energies take that, or a solver with a larger bath",
            total - defect
        );
    }
}

/// `before` and `now` count the bands in the outer window at each k.
pub(super) fn of_window(before: &[usize], now: &[usize], round: usize, win: &Win) {
    let changed = before.iter().zip(now).filter(|(before, now)| before != now).count();
    if changed > 0 {
        log::warn!(
            "{}: in round {round} bands have crossed dis_win_min or dis_win_max at {changed} k-points, so the Wannier functions and the energy jump; choose the bands by exclude_bands, or put those limits in gaps",
            win.file().path.display()
        );
    }
}
