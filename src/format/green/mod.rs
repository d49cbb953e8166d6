//! Green's functions as text, as figures, and in HDF5.

mod stored;
#[cfg(test)]
mod tests;
mod text;

pub use stored::StoredMesh;
pub use text::{LineMesh, Part};
