//! The runs of `pw.x`, `pw2wannier90.x` and `wannier90.x`, each checked for its ways to fail in silence.

use std::path::{Path, PathBuf};

use super::child::{Finished, Tool, last_lines};
use crate::error::{Context, Error, Result, fault};
use crate::format::espresso::{PwInput, PwResults, SaveFolder, UPDATE_FILE, write_update};
use crate::format::safe_file;
use crate::format::wannier90::{Seed, Win};
use crate::input::{DftSection, ModelSection};
use crate::numeric::MatStack;
use crate::text::read_bytes;

/// For the derived inputs and the logs.
pub(super) const FOLDER: &str = "dft";
/// What a run of Wannier90 leaves for Weiss. None of an earlier run may pass for its own.
const RESULTS: [&str; 5] = ["_u.mat", "_u_dis.mat", "_hr.dat", "_tb.dat", "_wsvec.dat"];
/// Some builds of `pw.x` exit with this when the density has not converged, as it never has in an update.
const NOT_CONVERGED: i32 = 131;

pub(super) struct Espresso {
    pub input: PwInput,
    pub win: Win,
    pub save: SaveFolder,
    points: Vec<[f64; 3]>,
    seed: Seed,
    /// Where Wannier90 works: at `seed`, or on a copy of a `.win` that it could not read as it was saved.
    working_seed: Seed,
    pw: Tool,
    pw2wannier90: Tool,
    wannier90: Tool,
}

/// What became of ΔN.
pub(super) enum Update {
    Applied(PwResults),
    /// The density had converged so far that `pw.x` went on as plain DFT.
    Dropped,
}

fn in_folder(name: &str, extension: &str) -> String {
    format!("{FOLDER}/{name}.{extension}")
}

impl Espresso {
    pub fn new(model: &ModelSection, dft: &DftSection) -> Result<Self> {
        let seed = Seed::new(&model.seedname);
        let path = dft.input.clone().unwrap_or_else(|| seed.file(".scf.in"));
        let input = PwInput::read(&path).help("give a plain input of pw.x, as SEED.scf.in or in [dft] input")?;
        let win = Win::read(&seed.file(".win"))?;
        let without_returns = |bytes: &[u8]| bytes.iter().copied().filter(|&byte| byte != b'\r').collect::<Vec<u8>>();
        let is_plain = without_returns(&read_bytes(&seed.file(".win"))?) == win.file().content.as_bytes();
        let copy = Path::new(FOLDER).join(model.seedname.file_name().unwrap_or_default());
        let tool = |name, key, arguments| Tool::find(name, arguments, dft.source.place(key));
        let tools = (
            tool("pw.x", "pw", &dft.pw),
            tool("pw2wannier90.x", "pw2wannier90", &dft.pw2wannier90),
            tool("wannier90.x", "wannier90", &dft.wannier90),
        );
        let points = win.kpoints()?;
        super::checks::of_dft_inputs(&input, &win)?;
        let (pw, pw2wannier90, wannier90) = match tools {
            (Ok(a), Ok(b), Ok(c)) => (a, b, c),
            (a, b, c) => return Err(Error::Several([a.err(), b.err(), c.err()].into_iter().flatten().collect())),
        };
        let working_seed = if is_plain { seed.clone() } else { Seed::new(&copy) };
        let save = SaveFolder(input.save_folder());
        Ok(Espresso { input, win, save, points, seed, working_seed, pw, pw2wannier90, wannier90 })
    }

    /// As an argument, which must not look like a flag.
    fn seed_argument(&self) -> String {
        let stem = self.working_seed.stem().display().to_string();
        if stem.starts_with('-') { format!("./{stem}") } else { stem }
    }

    /// What the three programs have taken so far.
    pub fn seconds(&self) -> f64 {
        [&self.pw, &self.pw2wannier90, &self.wannier90].iter().map(|tool| tool.spent.get().as_secs_f64()).sum()
    }

    /// Those that run once, and those of each round.
    pub fn commands(&self) -> [Vec<String>; 2] {
        let with_input = |tool: &Tool, name: &str| tool.line(&["-in", &in_folder(name, "in")]);
        let seed = self.seed_argument();
        let once = vec![self.wannier90.line(&["-pp", &seed]), with_input(&self.pw, "scf")];
        let bands = [with_input(&self.pw, "nscf"), with_input(&self.pw2wannier90, "pw2wan")];
        [once, [&bands[..], &[self.wannier90.line(&[&seed]), with_input(&self.pw, "update")]].concat()]
    }

