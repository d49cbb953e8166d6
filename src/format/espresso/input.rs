//! The user's input of a self-consistent run, and the inputs that are derived from it.
//!
//! A key that is set twice takes its last value, so keys are only added, before the `/` of their namelist.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use super::namelist::{self, Assignment, Namelist, string};
use crate::error::{Context, Result, fault};
use crate::lattice::Grid;
use crate::numeric::fingerprint::Fingerprint;
use crate::text::{self, TextFile, quoted};

/// Of the non-self-consistent run, in Ry. `pw.x` drops ΔN once its accuracy is below this times the electrons.
pub const DIAGONALISATION_THRESHOLD: f64 = 1e-13;
/// `pw.x` then stops after the bands, and its next run reads `update.h5`.
const FOR_DMFT: &str = "nosym = .true., noinv = .true., dmft = .true., dmft_prefix = 'update'";

const CARDS: [&str; 12] = [
    "ATOMIC_SPECIES",
    "ATOMIC_POSITIONS",
    "K_POINTS",
    "ADDITIONAL_K_POINTS",
    "CELL_PARAMETERS",
    "REF_CELL_PARAMETERS",
    "CONSTRAINTS",
    "OCCUPATIONS",
    "ATOMIC_VELOCITIES",
    "ATOMIC_FORCES",
    "SOLVENTS",
    "HUBBARD",
];

pub struct PwInput {
    file: TextFile,
    namelists: Vec<Namelist>,
    /// The name and the text of each card, without comments.
    cards: Vec<(&'static str, String)>,
}

/// What a derived input adds to the namelists.
#[derive(Default)]
struct Additions<'a> {
    control: &'a str,
    system: &'a str,
    electrons: &'a str,
}

