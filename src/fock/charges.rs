//! The additive quantum numbers, whole or modulo an integer, that a set of terms conserves.

use super::{FockState, Interaction};

/// The integer combinations of the changes in occupation that the terms make, in row echelon form.
pub struct Charges {
    rows: Vec<Vec<i64>>,
}

impl Charges {
    /// For the elements of `interaction` above `floor`, and one-body terms between each pair of `links`.
    pub fn new(interaction: &Interaction, floor: f64, links: impl Iterator<Item = (usize, usize)>) -> Self {
        let n = interaction.size();
        let mut charges = Charges { rows: vec![vec![0; n]; n] };
        let terms = ndarray::indices((n, n, n, n))
            .into_iter()
            .filter(|&(i, j, k, l)| i < j && k < l && interaction.antisymmetric(i, j, k, l).norm() > floor);
        for (filled, emptied) in
            terms.map(|(i, j, k, l)| (1 << i | 1 << j, 1 << k | 1 << l)).chain(links.map(|(i, j)| (1 << i, 1 << j)))
        {
            charges.allow((0..n).map(|i| (filled >> i & 1) - (emptied >> i & 1)).collect());
        }
        charges
    }

    /// Euclid's algorithm, column by column.
    fn allow(&mut self, mut change: Vec<i64>) {
        for (column, row) in self.rows.iter_mut().enumerate() {
            while change[column] != 0 {
                let quotient = row[column] / change[column];
                row.iter_mut().zip(&change).for_each(|(row, change)| *row -= quotient * change);
                std::mem::swap(row, &mut change);
            }
        }
    }

    /// The same for two states exactly if all their quantum numbers are.
    pub fn label(&self, state: FockState) -> Vec<i64> {
        let mut label: Vec<i64> = (0..self.rows.len()).map(|i| i64::from(state >> i & 1)).collect();
        for (column, row) in self.rows.iter().enumerate().filter(|(column, row)| row[*column] != 0) {
            let quotient = label[column].div_euclid(row[column]);
            label.iter_mut().zip(row).for_each(|(label, row)| *label -= quotient * row);
        }
        label
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fock::Sectors;

    /// Besides both spin counts, Kanamori conserves which orbitals are singly occupied.
    #[test]
    fn three_kanamori_orbitals_have_44_sectors() {
        let charges = Charges::new(&Interaction::kanamori(3, 4.0, 3.0, 0.5), 0.0, std::iter::empty());
        let sectors = Sectors::by_label(6, |state| charges.label(state));
        assert_eq!((sectors.states.len(), sectors.states.iter().map(Vec::len).max()), (44, Some(3)));
    }
}
