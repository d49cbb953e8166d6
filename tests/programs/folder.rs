//! A scratch folder to run programs in, and readers for what they write.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::Duration;

use ndarray::{Array2, ArrayD};

pub struct Folder(tempfile::TempDir);

/// Two complex orbitals with no symmetry, and an uncorrelated third.
pub const HOPPINGS: &str = "no symmetry\n3\n5\n1 1 1 1 1\n\
    0 0 0 1 1 0.1 0\n0 0 0 2 2 -0.2 0\n0 0 0 3 3 1.5 0\n0 0 0 1 2 0.1 0.2\n0 0 0 2 1 0.1 -0.2\n\
    1 0 0 1 1 -0.4 0.1\n1 0 0 2 3 0.2 0.3\n1 0 0 1 2 0.15 0\n-1 0 0 1 1 -0.4 -0.1\n-1 0 0 3 2 0.2 -0.3\n-1 0 0 2 1 0.15 0\n\
    0 1 1 2 2 -0.3 0.05\n0 1 1 3 1 0 0.25\n0 -1 -1 2 2 -0.3 -0.05\n0 -1 -1 1 3 0 -0.25\n";

pub const INPUT: &str = "[model]\nseedname = m\nlattice = wannier90\nnorb = 2\nnelec = 2.3\nnk = 5\nkanamori = [(2, 1.2, 0.4)]\n\
    [system]\nbeta = 5\nn_iw = 100\nwith_dc = True\ndc_type = HF_imp\nprec_mu = 1e-9\n\
    [impurity_solver]\nname = hubbard-I\n[control]\nmax_step = 3\n\
    [post.anacont]\nsolver = pade\nomega_min = -4\nomega_max = 4\nNomega = 41\n[post.anacont.pade]\nn_max = 8\neta = 0.2\n\
    [post.spectrum]\nbroadening = 0.1\nknode = [(G, 0, 0, 0), (K', .5, .25, 0)]\nnk_mesh = 2\n";

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Folder(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    /// The model of [`INPUT`], after `dcore_pre`.
    pub fn prepared() -> Self {
        let folder = Self::with(&[("in.ini", INPUT), ("m_hr.dat", HOPPINGS)]);
        folder.run("dcore_pre in.ini");
        folder
    }

    pub fn of_sample(name: &str) -> Self {
        let folder = Self::with(&[]);
        for entry in std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("samples").join(name)).unwrap() {
            let path = entry.unwrap().path();
            std::fs::copy(&path, folder.0.path().join(path.file_name().unwrap())).unwrap();
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|_| panic!("{name} is missing"))
    }

    /// `line` is split at blanks. Our programs come first on the path.
    pub fn command(&self, line: &str) -> Command {
        let programs = Path::new(env!("CARGO_BIN_EXE_dcore")).parent().unwrap();
        let mut words = line.split_whitespace();
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(self.0.path());
        command.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
        // Tests run side by side, so threads of pw.x would only wait for each other.
        command.env("OMP_NUM_THREADS", "1");
        // Open MPI must run as root in a container, on fewer cores than ranks, and within this machine.
        command.envs([
            ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
            ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
            ("OMPI_MCA_btl", "self,vader"),
        ]);
        command.envs([
            ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
            ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
        ]);
        command
    }

    /// The limit only turns a hang into a failure.
    pub fn try_run(&self, line: &str) -> Output {
        assert_cmd::Command::from_std(self.command(line)).timeout(Duration::from_secs(300)).output().unwrap()
    }

    /// All that a successful command prints.
    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        let Output { status, stdout, stderr } = self.try_run(line);
        let text = String::from_utf8_lossy(&[stdout, stderr].concat()).into_owned();
        assert!(status.success(), "`{line}` failed: {text}");
        text
    }

    /// Checks for exit status 1 and a message with `words`.
    #[track_caller]
    pub fn refuses(&self, line: &str, words: &[&str]) -> String {
        let output = self.try_run(line);
        let message = String::from_utf8_lossy(&output.stderr).into_owned();
        assert_eq!(output.status.code(), Some(1), "`{line}`: {message}");
        words.iter().for_each(|word| assert!(message.contains(word), "`{line}` does not say {word}: {message}"));
        message
    }

    /// The final value and error of a quantity of the run of `in.ini`.
    pub fn get(&self, name: &str) -> [f64; 2] {
        let line = String::from_utf8(self.try_run(&format!("dcore_check in.ini --get {name}")).stdout).unwrap();
        line.split_whitespace().map(|x| x.parse().unwrap()).collect::<Vec<_>>().try_into().unwrap()
    }

    pub fn array(&self, file: &str, name: &str) -> ArrayD<f64> {
        hdf5::File::open(self.path(file)).unwrap().dataset(name).unwrap().read_dyn().unwrap()
    }

    pub fn number(&self, file: &str, name: &str) -> f64 {
        self.array(file, name).sum()
    }

    pub fn table(&self, name: &str) -> Array2<f64> {
        let text = self.read(name);
        let lines: Vec<&str> = text.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).collect();
        let values: Vec<f64> =
            lines.iter().flat_map(|line| line.split_whitespace()).map(|x| x.parse().unwrap()).collect();
        Array2::from_shape_vec((lines.len(), values.len() / lines.len()), values).unwrap()
    }

    /// Runs every script in `folder` through gnuplot, and returns their number.
    pub fn plot_all(&self, folder: &str) -> usize {
        let entries = std::fs::read_dir(self.path(folder)).unwrap().map(|entry| entry.unwrap().path());
        let scripts: Vec<PathBuf> =
            entries.filter(|path| path.extension().is_some_and(|extension| extension == "gp")).collect();
        for script in &scripts {
            let mut gnuplot = self.command("gnuplot -e");
            let output = gnuplot
                .arg("set terminal svg; set output '/dev/null'")
                .arg(script)
                .current_dir(self.path(folder))
                .output()
                .unwrap();
            assert!(output.status.success(), "{}: {}", script.display(), String::from_utf8_lossy(&output.stderr));
        }
        scripts.len()
    }
}

#[track_caller]
pub fn assert_close<D: ndarray::Dimension>(a: &ndarray::Array<f64, D>, b: &ndarray::Array<f64, D>, tolerance: f64) {
    assert_eq!(a.shape(), b.shape());
    let worst = a.iter().zip(b).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap();
    assert!(worst <= tolerance, "off by {worst:e}");
}
