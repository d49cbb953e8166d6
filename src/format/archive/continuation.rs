//! The group `anacont`: the self-energy on real frequencies.

use super::{check_shape, put_stage};
use crate::error::Result;
use crate::format::h5::{Node, Value};
use crate::gf::RealAxisBlocks;
use crate::text::Parameters;

const GROUP: &str = "anacont";

pub struct StoredContinuation {
    pub sigma: RealAxisBlocks,
    /// The fingerprint of the Matsubara self-energy that it came from.
    pub source: i64,
}

impl StoredContinuation {
    pub fn write(&self, root: &Node, parameters: &Parameters) -> Result<()> {
        let RealAxisBlocks { omega, blocks } = &self.sigma;
        let results = vec![
            ("omega", omega.as_slice().into()),
            ("sigma_w", Value::list(blocks)),
            ("source_fingerprint", self.source.into()),
        ];
        put_stage(root, GROUP, parameters, results)
    }

    pub fn read(root: &Node) -> Result<Option<Self>> {
        let Some(group) = root.get_if_present::<Node>(GROUP)? else { return Ok(None) };
        let sigma = RealAxisBlocks { omega: group.get("omega")?, blocks: group.get("sigma_w")? };
        for block in &sigma.blocks {
            check_shape(&group, "sigma_w", block.shape(), &[sigma.omega.len().max(1), block.dim().1, block.dim().1])?;
        }
        Ok(Some(StoredContinuation { sigma, source: group.get("source_fingerprint")? }))
    }
}
