//! The hybridisation lines of all blocks, and their part in accepting a move.

use super::Number;
use super::lines::{Edit, Lines, Operator, Update};
use super::setup::Setup;
use super::table::Table;
use crate::numeric::simd::vectorised;

/// All blocks. Their weight is `|Π det D| √(1 + η² Σ ‖M‖²)`.
pub struct Bath<'a, T> {
    setup: &'a Setup,
    tables: Vec<Table<T>>,
    pub blocks: Vec<Lines<T>>,
    pub eta: f64,
    spare: [Lines<T>; 2],
    update: Update<T>,
    instructions: pulp::Arch,
    /// For a global move: the lines that it proposes.
    proposed: Vec<Lines<T>>,
}

impl<'a, T: Number> Bath<'a, T> {
    pub fn new(setup: &'a Setup) -> Self {
        let tables = Table::for_each_block(setup);
        let eta = 0.03 * tables.iter().map(|table| table.largest).fold(setup.energy / setup.mesh.beta, f64::max);
        let update = Update::new();
        let blocks = vec![Lines::empty(); tables.len()];
        Bath {
            setup,
            proposed: blocks.clone(),
            blocks,
            instructions: pulp::Arch::new(),
            tables,
            eta,
            spare: [Lines::empty(), Lines::empty()],
            update,
        }
    }

    pub fn order(&self) -> usize {
        self.blocks.iter().map(|lines| lines.creators.len()).sum()
    }

    /// `1 + η² Σ ‖M‖²`: the square of the sampled weight over that in the partition function.
    pub fn enhancement(&self) -> f64 {
        1.0 + self.eta * self.eta * self.blocks.iter().map(|lines| lines.norm).sum::<f64>()
    }

    fn block_of(&self, edit: Edit) -> usize {
        let (Edit::Insert([operator, _]) | Edit::Remove([operator, _]) | Edit::Replace { old: operator, .. }) = edit;
        self.setup.places[usize::from(operator.flavour)].0
    }

    /// Makes one or two `edits` if they multiply the weight by more than `threshold`.
    pub fn try_edits(&mut self, edits: &[Edit], threshold: f64) -> bool {
        vectorised(
            self.instructions,
            #[inline(always)]
            || self.edit(edits, threshold),
        )
    }

    #[inline(always)]
    fn edit(&mut self, edits: &[Edit], threshold: f64) -> bool {
        let (before, mut ratio) = (self.enhancement(), 1.0);
        for (step, &edit) in edits.iter().enumerate() {
            let block = self.block_of(edit);
            let (lines, table, update) = (&mut self.blocks[block], &self.tables[block], &mut self.update);
            lines.prepare(edit, table, update);
            if edits.len() == 1 && lines.is_accurate(table) {
                // Most proposals fail even with ‖M'‖ at its bound, ‖M‖ + ‖left‖ ‖right‖/|ratio|.
                let (size, spike) = update.sizes();
                let bound = size * before + self.eta * self.eta * (spike + 2.0 * (spike * size * lines.norm).sqrt());
                if bound < threshold * threshold * before {
                    return false;
                }
            }
            ratio *= lines.apply(edit, table, update, &mut self.spare[step]);
            std::mem::swap(lines, &mut self.spare[step]);
        }
        let weight = ratio * (self.enhancement() / before).sqrt();
        let accepts = weight > threshold && weight.is_finite();
        for (step, &edit) in edits.iter().enumerate().rev().filter(|_| !accepts) {
            let block = self.block_of(edit);
            std::mem::swap(&mut self.blocks[block], &mut self.spare[step]);
        }
        accepts
    }

    /// Takes `operators` in place of all others if that multiplies the weight by more than `e^log_threshold`.
    /// Only the blocks whose bits are set in `changed` may differ.
    pub fn try_operators(
        &mut self,
        operators: impl Iterator<Item = Operator>,
        changed: u32,
        log_threshold: f64,
    ) -> bool {
        for lines in &mut self.proposed {
            lines.creators.clear();
            lines.annihilators.clear();
        }
        for operator in operators {
            let lines = &mut self.proposed[self.setup.places[usize::from(operator.flavour)].0];
            if operator.creates { &mut lines.creators } else { &mut lines.annihilators }.push(operator);
        }
        if self.proposed.iter().any(|lines| lines.creators.len() != lines.annihilators.len()) {
            return false;
        }
        let before = self.enhancement();
        let changed = || {
            (0..u32::BITS as usize)
                .filter(move |block| changed >> block & 1 == 1)
                .take_while(|&block| block < self.tables.len())
        };
        let gain: f64 = changed()
            .map(|block| self.proposed[block].rebuild(&self.tables[block]) - self.blocks[block].log_determinant())
            .sum();
        changed().for_each(|block| std::mem::swap(&mut self.blocks[block], &mut self.proposed[block]));
        let gain = gain + (self.enhancement() / before).ln() / 2.0;
        let accepts = gain > log_threshold && gain.is_finite();
        changed()
            .filter(|_| !accepts)
            .for_each(|block| std::mem::swap(&mut self.blocks[block], &mut self.proposed[block]));
        accepts
    }
}
