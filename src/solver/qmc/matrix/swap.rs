//! The global moves: another path for the same operators, and other flavours for all of them.

use super::MatrixTrace;
use super::path::{Path, Placed};
use super::product::{OperatorProduct, round};
use crate::solver::qmc::configuration::Number;
use crate::solver::qmc::determinant::Determinants;
use crate::solver::qmc::random::Stream;
use crate::solver::qmc::symmetry::Swap;
use crate::solver::qmc::tuning::NEGLIGIBLE_PATH;

/// One of the paths that a list of operators has.
struct Draw {
    sector: usize,
    /// `ln Σ |Tr|` over all of them.
    log_total: f64,
}

impl<T: Number> Path<'_, T> {
    /// `ln |Tr|` of the path that starts in `sector`, if it has a weight.
    pub fn log_weight(
        &self,
        sector: usize,
        operators: &[Placed],
        beta: f64,
        [product, spare]: &mut [OperatorProduct<T>; 2],
    ) -> Option<f64> {
        if self.follow(sector, operators) != Some(sector) {
            return None;
        }
        let cut = self.narrowest(sector, operators, 0.0..beta);
        let (steps, rest) = round(cut, operators, beta);
        product.reset(cut, self);
        product.traverse(steps, spare, self);
        product.evolve(rest, self);
        Some(product.trace().logarithm()).filter(|x| x.is_finite())
    }

    /// `ln |Tr|` is at most this, since no `c` lengthens a vector, and none decays slower than the lowest level of its sector.
    fn log_bound(&self, sector: usize, operators: &[Placed], beta: f64) -> f64 {
        let action: f64 =
            self.intervals(sector, operators, beta).map(|(sector, tau)| tau * self.levels[sector].floor).sum();
        (self.levels[sector].dim as f64).ln() - action
    }

    /// Draws a path by its weight, in one pass: each replaces the choice so far with its share of the total so far.
    /// The pass goes by falling bounds, and ends where those are negligible.
    fn draw(
        &self,
        operators: &[Placed],
        beta: f64,
        work: &mut [OperatorProduct<T>; 2],
        random: &mut Stream,
    ) -> Option<Draw> {
        let closes = |&sector: &usize| self.follow(sector, operators) == Some(sector);
        let mut paths: Vec<(usize, f64)> = (0..self.levels.len())
            .filter(closes)
            .map(|sector| (sector, self.log_bound(sector, operators, beta)))
            .collect();
        paths.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        let mut draw = Draw { sector: 0, log_total: f64::NEG_INFINITY };
        for (sector, log_bound) in paths {
            if log_bound < draw.log_total + NEGLIGIBLE_PATH.ln() {
                break;
            }
            let Some(log_weight) = self.log_weight(sector, operators, beta, work) else { continue };
            draw.log_total = draw.log_total.max(log_weight) + (-(draw.log_total - log_weight).abs()).exp().ln_1p();
            if random.uniform() < (log_weight - draw.log_total).exp() {
                draw.sector = sector;
            }
        }
        draw.log_total.is_finite().then_some(draw)
    }
}

impl<T: Number> MatrixTrace<'_, T> {
    /// A heat bath, which needs no test.
    pub(super) fn redraw_path(&mut self, random: &mut Stream) {
        if let Some(draw) = self.path.draw(&self.operators, self.setup.mesh.beta, &mut self.work, random) {
            self.sector = draw.sector;
        }
    }

    /// Renames the flavours, and draws a path for them. The reverse does the same, so the proposal ratio turns each
    /// path's weight into the sum over all: `R = Σ |Tr'| / Σ |Tr| · |det D'/det D|`.
    pub(super) fn swap(&mut self, swap: &Swap, determinants: &mut Determinants<T>, random: &mut Stream) -> bool {
        let rename = |placed: &Placed| Placed { operator: swap.operator(placed.operator), ..*placed };
        let renamed: Vec<Placed> = self.operators.iter().map(rename).collect();
        let beta = self.setup.mesh.beta;
        let Some(new) = self.path.draw(&renamed, beta, &mut self.work, random) else { return false };
        let Some(old) = self.path.draw(&self.operators, beta, &mut self.work, random) else { return false };

        let log_trace_ratio = new.log_total - old.log_total;
        let least_log_det_ratio = random.uniform().ln() - log_trace_ratio;
        if !determinants.try_operators(renamed.iter().map(|placed| placed.operator), u32::MAX, least_log_det_ratio) {
            return false;
        }
        self.operators = renamed;
        self.sector = new.sector;
        debug_assert!(self.is_consistent(determinants));
        true
    }
}
