//! Wannier90's hoppings, with the shells and the mesh of `SEED.inp`.

use std::path::Path;

use ndarray::{Array2, Axis, s};

use super::Conversion;
use crate::error::{Context, Result, fault};
use crate::fock::{T2G_SPIN_ORBITALS, add_t2g_spin_orbit};
use crate::format::archive::{self, DftInput, ShellEntry};
use crate::format::h5::Value;
use crate::format::wannier90::{HoppingFile, INCLUSIVE, MEMORY_MARGIN, ROUNDING, Seed, suggests_other_spin_order};
use crate::gf::{SpinLayout, SpinOrder};
use crate::lattice::{Grid, Hoppings, Shells, eigenframes_of_equivalent_shells, relations_of_equivalent_shells};
use crate::numeric::linalg::{adjoint, non_hermiticity};
use crate::numeric::{Mat, MatStack};
use crate::process::memory::{self, COMPLEX};
use crate::text::{self, TextFile};

/// The rotation `R_c` of each shell, from the eigenvectors `V_c` of its on-site levels.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum LocalFrames {
    /// `R_c = V_c`, in which the levels are diagonal and rising.
    #[default]
    Diagonal,
    /// `R_c = V_c V_r†`, with `r` the first shell of the class.
    Wannier,
    /// `R_c = 1`.
    Global,
}

/// The choices of [`Conversion::wannier90`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct WannierOptions {
    /// The local frames.
    pub frames: LocalFrames,
    /// Adds a spin-orbit term with these strengths along x, y and z to shells of the orbitals xz, yz and xy.
    pub spin_orbit: Option<[f64; 3]>,
    /// How far equivalent levels may differ, and `H(R = 0)` may be from Hermitian.
    pub tolerance: f64,
    /// The file lists all up spinors, then all down ones.
    pub spin_major: bool,
}

impl Default for WannierOptions {
    fn default() -> Self {
        WannierOptions { frames: LocalFrames::Diagonal, spin_orbit: None, tolerance: ROUNDING, spin_major: false }
    }
}

/// What `SEED.inp` says.
struct Description {
    grid: Option<Grid>,
    electrons: f64,
    shells: Vec<ShellEntry>,
    fermi_energy: f64,
}

fn read_description(path: &Path) -> Result<Description> {
    let file = TextFile::read(path)?;
    let mut lines = file.data_lines();
    let mut next = |what: &str| {
        lines.next().ok_or_else(|| file.blame(fault!("the file ends before {what}").help("add that line")))
    };
    let mesh = next("the mesh")?;
    let grid = match mesh.fields().map(text::integer).collect::<Result<Vec<_>>>().at(mesh)?[..] {
        [-1] | [-1, 0, 0, 0] => None,
        [-1, _, _, _] => {
            return Err(fault!("-1 takes the mesh from the hoppings, so the counts after it would be ignored")
                .help("write 0 in place of -1 for this mesh, or remove the counts")
                .at(mesh));
        }
        [0, n0, n1, n2] if n0.min(n1).min(n2) > 0 => Some(Grid([n0, n1, n2].map(|n| n as usize))),
        _ => return Err(fault!("this is no mesh").help("write `0 N1 N2 N3` with positive counts, or `-1`").at(mesh)),
    };
    let electrons =
        next("the electrons").and_then(|line| text::real(line.exactly::<1>("density_required")?[0]).at(line))?;
    let count =
        next("the number of shells").and_then(|line| text::count(line.exactly::<1>("n_corr_shells")?[0]).at(line))?;
    let shell = |found: usize| {
        let line = next(&format!("all shells: expected {count}, found {found}"))?;
        let fields = line.exactly::<6>("atom sort l dim SO irep")?.map(text::count);
        fields.into_iter().collect::<Result<Vec<_>>>().and_then(|fields| ShellEntry::new(&fields)).at(line)
    };
    let shells: Vec<ShellEntry> = (0..count.max(1)).map(shell).collect::<Result<_>>()?;
    let fermi_energy =
        lines.next().map(|line| text::real(line.exactly::<1>("the Fermi energy")?[0]).at(line)).transpose()?;
    let surplus = if count == 0 { lines.next().or(Some(mesh)) } else { lines.next() };
    if let Some(line) = surplus {
        return Err(fault!("the file does not end after its {count} shells and the Fermi energy")
            .help("check the number of shells")
            .at(line));
    }
    Ok(Description { grid, electrons, shells, fermi_energy: fermi_energy.unwrap_or(0.0) })
}

