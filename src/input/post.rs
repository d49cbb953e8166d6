//! The sections of post-processing: `[post]` and those below it, and DCore 3's `[tool]`.

use std::f64::consts::PI;
use std::path::PathBuf;

use super::Source;
use super::declare::Range::AtLeast;
use super::literal::Literal;
use super::model::grid_of;
use super::reader::Consistent;
use super::section::section;
use super::value::{Cutoff, Item, keywords, tuple};
use crate::continuation::{MaxEnt, Pade, SparseModelling};
use crate::error::{Error, Result, fault};
use crate::gf::MatsubaraMesh;
use crate::lattice::Grid;
use crate::spectra::PathNode;

section! {
    /// Where post-processing writes.
    PostSection "post" => {
        /// The folder of the results; empty for the current one.
        dir_post: PathBuf = "post";
        /// The folder of the plots of `save_result`.
        dir_work: PathBuf = "work/post";
        /// The frequencies of `dcore_gk`: `dense` for all, or a file with their count and then a line `i n` for each.
        gk_smpl_freqs: PathBuf = "dense";
    }
}

section! {
    /// The figures of `dcore_check`.
    CheckSection "post.check" => {
        /// The highest frequency in the figure `sigma_ave`; 0 shows the first thirty.
        omega_check: f64 = "0.0", AtLeast(0.0);
    }
}

section! {
    /// The continuation of the self-energy to real frequencies.
    AnacontSection "post.anacont" => {
        /// `exact` takes the real-axis Σ of `ed` or `hubbard-I`. `auto` is `exact` where that exists, and else `maxent`
        /// with a band of errors for the density of states. `dcore_anacont` needs this key; `dcore_post` takes `None` as `pade`.
        solver: Option<Method> = "None";
        /// Continue the average of a Monte Carlo run, if it has one, and not its last iteration.
        use_average: bool = "True";
        /// The lowest real frequency.
        omega_min: f64 = "-1.0";
        /// The highest real frequency.
        omega_max: f64 = "1.0";
        /// Real frequencies, both ends included.
        n_omega "Nomega": usize = "100", AtLeast(1.0);
        /// Plot each element of the result to `dir_work`.
        #[shapes(Nothing)]
        save_result: bool = "False";
        /// The same as `save_result`.
        #[shapes(Nothing)]
        show_result: bool = "False";
    }
}

section! {
    /// Padé continuation.
    PadeSection "post.anacont.pade" => {
        /// Use the Matsubara frequencies up to this one; 0 uses `n_max` of them.
        iomega_max: Cutoff = "0.0", AtLeast(0.0);
        /// The fewest points that `iomega_max` may leave.
        n_min: usize = "0";
        /// The most points.
        n_max: usize = "100000000";
        /// Evaluate at `ω + i eta`. It also applies to `exact`.
        eta: f64 = "0.01", AtLeast(0.0);
    }
}

section! {
    /// Continuation by sparse modelling. The keys of `[post.anacont.spm.solver]` are accepted and have no effect.
    SpmSection "post.anacont.spm" => {
        /// Use at most this many positive frequencies.
        n_matsubara: usize = "100000", AtLeast(1.0);
        /// Points in imaginary time; 0 or less for as many as there are positive frequencies.
        n_tau: i64 = "-1";
        /// The last frequencies in use that give the tail.
        n_tail: usize = "10", AtLeast(1.0);
        /// Singular values that are kept; fewer than `n_tau` and `Nomega`.
        n_sv: usize = "50", AtLeast(1.0);
        /// The weight of the L1 term.
        lambda: f64 = "1e-5", AtLeast(0.0);
        /// No effect.
        solver: Option<String> = "None";
        /// Print the optimiser's progress.
        verbose_opt: bool = "False";
        /// Plot the tails to `dir_work`.
        #[shapes(Nothing)]
        show_fit: bool = "False";
    }
}

section! {
    /// Continuation by maximum entropy.
    MaxEntSection "post.anacont.maxent" => {
        /// Use at most this many positive frequencies.
        n_matsubara: usize = "100000", AtLeast(1.0);
        /// The standard deviation of Re Σ and of Im Σ; 0 takes the solver's error bars, or else estimates it from the data.
        error: f64 = "0.0", AtLeast(0.0);
        /// The weight of the entropy; 0 chooses it from the data.
        alpha: f64 = "0.0", AtLeast(0.0);
        /// The width of the Gaussian preblur; 0 for none, and negative to choose it from the data.
        blur: f64 = "-1.0";
    }
}

