//! The rounds of a charge self-consistent run: the table `SEED_csc.dat`, and `SEED.csc.h5`, from which it restarts.

use std::path::Path;

use ndarray::{Array1, Array2};

use super::espresso::DensityFiles;
use super::h5::{Node, Value};
use super::history::Iteration;
use super::origin::Origin;
use super::plot::{Panel, Plot, Series};
use super::table::{Digits, TableWriter, header};
use crate::dmft::{DensityMixer, Energy, Round};
use crate::error::{Context, Result, fault};

/// The columns before the charges.
const LEADING: [&str; 9] = ["Round", "accuracy", "mu", "electrons", "E_DFT", "E_band", "E_int", "E_dc", "E_total"];

/// All that a run needs to go on after its last round, but for Σ. That is in the same file, laid out as in `SEED.out.h5`.
pub struct Checkpoint {
    /// The fingerprint of the input of `pw.x`.
    pub crystal: i64,
    /// Of the self-consistent DFT run.
    pub plain_energy: f64,
    /// What the next round starts from.
    pub density: DensityFiles,
    pub mixer: DensityMixer,
    pub rounds: Vec<Round>,
    /// The bands in the outer window at each k, in the last round.
    pub in_window: Vec<usize>,
    pub origin: Origin,
}

/// As in the table.
fn row(number: usize, round: &Round) -> Vec<f64> {
    let Round { accuracy, mu, electrons, energy, ref charges, .. } = *round;
    let Energy { dft, band, interaction, double_counting, error } = energy;
    let leading = [number as f64, accuracy, mu, electrons, dft, band, interaction, double_counting, energy.total()];
    [&leading[..], charges, &[error]].concat()
}

/// From a row of the table, with the noise and the alignment after it.
fn round_of_row(row: &[f64]) -> Option<Round> {
    let [
        _,
        accuracy,
        mu,
        electrons,
        dft,
        band,
        interaction,
        double_counting,
        _,
        ref charges @ ..,
        error,
        noise,
        alignment,
    ] = *row
    else {
        return None;
    };
    let energy = Energy { dft, band, interaction, double_counting, error };
    Some(Round { accuracy, mu, electrons, energy, charges: charges.to_vec(), noise, alignment })
}

impl Checkpoint {
    pub fn read(path: &Path) -> Result<Self> {
        let group: Node = Node::open(path)?.get("csc")?;
        let mut density = Vec::new();
        for name in DensityFiles::NAMES {
            let bytes = group.get_if_present::<Array1<u8>>(&format!("density/{name}"))?;
            density.extend(bytes.map(|bytes| (name, bytes.to_vec())));
        }
        let rows: Array2<f64> = group.get("rounds")?;
        let rounds: Option<Vec<Round>> = rows.outer_iter().map(|row| round_of_row(&row.to_vec())).collect();
        Ok(Checkpoint {
            crystal: group.get("crystal")?,
            plain_energy: group.get("plain_energy")?,
            density: DensityFiles(density),
            mixer: DensityMixer::recall(&group.get::<Vec<f64>>("mixer")?, group.get("last_residual")?),
            rounds: rounds.ok_or_else(|| fault!("it has too few columns").at(group.place("rounds")))?,
            in_window: group.get("in_window")?,
            origin: Origin::from_text(&group.get::<String>("origin")?).at(group.place("origin"))?,
        })
    }

    /// With the `last` iteration of the last round, if there has been one.
    pub fn write(&self, path: &Path, last: Option<&Iteration>) -> Result<()> {
        let whole_row = |(round, number)| [row(number, round), vec![round.noise, round.alignment]].concat();
        let rows: Vec<Vec<f64>> = self.rounds.iter().zip(1..).map(whole_row).collect();
        let rows = Array2::from_shape_fn((rows.len(), rows.first().map_or(0, Vec::len)), |(i, j)| rows[i][j]);
        let members = [
            ("crystal", self.crystal.into()),
            ("plain_energy", self.plain_energy.into()),
            ("density", Value::group(self.density.0.iter().map(|(name, bytes)| (*name, Value::Bytes(bytes))))),
            ("mixer", Array1::from(self.mixer.history()).into()),
            ("last_residual", (&self.mixer.last_residual).into()),
            ("rounds", rows.into()),
            ("in_window", Value::integers(&ndarray::arr1(&self.in_window))),
            ("origin", self.origin.to_text().as_str().into()),
        ];
        Node::create(path, |root| {
            root.put("csc", Value::group(members))?;
            last.map_or(Ok(()), |iteration| iteration.write_alone(root))
        })
    }

    /// With its gnuplot script.
    pub fn write_table(&self, path: &Path, n_shells: usize) -> Result<()> {
        let charges: Vec<String> = (0..n_shells).map(|c| format!("charge_{c}")).collect();
        let columns = [&LEADING.map(String::from)[..], &charges, &["error of E_total".into()]].concat();
        let mut comments = header("Charge self-consistency; energies are those of a unit cell, in eV", &columns);
        comments.push(format!("E_plain = {:?} is the internal energy of plain DFT.", self.plain_energy));
        let mut writer = TableWriter::create(path, &comments, Digits::Exact)?;
        for (round, number) in self.rounds.iter().zip(1..) {
            writer.row(row(number, round))?;
        }
        writer.finish()?;

        let column = |name: &str| columns.iter().position(|column| column == name).expect("listed above");
        let series = |name: &str| Series::new(name, column(name));
        let panels = vec![
            Panel::new("E_total", vec![series("E_total").with_errors(columns.len() - 1)]),
            Panel::new("Chemical potential", vec![series("mu")]),
            Panel::new("Charge", charges.iter().map(|name| series(name)).collect()),
            Panel { is_logarithmic: true, ..Panel::new("Accuracy", vec![series("accuracy")]) },
        ];
        let mut plot = Plot::new("Round", panels);
        plot.x.counts = true;
        plot.write_script(path)
    }
}