/// Doubles each function as `2m + spin`, and adds the coupling to the first `n_shells` triples.
fn with_spin_orbit(hoppings: &Hoppings, n_shells: usize, strengths: [f64; 3]) -> Hoppings {
    let doubled = |t: &Mat| ndarray::linalg::kron(t, &Mat::eye(2));
    let by_cell = hoppings.by_cell.iter().map(|(cell, t)| (*cell, doubled(t))).collect();
    let mut result = Hoppings { n_orbitals: 2 * hoppings.n_orbitals, by_cell };
    for shell in 0..n_shells {
        add_t2g_spin_orbit(result.cell_mut([0; 3]), T2G_SPIN_ORBITALS * shell, strengths);
    }
    result
}

/// The files of one spin, by their names.
struct SeedFiles<'a> {
    description: &'a Path,
    hoppings: String,
}

/// Refuses hoppings that do not go with the `shells` or the `options`.
fn check_hoppings(
    hoppings: &Hoppings,
    shells: &[ShellEntry],
    options: WannierOptions,
    files: &SeedFiles,
) -> Result<()> {
    let has_spinors = shells.iter().any(|shell| shell.spin_orbit);
    let found = hoppings.n_orbitals;
    let needed = shells.iter().map(|shell| shell.dim << usize::from(has_spinors)).sum::<usize>();
    let defect = non_hermiticity(&hoppings.on_site());
    let description = files.description.display();
    if found < needed || has_spinors && found % 2 == 1 {
        let fault = fault!("expected at least {needed} functions for the correlated shells, found {found}");
        Err(fault.help(format_args!("check {description}; spinors come in pairs")).at(&files.hoppings))
    } else if !hoppings.by_cell.contains_key(&[0; 3]) || defect > options.tolerance * INCLUSIVE {
        Err(fault!("H(R = 0) is missing, or is not Hermitian (by {defect:.1e})")
            .help("check the file, or raise --tolerance")
            .at(&files.hoppings))
    } else if options.spin_major && !has_spinors {
        Err(fault!("--spin-major needs SO = 1").help("set it, or drop the flag").at(description))
    } else if options.spin_orbit.is_some() && (has_spinors || shells.iter().any(|shell| shell.dim != 3)) {
        Err(fault!("--add-lambda needs SO = 0 and dim = 3 in every shell").help("drop the flag").at(description))
    } else {
        Ok(())
    }
}

/// The hoppings of `seed`, with spinors as up, down, up, down.
fn read_hoppings(
    seed: &Seed,
    shells: &[ShellEntry],
    options: WannierOptions,
    uses_shifts: bool,
    description: &Path,
) -> Result<Hoppings> {
    let files = SeedFiles { description, hoppings: seed.hopping_path().display().to_string() };
    let mut hoppings = seed.spread(&HoppingFile::read(&seed.hopping_path())?, uses_shifts)?;
    check_hoppings(&hoppings, shells, options, &files)?;
    if seed.shifts_path().exists() && !uses_shifts {
        log::warn!(
            "{} is not applied, so H(k) differs from Wannier90's between the points of its mesh; give --use-wsvec",
            seed.shifts_path().display()
        );
    }
    let has_spinors = shells.iter().any(|shell| shell.spin_orbit);
    if has_spinors && !options.spin_major && suggests_other_spin_order(&hoppings, SpinOrder::Interleaved) {
        log::warn!(
            "{} is symmetric under time reversal only if it lists all up spinors and then all down ones; if it does, give --spin-major",
            files.hoppings
        );
    }
    if options.spin_major {
        let n = hoppings.n_orbitals;
        let in_file: Vec<usize> = (0..n).map(|i| SpinOrder::Blocked.index(i % 2, i / 2, n / 2)).collect();
        hoppings = hoppings.reordered(&in_file);
    } else if let Some(strengths) = options.spin_orbit {
        hoppings = with_spin_orbit(&hoppings, shells.len(), strengths);
    }
    Ok(hoppings)
}

/// The smallest mesh that tells all cells apart.
fn grid_of(hoppings: &Hoppings) -> Grid {
    let farthest = |axis: usize| hoppings.by_cell.keys().map(|cell| cell[axis]).fold(0, i32::max) as usize;
    Grid([0, 1, 2].map(|axis| 2 * farthest(axis) + 1))
}

impl Conversion {
    /// Reads `SEED.inp`, and `SEED_hr.dat` or `SEED_tb.dat`. A pair such as `SEED_up_hr.dat` and `SEED_down_hr.dat` is a
    /// spin-polarised model.
    pub fn wannier90(seed: impl AsRef<Path>, options: WannierOptions) -> Result<Self> {
        Self::of_wannier90(seed.as_ref(), options, false)
    }

    /// The same with the Wigner-Seitz shifts of `SEED_wsvec.dat`.
    pub fn wannier90_with_shifts(seed: impl AsRef<Path>, options: WannierOptions) -> Result<Self> {
        Self::of_wannier90(seed.as_ref(), options, true)
    }

