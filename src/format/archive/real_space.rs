//! The group `real_space`: the mesh and `t(R)` that `dft_input` was made from.

use ndarray::{Array2, Axis};

use super::check_shape;
use crate::error::Result;
use crate::format::h5::{Node, Value};
use crate::lattice::{Grid, Hoppings};
use crate::numeric::MatStack;

/// Where the `t(R)` of each distinct spin is, within the group.
const SPINS: [&str; 2] = ["", "down/"];

/// With the `hoppings` of each distinct spin. The Bethe lattice has none.
pub fn real_space<'a>(grid: Grid, hoppings: &[Hoppings]) -> Value<'a> {
    let mut members = vec![("mesh".to_owned(), Value::integers(&ndarray::arr1(&grid.0)))];
    for (spin, Hoppings { n_orbitals, by_cell }) in SPINS.iter().zip(hoppings) {
        let cells: Vec<[i64; 3]> = by_cell.keys().map(|cell| cell.map(i64::from)).collect();
        let mut matrices = MatStack::zeros((cells.len(), *n_orbitals, *n_orbitals));
        for (mut slot, t) in matrices.outer_iter_mut().zip(by_cell.values()) {
            slot.assign(t);
        }
        members.push((format!("{spin}cells"), Value::Integers(Array2::from(cells).into_dyn())));
        members.push((format!("{spin}hoppings"), matrices.into()));
    }
    Value::Group(members)
}

/// Of each distinct spin; none if the archive has none.
pub fn read_hoppings(root: &Node) -> Result<Vec<Hoppings>> {
    let mut all = Vec::new();
    for spin in SPINS {
        let [of_cells, of_matrices] = ["cells", "hoppings"].map(|name| format!("real_space/{spin}{name}"));
        let Some(matrices) = root.get_if_present::<MatStack>(&of_matrices)? else { break };
        let cells: Array2<i64> = root.get(&of_cells)?;
        let (count, n_orbitals, _) = matrices.dim();
        check_shape(root, &of_matrices, matrices.shape(), &[count, n_orbitals, n_orbitals])?;
        check_shape(root, &of_cells, cells.shape(), &[count, 3])?;
        let entry = |i: usize| ([0, 1, 2].map(|a| cells[(i, a)] as i32), matrices.index_axis(Axis(0), i).to_owned());
        all.push(Hoppings { n_orbitals, by_cell: (0..count).map(entry).collect() });
    }
    Ok(all)
}
