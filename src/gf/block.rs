//! Named Green's functions on one mesh.

use super::{Gf, Matsubara, Mesh, RealFrequencies};
use crate::error::{Context, Result, fault};

/// An ordered list of named functions on one mesh. [`map`](Self::map) and [`zip`](Self::zip) apply any operation to each.
#[derive(Debug, Clone, PartialEq)]
pub struct BlockGf<M> {
    names: Vec<String>,
    blocks: Vec<Gf<M>>,
}

impl<M: Mesh> BlockGf<M> {
    /// The names must differ, and the meshes must not.
    pub fn new<N: Into<String>>(blocks: impl IntoIterator<Item = (N, Gf<M>)>) -> Result<Self> {
        let (names, blocks): (Vec<String>, Vec<Gf<M>>) = blocks.into_iter().map(|(name, g)| (name.into(), g)).unzip();
        if let Some(i) = (0..names.len()).find(|&i| names[..i].contains(&names[i]) || blocks[i].mesh != blocks[0].mesh)
        {
            return Err(fault!("the block `{}` comes twice, or is on another mesh than the first", names[i]));
        }
        Ok(BlockGf { names, blocks })
    }

    /// In their order.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The blocks by position.
    pub fn blocks(&self) -> &[Gf<M>] {
        &self.blocks
    }

    /// The same, to change them.
    pub fn blocks_mut(&mut self) -> &mut [Gf<M>] {
        &mut self.blocks
    }

    fn position(&self, name: &str) -> Result<usize> {
        self.names
            .iter()
            .position(|other| other == name)
            .ok_or_else(|| fault!("`{name}` is not among the blocks {:?}", self.names))
    }

    /// The block with this name.
    pub fn block(&self, name: &str) -> Result<&Gf<M>> {
        self.position(name).map(|index| &self.blocks[index])
    }

    /// The same, to change it.
    pub fn block_mut(&mut self, name: &str) -> Result<&mut Gf<M>> {
        self.position(name).map(|index| &mut self.blocks[index])
    }

    /// `operation` of each block, under the same name.
    pub fn map<N: Mesh>(&self, mut operation: impl FnMut(&Gf<M>) -> Result<Gf<N>>) -> Result<BlockGf<N>> {
        self.zip(self, |block, _| operation(block))
    }

    /// `operation` of each block and that of `other` with the same name.
    pub fn zip<N: Mesh>(
        &self,
        other: &Self,
        mut operation: impl FnMut(&Gf<M>, &Gf<M>) -> Result<Gf<N>>,
    ) -> Result<BlockGf<N>> {
        if other.names.len() != self.names.len() {
            return Err(fault!("the blocks differ: {:?} and {:?}", self.names, other.names));
        }
        let apply = |(name, block): (&String, _)| Ok((name.clone(), operation(block, other.block(name)?).at(name)?));
        BlockGf::new(self.names.iter().zip(&self.blocks).map(apply).collect::<Result<Vec<_>>>()?)
    }
}

impl<M: Matsubara> BlockGf<M> {
    /// The sum of the traces of [`Gf::density`].
    pub fn total_density(&self) -> Result<f64> {
        self.blocks.iter().map(|block| Ok(block.density(None)?.diag().sum().re)).sum()
    }
}

impl BlockGf<RealFrequencies> {
    /// The sum of the traces of [`Gf::occupation`].
    pub fn total_occupation(&self, beta: Option<f64>) -> Result<f64> {
        self.blocks.iter().map(|block| Ok(block.occupation(beta)?.diag().sum().re)).sum()
    }
}