    fn of_wannier90(seed: &Path, options: WannierOptions, uses_shifts: bool) -> Result<Self> {
        let description = seed.with_added_extension("inp");
        let Description { grid, electrons, mut shells, fermi_energy } = read_description(&description)?;
        let seeds = Seed::of_spins(seed);
        let read = |seed| read_hoppings(seed, &shells, options, uses_shifts, &description);
        let mut hoppings: Vec<Hoppings> = seeds.iter().map(read).collect::<Result<_>>()?;
        let spin_orbit = options.spin_orbit.is_some() || shells.iter().any(|shell| shell.spin_orbit);
        if let [up, down] = &hoppings[..]
            && (spin_orbit || up.n_orbitals != down.n_orbitals)
        {
            let fault =
                fault!("a run for each spin needs the same number of functions in both, SO = 0 and no --add-lambda");
            return Err(fault.help("check those").at(seeds[1].hopping_path().display()));
        }
        for shell in shells.iter_mut().filter(|_| spin_orbit) {
            shell.spin_orbit |= options.spin_orbit.is_some();
            shell.dim *= 2;
        }
        let representatives = ShellEntry::representatives(&shells).at(description.display())?;
        let width = hoppings[0].n_orbitals;
        let rows: usize = shells.iter().map(|shell| shell.dim).sum();
        let projector = Mat::eye(width).slice_move(s![..rows, ..]);

        let grid = grid.unwrap_or_else(|| grid_of(&hoppings[0]));
        // Two spins are copied into one array.
        let per_point = hoppings.len().pow(2) * width * (width + rows * shells.len()) + 3;
        memory::require(MEMORY_MARGIN * COMPLEX * grid.volume() * per_point as f64, "the mesh")
            .at(description.display())?;
        for hoppings in &mut hoppings {
            hoppings.cell_mut([0; 3]).diag_mut().map_inplace(|x| *x -= fermi_energy);
        }
        let hamiltonians: Vec<MatStack> = hoppings.iter().map(|hoppings| hoppings.on_grid(grid)).collect();

        let mut rotations: Vec<Mat> = shells.iter().map(|shell| Mat::eye(shell.dim)).collect();
        if options.frames != LocalFrames::Global {
            let class_dims: Vec<usize> = representatives.iter().map(|&c| shells[c].dim).collect();
            let frames = Shells::unrotated(&ShellEntry::classes(&shells), &class_dims);
            let spin = if spin_orbit { SpinLayout::SpinOrbit(SpinOrder::Interleaved) } else { SpinLayout::Collinear };
            let relations = relations_of_equivalent_shells(&hamiltonians, &projector, &frames, spin)?;
            // Both spins have the frames of the first.
            rotations =
                eigenframes_of_equivalent_shells(&hoppings[0], &projector, &frames, &relations, options.tolerance)?
                    .ok_or_else(|| {
                        fault!("equivalent shells differ in their levels by more than {:e}", options.tolerance)
                    })
                    .help("give them different sorts, or raise --tolerance")
                    .at(seeds[0].hopping_path().display())?;
            let first_of_class = |c: usize| representatives[frames.correlated[c].class];
            for (c, relation) in relations.iter().enumerate() {
                if let Some(complaint) = relation.complaint(c, first_of_class(c)) {
                    log::warn!("{}: {complaint}; give it a sort of its own", description.display());
                }
            }
            if options.frames == LocalFrames::Wannier {
                let relative = |c: usize| rotations[c].dot(&adjoint(&rotations[first_of_class(c)]));
                rotations = (0..shells.len()).map(relative).collect();
            }
        }

        let hopping = match <[MatStack; 1]>::try_from(hamiltonians) {
            Ok([both]) => both.insert_axis(Axis(1)),
            Err(each) => ndarray::stack![Axis(1), each[0], each[1]],
        };
        let weights = vec![1.0 / grid.len() as f64; grid.len()];
        let zeros = |&c: &usize| Value::from(Mat::zeros([shells[c].n_harmonics(); 2]));
        let input = DftInput {
            code: Some("w90"),
            spin_polarised: spin_orbit || hoppings.len() > 1,
            spin_orbit,
            electrons,
            rotations: Some(rotations),
            transformations: representatives.iter().map(zeros).collect(),
            wave_vectors: Some(Array2::from((0..grid.len()).map(|k| grid.wave_vector(k)).collect::<Vec<_>>())),
            ..DftInput::with_fixed_projector(shells, &projector, weights, hopping.into())
        };
        Ok(Conversion {
            input,
            others: vec![
                ("dft_misc_input", Value::group([("dft_fermi_energy", fermi_energy.into())])),
                ("real_space", archive::real_space(grid, &hoppings)),
            ],
        })
    }
}