section! {
    /// The spectral function.
    SpectrumSection "post.spectrum" => {
        /// The nodes of the k-path, in reduced coordinates. The path jumps to one whose label starts with a vertical bar.
        knode: Vec<PathNode> = "[(G,0.0,0.0,0.0),(X,1.0,0.0,0.0)]";
        /// Intervals between two nodes.
        nk_line: usize = "8", AtLeast(1.0);
        /// The imaginary part added to the frequency in the lattice Green's function.
        broadening: f64 = "0.0", AtLeast(0.0);
        /// Points along each axis of a mesh for A(k,ω); 0 for no mesh.
        nk_mesh: usize = "0";
        /// Mesh points along the first axis. If one of the three is set, all must be, and they replace `nk_mesh`.
        nk0_mesh: usize = "0";
        /// Mesh points along the second axis.
        nk1_mesh: usize = "0";
        /// Mesh points along the third axis.
        nk2_mesh: usize = "0";
        /// Points for the density of states, along each axis on which the model has more than one; on the Bethe lattice, its
        /// levels. 0 for the model's own mesh. A fine mesh removes the ripples where `broadening` and Im Σ are small.
        nk_dos: usize = "0";
        /// Also write A(k,ω) of each correlated orbital along the path.
        orbital_resolved: bool = "False";
    }
}