impl PwInput {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(TextFile::read(path)?)
    }

    fn parse(file: TextFile) -> Result<Self> {
        let namelists = namelist::parse(&file)?;
        let end = namelists.last().map_or(0, |last| last.closing.end);
        let mut cards: Vec<(&str, String)> = Vec::new();
        for line in file.content[end..].lines().skip(1) {
            let line = line.split(['!', '#']).next().unwrap_or_default().trim();
            let first = line.split([' ', '\t', '{', '(']).next().unwrap_or_default();
            cards.extend(CARDS.iter().find(|name| name.eq_ignore_ascii_case(first)).map(|&name| (name, String::new())));
            if let Some((_, text)) = cards.last_mut().filter(|_| !line.is_empty()) {
                _ = writeln!(text, "{line}");
            }
        }
        let input = PwInput { file, namelists, cards };
        let has = |name: &str| input.namelists.iter().any(|namelist| namelist.name == name) || input.has_card(name);
        match ["control", "system", "ATOMIC_SPECIES", "ATOMIC_POSITIONS"].into_iter().find(|name| !has(name)) {
            Some(name) => Err(input.file.blame(fault!("there is no {name}").help("give a whole input of pw.x"))),
            None => Ok(input),
        }
    }

    /// No key of `pw.x` is in two namelists.
    fn find(&self, key: &str) -> Option<&Assignment> {
        self.namelists.iter().flat_map(|namelist| &namelist.assignments).rfind(|assignment| assignment.key == key)
    }

    /// The file, with the line of `key` if it has one.
    pub fn place(&self, key: &str) -> String {
        let line = self.find(key).map_or_else(String::new, |assignment| format!(":{}", assignment.line));
        format!("{}{line}", self.file.path.display())
    }

    /// In lower case.
    pub fn word(&self, key: &str) -> Option<String> {
        self.find(key).map(|assignment| assignment.value.trim().to_lowercase())
    }

    pub fn real(&self, key: &str) -> Result<Option<f64>> {
        self.find(key).map(|assignment| text::real(&assignment.value).at(key).at(self.place(key))).transpose()
    }

    pub fn flag(&self, key: &str) -> Result<bool> {
        let Some(Assignment { value, .. }) = self.find(key) else { return Ok(false) };
        let fault = || fault!("{key}: {} is not a logical", quoted(value)).help("write .true. or .false.");
        text::logical(value).ok_or_else(fault).at(self.place(key))
    }

    pub fn has_card(&self, name: &str) -> bool {
        self.cards.iter().any(|(card, _)| *card == name)
    }

    fn prefix(&self) -> &str {
        self.find("prefix").map_or("pwscf", |assignment| &assignment.value)
    }

    fn outdir(&self) -> String {
        let given = self.find("outdir").map(|assignment| assignment.value.clone());
        given.or(std::env::var("ESPRESSO_TMPDIR").ok()).filter(|path| !path.is_empty()).unwrap_or("./".into())
    }

    /// `OUTDIR/PREFIX.save`.
    pub fn save_folder(&self) -> PathBuf {
        Path::new(&self.outdir()).join(format!("{}.save", self.prefix()))
    }

    /// Of all that a stored density belongs to: the crystal, the pseudopotentials, the functional and the cut-offs.
    pub fn fingerprint(&self) -> i64 {
        let system = self.namelists.iter().filter(|namelist| namelist.name == "system");
        let keys = system.flat_map(|namelist| &namelist.assignments).filter(|assignment| assignment.key != "nbnd");
        let of_keys = keys.flat_map(|assignment| [assignment.key.as_str(), assignment.value.as_str()]);
        let cards = self.cards.iter().filter(|(name, _)| *name != "K_POINTS");
        let words = of_keys.chain(cards.flat_map(|(_, text)| text.split_whitespace()));
        let add = |digest: Fingerprint, word: &str| match text::real(word) {
            Ok(number) => digest.real(number),
            Err(_) => word.to_lowercase().bytes().fold(digest, |digest, byte| digest.word(byte.into())),
        };
        words.fold(Fingerprint::default(), add).value()
    }

    /// The user's own run, but at the `points` of the rounds, so that the energies of both can be compared.
    ///
    /// Only a mesh of `n × n × n` that holds Γ has the symmetry of every crystal, and may be reduced by it.
    pub fn scf(&self, points: &[[f64; 3]], grid: Grid) -> String {
        match grid.0 {
            [n, m, l] if n == m && m == l && grid.indices_of(points).is_some() => {
                self.with(Additions::default(), &format!("K_POINTS automatic\n{n} {n} {n} 0 0 0\n"))
            }
            _ => {
                self.with(Additions { system: "nosym = .true., noinv = .true.", ..Default::default() }, &listed(points))
            }
        }
    }

    /// The bands of the stored density at `points`.
    pub fn nscf(&self, points: &[[f64; 3]]) -> String {
        let additions = Additions {
            control: "calculation = 'nscf', restart_mode = 'from_scratch'",
            system: FOR_DMFT,
            electrons: &format!(
                "diago_full_acc = .true., diago_thr_init = {DIAGONALISATION_THRESHOLD:e}, startingpot = 'file'"
            ),
        };
        self.with(additions, &listed(points))
    }

    /// The density of those bands with ΔN, of which the share `mixing` is taken.
    pub fn update(&self, points: &[[f64; 3]], mixing: f64) -> String {
        let additions = Additions {
            control: "calculation = 'scf', restart_mode = 'restart'",
            system: FOR_DMFT,
            electrons: &format!(
                "electron_maxstep = 1, conv_thr = 1d-30, scf_must_converge = .true., mixing_beta = {mixing:?}\n  \
                 startingpot = 'file', startingwfc = 'file'"
            ),
        };
        self.with(additions, &listed(points))
    }

    /// The input of `pw2wannier90.x`.
    pub fn pw2wan(&self, seedname: &Path) -> String {
        let [prefix, outdir, seedname] = [self.prefix(), &self.outdir(), &seedname.to_string_lossy()].map(string);
        format!("&inputpp\n  prefix = {prefix}\n  outdir = {outdir}\n  seedname = {seedname}\n/\n")
    }

    fn with(&self, additions: Additions, k_points: &str) -> String {
        let content = &self.file.content;
        let keeps_too_little = matches!(self.word("disk_io").as_deref(), Some("none" | "minimal" | "nowf"));
        // pw.x writes its title into XML as it is, and then cannot read that file.
        let has_markup = self.word("title").is_some_and(|title| title.contains(['<', '>', '&']));
        let control = [
            additions.control,
            if keeps_too_little { "disk_io = 'low'" } else { "" },
            if has_markup { "title = ''" } else { "" },
        ];
        let has_electrons = self.namelists.iter().any(|namelist| namelist.name == "electrons");
        let mut text = String::new();
        let mut copied = 0;
        for Namelist { name, closing, .. } in &self.namelists {
            let added: &[&str] = match name.as_str() {
                "control" => &control,
                "system" => &[additions.system],
                "electrons" => &[additions.electrons],
                _ => &[],
            };
            text += content[copied..closing.start].trim_end();
            for line in added.iter().filter(|line| !line.is_empty()) {
                _ = write!(text, "\n  {line}");
            }
            text += "\n/";
            if name == "system" && !has_electrons {
                _ = write!(text, "\n&electrons\n  {}\n/", additions.electrons);
            }
            copied = closing.end;
        }
        text.push('\n');
        text.extend(self.cards.iter().filter(|(name, _)| !name.ends_with("K_POINTS")).map(|(_, card)| card.as_str()));
        text + k_points
    }
}

