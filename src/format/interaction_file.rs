//! A four-index tensor: a NumPy array, or text with one element a line, the last index fastest.

use std::path::Path;

use ndarray::Array4;

use super::npz;
use crate::error::{Context, Result, fault};
use crate::numeric::c64;
use crate::text::{Line, TextFile};

/// `size` is the length of each axis.
pub fn read(path: &Path, size: usize) -> Result<Array4<c64>> {
    let remedy = "each index runs over norb orbitals, or over 2·norb with spin_orbit";
    let values: Vec<c64> = if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("npy")) {
        let array = npz::read_npy(path)?;
        if array.shape() != [size; 4] {
            return Err(fault!("its shape is {:?}, not {:?}", array.shape(), [size; 4])
                .help(remedy)
                .at(path.display()));
        }
        array.iter().copied().collect()
    } else {
        let element = |line: Line| match line.reals()?[..] {
            [re] => Ok(re.into()),
            [re, im] => Ok(c64::new(re, im)),
            _ => Err(fault!("expected one element").help("write `Re` or `Re Im` on each line").at(line)),
        };
        TextFile::read(path)?.data_lines().map(element).collect::<Result<_>>()?
    };
    let count = values.len();
    let tensor = Array4::from_shape_vec([size; 4], values).ok().filter(|tensor| tensor.len() == count);
    tensor.ok_or_else(|| fault!("it has {count} elements, not {size}⁴").help(remedy)).at(path.display())
}