section! {
    /// DCore 3's section for all post-processing, read by `dcore_post` and `dcore_check`. It excludes the `[post]` sections.
    ToolSection "tool" => {
        /// As in `[post.anacont]`.
        omega_min: f64 = "-1.0";
        /// As in `[post.anacont]`.
        omega_max: f64 = "1.0";
        /// As in `[post.anacont]`.
        n_omega "Nomega": usize = "100", AtLeast(1.0);
        /// As in `[post.spectrum]`.
        knode: Vec<PathNode> = "[(G,0.0,0.0,0.0),(X,1.0,0.0,0.0)]";
        /// As in `[post.spectrum]`.
        nk_line: usize = "8", AtLeast(1.0);
        /// As in `[post.spectrum]`.
        broadening: f64 = "0.0", AtLeast(0.0);
        /// As in `[post.spectrum]`.
        nk_mesh: usize = "0";
        /// As in `[post.spectrum]`.
        nk0_mesh: usize = "0";
        /// As in `[post.spectrum]`.
        nk1_mesh: usize = "0";
        /// As in `[post.spectrum]`.
        nk2_mesh: usize = "0";
        /// As in `[post.anacont.pade]`, with another default.
        eta: f64 = "0.0", AtLeast(0.0);
        /// As `[post.anacont.pade] iomega_max`, but 0 is not special.
        omega_pade: Cutoff = "1e20";
        /// As `[post.anacont.pade] n_min`.
        n_pade_min: usize = "20";
        /// As `[post.anacont.pade] n_max`; negative for all points.
        n_pade_max: i64 = "-1";
        /// As `[post] dir_post`.
        post_dir: PathBuf = "post";
        /// As in `[post.check]`.
        omega_check: f64 = "0.0", AtLeast(0.0);
        /// As in `[post]`.
        gk_smpl_freqs: PathBuf = "dense";
        /// No effect.
        nnode: i64 = "0";
        /// No effect.
        lambda_ir "Lambda_IR": f64 = "1e4";
        /// No effect.
        cutoff_ir "cutoff_IR": f64 = "1e-5";
        /// No effect.
        cutoff_ir_2p "cutoff_IR_2P": f64 = "1e-5";
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Method {
    Auto,
    Exact,
    MaxEnt,
    Spm,
    Pade,
}

keywords!(Method {
    "auto" => Self::Auto, "exact" => Self::Exact, "maxent" => Self::MaxEnt, "spm" => Self::Spm, "pade" => Self::Pade,
});

impl Item for PathNode {
    const IS_TUPLE: bool = true;

    fn shape() -> String {
        "(label, k0, k1, k2)".into()
    }

    fn from_literal(literal: &Literal) -> Result<Self> {
        let [label, k0, k1, k2] = tuple::<Self, 4>(literal)?;
        let label = if let Literal::Word(word) = label {
            word.split_whitespace().collect()
        } else {
            label.scalar()?.to_owned()
        };
        Ok(PathNode { label, k: [f64::from_literal(k0)?, f64::from_literal(k1)?, f64::from_literal(k2)?] })
    }
}

impl Consistent for PostSection {}

impl Consistent for CheckSection {}

impl Consistent for AnacontSection {
    fn conflicts(&self) -> Vec<Error> {
        if self.omega_min < self.omega_max {
            return Vec::new();
        }
        let fault = fault!("the window from omega_min = {} to omega_max = {} is empty", self.omega_min, self.omega_max);
        vec![fault.help("omega_min must be the lower").at(self.source.place("omega_min"))]
    }
}

impl AnacontSection {
    pub fn frequencies(&self) -> Vec<f64> {
        let step = (self.omega_max - self.omega_min) / (self.n_omega - 1).max(1) as f64;
        (0..self.n_omega)
            .map(|i| if i > 0 && i + 1 == self.n_omega { self.omega_max } else { self.omega_min + step * i as f64 })
            .collect()
    }
}

impl Consistent for PadeSection {
    fn conflicts(&self) -> Vec<Error> {
        let fault = || fault!("it is below n_min = {}", self.n_min).help("raise it").at(self.source.place("n_max"));
        (self.n_max < self.n_min).then(fault).into_iter().collect()
    }
}

impl PadeSection {
    pub fn pade(&self, mesh: MatsubaraMesh) -> Result<Pade> {
        let below_cutoff = if self.iomega_max.0 == 0.0 { usize::MAX } else { frequencies_below(self.iomega_max, mesh) };
        let key = if self.n_max == 0 { "n_max" } else { "iomega_max" };
        pade_with(below_cutoff.max(self.n_min).min(self.n_max).min(mesh.n_iw), self.eta, &self.source, key)
    }
}

fn frequencies_below(Cutoff(omega): Cutoff, mesh: MatsubaraMesh) -> usize {
    ((mesh.beta * omega + PI) / (2.0 * PI)) as usize
}

fn pade_with(n_points: usize, eta: f64, source: &Source, key: &str) -> Result<Pade> {
    if n_points == 0 {
        return Err(fault!("it leaves no Matsubara frequency to continue from").help("raise it").at(source.place(key)));
    }
    Ok(Pade { n_points, eta })
}

impl Consistent for SpmSection {}

impl SpmSection {
    pub fn method(&self, mesh: MatsubaraMesh, window: &AnacontSection) -> Result<SparseModelling> {
        let SpmSection { n_matsubara, n_tail, n_sv, lambda, verbose_opt, .. } = *self;
        let n_tau = if self.n_tau > 0 { self.n_tau as usize } else { mesh.n_iw };
        if n_sv >= n_tau.min(window.n_omega) {
            let fault = fault!("{n_sv} is not below both n_tau = {n_tau} and Nomega = {}", window.n_omega);
            return Err(fault.help("lower it, or raise those").at(self.source.place("n_sv")));
        }
        Ok(SparseModelling { n_matsubara, n_tau, n_tail, n_singular: n_sv, lambda, verbose: verbose_opt })
    }
}

impl Consistent for MaxEntSection {}

impl MaxEntSection {
    pub fn method(&self, n_resampled: usize) -> MaxEnt {
        let [error, alpha] = [self.error, self.alpha].map(|x| (x > 0.0).then_some(x));
        MaxEnt {
            n_matsubara: self.n_matsubara,
            error,
            alpha,
            blur: (self.blur >= 0.0).then_some(self.blur),
            n_resampled,
        }
    }
}

impl Consistent for SpectrumSection {
    fn conflicts(&self) -> Vec<Error> {
        let no_path = self.knode.is_empty().then(|| fault!("the path has no node").at(self.source.place("knode")));
        self.grid().err().into_iter().chain(no_path).collect()
    }
}

impl SpectrumSection {
    pub fn grid(&self) -> Result<Option<Grid>> {
        let each = [("nk0_mesh", self.nk0_mesh), ("nk1_mesh", self.nk1_mesh), ("nk2_mesh", self.nk2_mesh)];
        grid_of(&self.source, ("nk_mesh", self.nk_mesh), each)
    }
}

impl Consistent for ToolSection {
    fn conflicts(&self) -> Vec<Error> {
        [self.window().conflicts(), self.spectrum().conflicts()].concat()
    }
}

impl ToolSection {
    /// Where each key stands in the present form of the input.
    pub const SUCCESSORS: &str = "omega_min, omega_max and Nomega go to [post.anacont]; eta to [post.anacont.pade], and with it \
        omega_pade as iomega_max, n_pade_min as n_min and n_pade_max as n_max; knode, nk_line, broadening, nk_mesh, nk0_mesh, \
        nk1_mesh and nk2_mesh to [post.spectrum]; post_dir to [post] as dir_post; omega_check to [post.check]";

    pub fn window(&self) -> AnacontSection {
        let ToolSection { omega_min, omega_max, n_omega, .. } = *self;
        let source = self.source.clone();
        AnacontSection {
            use_average: false,
            solver: Some(Method::Pade),
            omega_min,
            omega_max,
            n_omega,
            save_result: false,
            show_result: false,
            source,
        }
    }

    pub fn pade(&self, mesh: MatsubaraMesh) -> Result<Pade> {
        let most = usize::try_from(self.n_pade_max).unwrap_or(mesh.n_iw).min(mesh.n_iw);
        let n_points = frequencies_below(self.omega_pade, mesh).max(self.n_pade_min).min(most);
        pade_with(n_points, self.eta, &self.source, if most == 0 { "n_pade_max" } else { "omega_pade" })
    }

    pub fn spectrum(&self) -> SpectrumSection {
        let ToolSection { knode, nk_line, broadening, nk_mesh, nk0_mesh, nk1_mesh, nk2_mesh, source, .. } =
            self.clone();
        SpectrumSection {
            knode,
            nk_line,
            broadening,
            nk_mesh,
            nk0_mesh,
            nk1_mesh,
            nk2_mesh,
            nk_dos: 0,
            orbital_resolved: false,
            source,
        }
    }
}
