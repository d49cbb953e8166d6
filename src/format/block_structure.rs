//! A DFTTools `BlockStructure`.

use std::collections::BTreeMap;
use std::path::Path;

use ndarray::Axis;

use super::archive::{check_shape, get_list};
use super::h5::Node;
use crate::error::{Result, fault};
use crate::lattice::Lattice;
use crate::numeric::Mat;
use crate::numeric::linalg::{adjoint, distance_from_identity};
use crate::solver::{DegenerateBlock, SolverBlock, SolverSpace};

/// The solver's space of each inequivalent shell, from the entry `block_structure`.
pub fn read(path: &Path, lattice: &Lattice) -> Result<Vec<SolverSpace>> {
    let group: Node = Node::open(path)?.get("block_structure")?;
    let Lattice { shells, spin, .. } = lattice;
    let (names, n_classes) = (spin.block_names(), shells.representatives.len());
    let sizes: Vec<BTreeMap<String, usize>> = get_list(&group, "gf_struct_solver", n_classes)?;
    let maps: Vec<BTreeMap<String, String>> = get_list(&group, "solver_to_sumk", n_classes)?;
    let sets: Vec<Vec<Node>> = get_list(&group, "deg_shells", n_classes)?;
    let transformations: Option<Vec<Node>> = group
        .is_group("transformation")
        .then(|| get_list(&group, "transformation", shells.correlated.len()))
        .transpose()?;

    let of_class = |(class, &representative): (usize, &usize)| {
        let dim = shells.correlated[representative].dim();
        let map: BTreeMap<_, _> = maps[class].iter().filter_map(|(from, to)| Some((pair(from)?, pair(to)?))).collect();
        let mut blocks = Vec::new();
        for (name, &size) in &sizes[class] {
            let targets: Option<Vec<&(&str, usize)>> = (0..size).map(|i| map.get(&(name.as_str(), i))).collect();
            let targets = targets.unwrap_or_default();
            let spin_block = names
                .iter()
                .position(|name| !targets.is_empty() && targets.iter().all(|(to, m)| to == name && *m < dim));
            let spin_block = spin_block.ok_or_else(|| {
                let fault =
                    fault!("block {name} of shell {class} does not map into one of the blocks {names:?} of size {dim}");
                fault.help("make the block structure from this model").at(group.place("solver_to_sumk"))
            })?;
            let whole: Mat = match &transformations {
                Some(transformations) => transformations[representative].get(names[spin_block])?,
                None => Mat::eye(dim),
            };
            check_shape(&group, "transformation", whole.shape(), &[dim, dim])?;
            let rows = whole.select(Axis(0), &targets.iter().map(|(_, m)| *m).collect::<Vec<_>>());
            blocks.push(SolverBlock { spin_block, rows });
        }
        let degenerate = sets[class].iter().map(|set| read_set(set, &sizes[class])).collect::<Result<_>>()?;
        let space = SolverSpace { blocks, degenerate };
        let orbitals = space.orbitals(names.len() * dim);
        if space.blocks.is_empty() || distance_from_identity(&adjoint(&orbitals).dot(&orbitals)) > 1e-6 {
            return Err(
                fault!("the solver's orbitals of shell {class} are missing or not orthonormal").at(group.place(""))
            );
        }
        Ok(space)
    };
    shells.representatives.iter().enumerate().map(of_class).collect()
}

/// `('up_0', 1)`.
fn pair(text: &str) -> Option<(&str, usize)> {
    let (name, index) = text.trim().strip_prefix('(')?.strip_suffix(')')?.rsplit_once(',')?;
    Some((name.split(['\'', '"']).nth(1)?, index.trim().parse().ok()?))
}

/// A list of names, or a dict from a name to `(v, C)`.
fn read_set(set: &Node, sizes: &BTreeMap<String, usize>) -> Result<Vec<DegenerateBlock>> {
    let mut members: Vec<DegenerateBlock> = Vec::new();
    for member in set.members()? {
        let is_plain = !set.is_group(&member);
        let name = if is_plain { set.get(&member)? } else { member.clone() };
        let found = sizes.iter().enumerate().find(|(_, (other, _))| **other == name);
        let (block, (_, &size)) = found.ok_or_else(|| fault!("there is no block {name}").at(set.place(&member)))?;
        let (v, transposed) = if is_plain {
            (Mat::eye(size), false)
        } else {
            (set.get(&format!("{member}/0"))?, set.get(&format!("{member}/1"))?)
        };
        check_shape(set, &member, v.shape(), &[size, members.first().map_or(size, |first| first.v.nrows())])?;
        members.push(DegenerateBlock { block, v, transposed });
    }
    Ok(members)
}