fn listed(points: &[[f64; 3]]) -> String {
    let rows: String = points.iter().map(|[x, y, z]| format!("{x:.14} {y:.14} {z:.14} 1\n")).collect();
    format!("K_POINTS crystal\n{}\n{rows}", points.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNTIDY: &str = "# a title with / in it\r\n &CONTROL calculation='scf', OUTDIR = \"a/b's!\" ! a / here\r\n\
        prefix='o''x' , disk_io='none'/ ignored\r\n&System ibrav=2,celldm( 1 ) = 7.5,nbnd=4 nbnd = 6\r\n degauss=1.D-2\r\n&END\r\n\
        ATOMIC_SPECIES\r\n H 1 H.UPF\r\nK_POINTS {gamma}\r\n! comment\r\nATOMIC_POSITIONS (alat)\r\n H 0 0 0";

    fn parsed(text: &str) -> Result<PwInput> {
        PwInput::parse(TextFile::decode(Path::new("a.in"), text.into())?)
    }

    #[test]
    fn derived_inputs_keep_all_that_they_do_not_change() {
        let input = parsed(UNTIDY).unwrap();
        assert_eq!(input.save_folder(), Path::new("a/b's!/o'x.save"));
        assert_eq!([input.real("nbnd").unwrap(), input.real("degauss").unwrap()], [Some(6.0), Some(0.01)]);
        assert_eq!(input.place("degauss"), "a.in:5");
        assert_eq!(parsed(&input.scf(&[[0.0; 3]], Grid([1; 3]))).unwrap().fingerprint(), input.fingerprint());
        assert_ne!(parsed(&UNTIDY.replace("7.5", "7.6")).unwrap().fingerprint(), input.fingerprint());

        let text = input.nscf(&[[0.0; 3], [0.5, 0.0, 0.25]]);
        let nscf = parsed(&text).unwrap();
        assert_eq!(nscf.save_folder(), input.save_folder());
        assert_eq!([nscf.word("calculation").unwrap(), nscf.word("disk_io").unwrap()], ["nscf", "low"]);
        assert!(nscf.flag("dmft").unwrap() && nscf.flag("diago_full_acc").unwrap());
        assert!(!text.contains("gamma") && text.contains("H 0 0 0\nK_POINTS crystal\n2\n"), "{text}");
        assert!(input.pw2wan("s".as_ref()).contains("prefix = 'o''x'\n  outdir = 'a/b''s!'"));
    }

    #[test]
    fn a_file_cut_before_its_last_card_is_refused() {
        for end in 0..UNTIDY.find("ATOMIC_POSITIONS").unwrap() {
            assert!(parsed(&UNTIDY[..end]).is_err_and(|error| error.to_string().starts_with("a.in")), "cut at {end}");
        }
    }
}