    fn run_input(&self, tool: &Tool, name: &str, text: &str) -> Result<Finished> {
        let path = in_folder(name, "in");
        safe_file::write(path.as_ref(), text.as_bytes())?;
        tool.run(&["-in", &path], in_folder(name, "log").as_ref())
    }

    /// `wannier90.x` exits with 0 after an error, so it is judged by its files: the first of `results` must be made.
    fn run_wannier90(&self, flags: &[&str], log: &str, results: &[&str]) -> Result<()> {
        let report = self.working_seed.file(".werr");
        safe_file::remove(&report)?;
        for suffix in results {
            safe_file::remove(&self.working_seed.file(suffix))?;
        }
        let seed = self.seed_argument();
        let run = self.wannier90.run(&[flags, &[&seed]].concat(), in_folder(log, "log").as_ref())?;
        if let Ok(text) = std::fs::read(&report) {
            let lines = last_lines(&String::from_utf8_lossy(&text));
            let remedy = format!("check {}", self.seed.file(".win").display());
            return Err(fault!("wannier90.x failed; {} says{lines}", report.display()).help(remedy));
        }
        let run = run.succeeded(None)?;
        let expected = self.working_seed.file(results[0]);
        if !expected.exists() {
            let failure = run.failure(&format!("has not written {}", expected.display()));
            return Err(failure.help(format_args!("see also {}", self.working_seed.file(".wout").display())));
        }
        results.iter().try_for_each(|suffix| self.fetch(suffix))
    }

    /// Puts a result beside the user's `.win`, if it was made elsewhere.
    fn fetch(&self, suffix: &str) -> Result<()> {
        let [made, wanted]: [PathBuf; 2] = [&self.working_seed, &self.seed].map(|seed| seed.file(suffix));
        match made.exists() {
            _ if made == wanted => Ok(()),
            true => safe_file::write(&wanted, &read_bytes(&made)?),
            false => safe_file::remove(&wanted),
        }
    }

    /// Makes `SEED.nnkp`.
    pub fn prepare_wannier90(&self) -> Result<()> {
        std::fs::create_dir_all(FOLDER).map_err(|cause| safe_file::write_failure(FOLDER.as_ref(), cause))?;
        if self.working_seed.stem() != self.seed.stem() {
            safe_file::write(&self.working_seed.file(".win"), self.win.file().content.as_bytes())?;
        }
        self.run_wannier90(&["-pp"], "wannier90-pp", &[".nnkp"])
    }

    pub fn self_consistent_run(&self) -> Result<PwResults> {
        let run = self.run_input(&self.pw, "scf", &self.input.scf(&self.points, self.win.mp_grid()?))?;
        if run.says("convergence NOT achieved") {
            return Err(run.failure("has not converged").help("raise electron_maxstep, or lower mixing_beta"));
        }
        run.succeeded(None)?.require("convergence has been achieved", "has not converged")?;
        self.save.results()
    }

    /// The bands of the stored density, and their Wannier functions.
    pub fn make_bands(&self) -> Result<()> {
        let run = self.run_input(&self.pw, "nscf", &self.input.nscf(&self.points))?;
        let lacks_dmft = run.says("namelist") && run.says("dmft");
        let run = run.succeeded(None);
        let run = if lacks_dmft { run.help("this pw.x does not know `dmft`; use version 7.5") } else { run }?;
        run.require("End of band structure calculation", "has not finished")?;

        for suffix in [".eig", ".amn", ".mmn"] {
            safe_file::remove(&self.working_seed.file(suffix))?;
        }
        let text = self.input.pw2wan(self.working_seed.stem());
        self.run_input(&self.pw2wannier90, "pw2wan", &text)?
            .succeeded(None)?
            .require("JOB DONE", "has not finished")?;
        self.fetch(".eig")?;
        self.run_wannier90(&[], "wannier90", &RESULTS)
    }

    /// Adds `ΔN` of the bands in `window` to their density, of which `pw.x` takes the share `mixing`. It uses up the bands.
    pub fn update(&self, window: [usize; 2], delta_n: &MatStack, mixing: f64) -> Result<Update> {
        write_update(window, delta_n)?;
        let run = self.run_input(&self.pw, "update", &self.input.update(&self.points, mixing));
        // A stale one would pass unnoticed.
        safe_file::remove(UPDATE_FILE.as_ref())?;
        let run = run?.succeeded(Some(NOT_CONVERGED))?;
        run.require("expecting DMFT hdf5 archive", "has not read the update")?;
        if run.says("lowered threshold") {
            return Ok(Update::Dropped);
        }
        run.require("convergence NOT achieved", "has not made one step from the update")?;
        self.save.results().map(Update::Applied)
    }
}
