//! `data-file-schema.xml`, in which `pw.x` leaves the results of a run.

use std::path::Path;

use ndarray::Array2;
use roxmltree::{Document, Node};

use super::HARTREE;
use crate::error::{Context, Result, fault};
use crate::lattice::{reciprocal_vectors, reduced_position};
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
    /// In reduced coordinates.
    pub atoms: Vec<[f64; 3]>,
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

fn vector(node: Node) -> Result<[f64; 3]> {
    let numbers: Vec<f64> =
        node.text().unwrap_or_default().split_whitespace().map(text::real).collect::<Result<_>>()?;
    numbers.try_into().map_err(|_| fault!("{} is not three numbers", node.tag_name().name()))
}

fn atoms(structure: Node) -> Result<Vec<[f64; 3]>> {
    let [a_1, a_2, a_3] = ["cell/a1", "cell/a2", "cell/a3"].map(|path| vector(element(structure, path)?));
    let b = reciprocal_vectors([a_1?, a_2?, a_3?]).ok_or_else(|| fault!("the cell has no volume"))?;
    let atoms = element(structure, "atomic_positions")?.children().filter(Node::is_element);
    atoms.map(|atom| Ok(reduced_position(vector(atom)?, b))).collect()
}

impl PwResults {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&TextFile::read(path)?.content).help(REMEDY).at(path.display())
    }

    fn parse(content: &str) -> Result<Self> {
        // The part before repeats the user's input, in whose text pw.x escapes neither `&` nor `<`.
        let span = content.rfind("<output>").zip(content.rfind("</output>")).filter(|(start, end)| start < end);
        let whole = span.filter(|_| content.trim_end().ends_with("espresso>"));
        let (start, end) = whole.ok_or_else(|| fault!("this is no whole XML file"))?;
        let document = Document::parse(&content[start..end + "</output>".len()])
            .map_err(|cause| fault!("this is no whole XML file: {cause}"))?;
        let output = document.root_element();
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
            atoms: atoms(element(output, "atomic_structure")?)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const XML: &str = "<?xml version=\"1.0\"?><qes:espresso xmlns:qes=\"q\"><input><title>DFT & DMFT</title><nelec>9</nelec></input><output>\
        <atomic_structure><atomic_positions><atom>1 1 0</atom></atomic_positions>\
        <cell><a1>2 0 0</a1><a2>2 4 0</a2><a3>0 0 1</a3></cell></atomic_structure>\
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
        assert!(results.atoms[0].iter().zip([0.25, 0.25, 0.0]).all(|(x, exact)| (x - exact).abs() < 1e-15));
        assert!((0..XML.len()).all(|end| PwResults::parse(&XML[..end]).is_err()));
    }
}
