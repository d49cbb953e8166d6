//! `data-file-schema.xml`, in which `pw.x` leaves the results of a run.

use std::path::Path;

use ndarray::Array2;
use roxmltree::{Document, Node};

use super::HARTREE;
use crate::error::{Context, Result, fault};
use crate::text::{self, TextFile};

const REMEDY: &str = "look at the log of pw.x in dft/, and check the free space";

/// Energies are in eV.
pub struct PwResults {
    pub electrons: f64,
    pub fermi_energy: f64,
    /// `f_n(k)`, from 0 to 1, as `[k, n]`.
    pub occupations: Array2<f64>,
    /// `etot − demet`: the internal energy, without the smearing's `−TS`.
    pub internal_energy: f64,
    /// `eband`.
    pub band_energy: f64,
    /// The Hartree energy of the last change of the density.
    pub accuracy: f64,
}

/// The element at `path` below `node`.
fn element<'a>(node: Node<'a, 'a>, path: &str) -> Result<Node<'a, 'a>> {
    let child = |node: Node<'a, 'a>, name: &str| node.children().find(|child| child.tag_name().name() == name);
    path.split('/').try_fold(node, child).ok_or_else(|| fault!("there is no element {path}"))
}

fn numbers(node: Node, path: &str) -> Result<Vec<f64>> {
    let words = element(node, path)?.text().unwrap_or_default().split_whitespace();
    words.map(text::real).collect::<Result<_>>().at(path)
}

fn number(node: Node, path: &str) -> Result<f64> {
    match numbers(node, path)?[..] {
        [number] => Ok(number),
        _ => Err(fault!("{path} is not one number")),
    }
}

impl PwResults {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&TextFile::read(path)?.content).help(REMEDY).at(path.display())
    }

    fn parse(content: &str) -> Result<Self> {
        let document = Document::parse(content).map_err(|cause| fault!("this is no whole XML file: {cause}"))?;
        let output = element(document.root_element(), "output")?;
        let bands = element(output, "band_structure")?;
        let of_points = bands.children().filter(|child| child.tag_name().name() == "ks_energies");
        let rows: Vec<Vec<f64>> = of_points.map(|point| numbers(point, "occupations")).collect::<Result<_>>()?;
        let n_bands = rows.first().map_or(0, Vec::len);
        if n_bands == 0 || rows.iter().any(|row| row.len() != n_bands) {
            return Err(fault!("the k-points do not all have the same number of occupations"));
        }
        let energy = |path: &str| number(output, path).map(|x| x * HARTREE);
        Ok(PwResults {
            electrons: number(bands, "nelec")?,
            fermi_energy: energy("band_structure/fermi_energy")?,
            occupations: Array2::from_shape_fn((rows.len(), n_bands), |(k, n)| rows[k][n]),
            internal_energy: energy("total_energy/etot")? - energy("total_energy/demet")?,
            band_energy: energy("total_energy/eband")?,
            accuracy: energy("convergence_info/scf_conv/scf_error")?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const XML: &str = "<?xml version=\"1.0\"?><qes:espresso xmlns:qes=\"q\"><input><nelec>9</nelec></input><output>\
        <convergence_info><scf_conv><scf_error>1.0E-006</scf_error></scf_conv></convergence_info>\
        <total_energy><etot>-1.5E+000</etot><eband>-2.5E-001</eband><demet>-5.0E-001</demet></total_energy>\
        <band_structure><nelec>2.0</nelec><fermi_energy>0.5</fermi_energy>\
        <ks_energies><occupations size=\"2\">\n 1.0 2.0E-310\n</occupations></ks_energies>\
        <ks_energies><occupations size=\"2\">0.75 0.25</occupations></ks_energies></band_structure></output></qes:espresso>";

    #[test]
    fn energies_come_in_electron_volts_and_a_cut_file_is_refused() {
        let results = PwResults::parse(XML).unwrap();
        assert!((results.internal_energy + HARTREE).abs() < 1e-13 && results.band_energy == -HARTREE / 4.0);
        assert_eq!((results.electrons, results.occupations[(1, 1)]), (2.0, 0.25));
        assert!((0..XML.len()).all(|end| PwResults::parse(&XML[..end]).is_err()));
    }
}
