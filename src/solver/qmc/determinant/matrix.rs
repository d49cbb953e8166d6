//! The matrix `D_ij = −Δ(τ'_i − τ_j)` of one block, whose inverse `M` is kept up to date.
//!
//! Adding or removing a row and a column, or replacing one, changes `M` by a matrix of rank one (Sherman and Morrison).

use std::ops::Range;

use super::delta::Delta;
use crate::numeric::simd::vectorised;
use crate::solver::qmc::configuration::{Number, Operator};
use crate::solver::qmc::group::{GROUP, Group, dot, squared_norm};

/// An update leaves an error of the rounding times the largest `‖M‖` since `M` was last computed afresh. Measured as
/// `‖M‖² max|D|²`, below the first bound that does no harm for long, and above the second not even one update holds.
const ILL_CONDITIONED: f64 = 1e9;
const SINGULAR: f64 = 1e22;
/// Between them, `M` is computed afresh once `‖M‖²` has fallen by this factor.
const FALL: f64 = 1e4;
/// The updates after which that is done anyway, below and above the first bound.
const UPDATES_PER_REBUILD: [usize; 2] = [1000, 100];
/// A running product that leaves this range is moved into a logarithm.
const SAFE_PRODUCT: Range<f64> = 1e-100..1e100;
/// By this much the check of debug builds lets `D M` differ from 1.
const DRIFT: f64 = 1e-3;

/// Pairs have their creator first.
#[derive(Debug, Clone, Copy)]
pub enum Edit {
    Insert([Operator; 2]),
    Remove([Operator; 2]),
    Replace { old: Operator, new: Operator },
}

impl Edit {
    /// One of those that it concerns.
    pub fn operator(self) -> Operator {
        let (Edit::Insert([operator, _]) | Edit::Remove([operator, _]) | Edit::Replace { old: operator, .. }) = self;
        operator
    }
}

#[inline(always)]
fn clear<T: Number>(vector: &mut Vec<Group<T>>, groups: usize) -> &mut [T] {
    vector.resize(groups, [T::zero(); GROUP]);
    if let Some(last) = vector.last_mut() {
        *last = [T::zero(); GROUP];
    }
    vector.as_flattened_mut()
}

/// The operators of one block, and the inverse of the matrix of lines between them.
#[derive(Clone)]
pub struct HybridisationMatrix<T> {
    pub creators: Vec<Operator>,
    pub annihilators: Vec<Operator>,
    /// `M = D⁻¹` as `[annihilator, creator]`, in rows of `width` groups.
    inverse: Vec<Group<T>>,
    width: usize,
    /// `‖M‖²`, and its largest value since `M` was last computed afresh.
    pub norm: f64,
    largest_norm: f64,
    /// Of `det D`.
    pub phase: T,
    /// `ln |det D|` when `M` was last computed afresh, and the factor since.
    logarithm: f64,
    growth: f64,
    updates: usize,
}

/// An edit changes `M` by `left ⊗ right / ratio`, and `det D` by the factor `ratio`.
pub struct Update<T> {
    left: Vec<Group<T>>,
    right: Vec<Group<T>>,
    elements: Vec<Group<T>>,
    ratio: T,
    /// The annihilator and the creator that the edit concerns.
    row: usize,
    column: usize,
}

impl<T: Number> Update<T> {
    pub fn new() -> Self {
        Update { left: Vec::new(), right: Vec::new(), elements: Vec::new(), ratio: T::one(), row: 0, column: 0 }
    }

    /// `|ratio|²` and `‖left‖² ‖right‖²`.
    #[inline(always)]
    pub fn sizes(&self) -> (f64, f64) {
        (self.ratio.square(), squared_norm(&self.left) * squared_norm(&self.right))
    }
}

impl<T: Number> HybridisationMatrix<T> {
    pub fn empty() -> Self {
        HybridisationMatrix {
            creators: Vec::new(),
            annihilators: Vec::new(),
            inverse: Vec::new(),
            width: 1,
            norm: 0.0,
            largest_norm: 0.0,
            phase: T::one(),
            logarithm: 0.0,
            growth: 1.0,
            updates: 0,
        }
    }

    /// The number of lines.
    pub fn order(&self) -> usize {
        self.creators.len()
    }

    /// Whether the last element of `D M` is 1, as far as the condition of `D` lets one tell.
    pub fn is_inverse(&self, delta: &Delta<T>) -> bool {
        let Some(&creator) = self.creators.last().filter(|_| self.condition(delta) < ILL_CONDITIONED) else {
            return true;
        };
        let column = self.rows().map(|row| row.as_flattened()[self.order() - 1]);
        let element: T = self.annihilators.iter().zip(column).map(|(&other, m)| delta.at(creator, other) * m).sum();
        (element - T::one()).abs() < DRIFT
    }

    /// The rows of `M`, with their padding.
    #[inline(always)]
    pub fn rows(&self) -> impl Iterator<Item = &[Group<T>]> {
        (0..self.creators.len()).map(|row| &self.inverse[row * self.width..][..self.width])
    }

    #[inline(always)]
    fn find(&self, operator: Operator) -> usize {
        let list = if operator.creates { &self.creators } else { &self.annihilators };
        list.iter().position(|other| other.time == operator.time).expect("an edit names an operator that is there")
    }

    /// `left = −M · D(creators, annihilator)`.
    #[inline(always)]
    fn solve_left(&self, annihilator: Operator, delta: &Delta<T>, update: &mut Update<T>) {
        for (element, &creator) in clear(&mut update.elements, self.width).iter_mut().zip(&self.creators) {
            *element = delta.at(creator, annihilator);
        }
        for (left, row) in clear(&mut update.left, self.width).iter_mut().zip(self.rows()) {
            *left = -dot(row, &update.elements, |a, b| a * b);
        }
    }

    /// `right = −D(creator, annihilators) · M`. Those elements of `D` stay in `elements`.
    #[inline(always)]
    fn solve_right(&self, creator: Operator, delta: &Delta<T>, update: &mut Update<T>) {
        for (element, &annihilator) in clear(&mut update.elements, self.width).iter_mut().zip(&self.annihilators) {
            *element = delta.at(creator, annihilator);
        }
        update.right.resize(self.width, [T::zero(); GROUP]);
        let elements = &update.elements.as_flattened()[..self.creators.len()];
        for (group, right) in update.right.iter_mut().enumerate() {
            let mut sums = [T::zero(); GROUP];
            for (row, &d) in elements.iter().enumerate() {
                let m = self.inverse[row * self.width + group];
                sums = std::array::from_fn(|i| sums[i] - d * m[i]);
            }
            *right = sums;
        }
    }

    /// `left = sign · M[:, column]`.
    #[inline(always)]
    fn take_column(&self, sign: f64, update: &mut Update<T>) {
        for (left, row) in clear(&mut update.left, self.width).iter_mut().zip(self.rows()) {
            *left = row.as_flattened()[update.column].mul_real(sign);
        }
    }

    #[inline(always)]
    fn take_row(&self, update: &mut Update<T>) {
        update.right.clear();
        update.right.extend_from_slice(&self.inverse[update.row * self.width..][..self.width]);
    }

    /// A row always has room for one more element, which an insertion takes.
    #[inline(always)]
    pub fn prepare(&self, edit: Edit, delta: &Delta<T>, update: &mut Update<T>) {
        match edit {
            Edit::Insert([creator, annihilator]) => {
                self.solve_left(annihilator, delta, update);
                self.solve_right(creator, delta, update);
                update.ratio = delta.at(creator, annihilator) + dot(&update.elements, &update.left, |a, b| a * b);
                update.left.as_flattened_mut()[self.creators.len()] = T::one();
                update.right.as_flattened_mut()[self.creators.len()] = T::one();
            }
            Edit::Remove([creator, annihilator]) => {
                (update.row, update.column) = (self.find(annihilator), self.find(creator));
                self.take_column(-1.0, update);
                self.take_row(update);
                update.ratio = update.right.as_flattened()[update.column];
            }
            Edit::Replace { old, new } if old.creates => {
                update.column = self.find(old);
                self.solve_right(new, delta, update);
                self.take_column(1.0, update);
                update.ratio = -update.right.as_flattened()[update.column];
                update.right.as_flattened_mut()[update.column] += T::one();
            }
            Edit::Replace { old, new } => {
                update.row = self.find(old);
                self.solve_left(new, delta, update);
                self.take_row(update);
                update.ratio = -update.left.as_flattened()[update.row];
                update.left.as_flattened_mut()[update.row] += T::one();
            }
        }
    }

    /// Makes `next` these lines after the prepared `edit`, and returns the size of the determinant's ratio.
    #[inline(always)]
    pub fn apply(&self, edit: Edit, delta: &Delta<T>, update: &Update<T>, next: &mut Self) -> f64 {
        let k = self.creators.len();
        let width = self.width;
        let reciprocal = T::one() / update.ratio;
        next.creators.clone_from(&self.creators);
        next.annihilators.clone_from(&self.annihilators);
        next.width = width;
        next.inverse.resize((k + 1) * width, [T::zero(); GROUP]);
        let left = &update.left.as_flattened()[..=k];
        let mut squares = [0.0; GROUP];
        for (group, right) in update.right.iter().enumerate() {
            let right = right.map(|x| x * reciprocal);
            for (row, &left) in left.iter().enumerate() {
                let old = if row < k { self.inverse[row * width + group] } else { [T::zero(); GROUP] };
                let new: Group<T> = std::array::from_fn(|i| old[i] + left * right[i]);
                squares = std::array::from_fn(|i| squares[i] + new[i].square());
                next.inverse[row * width + group] = new;
            }
        }
        let ratio = update.ratio.abs();
        next.logarithm = self.logarithm;
        next.growth = self.growth * ratio;
        next.norm = squares.iter().sum();
        next.phase = self.phase * update.ratio.div_real(ratio);
        next.updates = self.updates + 1;
        match edit {
            Edit::Insert([creator, annihilator]) => {
                next.creators.push(creator);
                next.annihilators.push(annihilator);
            }
            Edit::Remove(_) => {
                // The row and the column that go are now 0, and the last ones take their places.
                let row = update.row;
                let column = update.column;
                let stride = width * GROUP;
                next.annihilators.swap_remove(row);
                next.creators.swap_remove(column);
                next.inverse.copy_within((k - 1) * width..k * width, row * width);
                let elements = next.inverse.as_flattened_mut();
                for i in 0..k - 1 {
                    elements[i * stride + column] = elements[i * stride + k - 1];
                    elements[i * stride + k - 1] = T::zero();
                }
                next.phase = if (row == k - 1) == (column == k - 1) { next.phase } else { -next.phase };
            }
            Edit::Replace { new, .. } if new.creates => next.creators[update.column] = new,
            Edit::Replace { new, .. } => next.annihilators[update.row] = new,
        }
        next.largest_norm = self.largest_norm.max(next.norm);
        if !(next.norm.is_finite() && next.is_regular(delta)) {
            return (next.rebuild(delta) - self.log_determinant()).exp();
        }
        if next.creators.len() / GROUP + 1 != width {
            next.fit_width();
        }
        ratio
    }

    /// Gives the rows room for just one more element.
    fn fit_width(&mut self) {
        let k = self.creators.len();
        let old = self.width;
        let new = self.creators.len() / GROUP + 1;
        self.inverse.resize(k * old.max(new), [T::zero(); GROUP]);
        for row in (0..k).map(|row| if new > old { k - 1 - row } else { row }) {
            self.inverse.copy_within(row * old..row * old + old.min(new), row * new);
            self.inverse[row * new + old.min(new)..(row + 1) * new].fill([T::zero(); GROUP]);
        }
        self.width = new;
    }

    pub fn log_determinant(&self) -> f64 {
        self.logarithm + self.growth.ln()
    }

    fn condition(&self, delta: &Delta<T>) -> f64 {
        self.largest_norm * delta.largest * delta.largest
    }

    /// Whether an update can decide a move.
    pub fn is_regular(&self, delta: &Delta<T>) -> bool {
        self.condition(delta) < SINGULAR
    }

    /// After an accepted move: computes `M` afresh if its rounding calls for that.
    #[inline(always)]
    pub fn refresh(&mut self, delta: &Delta<T>) {
        let is_ill = self.condition(delta) > ILL_CONDITIONED;
        if self.updates >= UPDATES_PER_REBUILD[usize::from(is_ill)]
            || is_ill && self.largest_norm > FALL * self.norm
            || !SAFE_PRODUCT.contains(&self.growth)
        {
            self.rebuild(delta);
        }
    }

    /// Computes `M` from the operators, by Gauss-Jordan elimination with pivoting, and returns `ln |det D|`.
    pub fn rebuild(&mut self, delta: &Delta<T>) -> f64 {
        vectorised(
            pulp::Arch::new(),
            #[inline(always)]
            || self.invert(delta),
        )
    }

    #[inline(always)]
    fn invert(&mut self, delta: &Delta<T>) -> f64 {
        let k = self.creators.len();
        let width = self.creators.len() / GROUP + 1;
        let a = &mut self.inverse;
        let stride = width * GROUP;
        a.clear();
        a.resize((k + 1) * width, [T::zero(); GROUP]);
        for (row, &creator) in a.as_flattened_mut().chunks_exact_mut(stride).zip(&self.creators) {
            for (x, &annihilator) in row.iter_mut().zip(&self.annihilators) {
                *x = delta.at(creator, annihilator);
            }
        }
        let mut logarithm = 0.0;
        let mut product = T::one();
        let mut swaps = Vec::with_capacity(k);
        for p in 0..k {
            let mut best = p;
            let mut largest = 0.0;
            for i in p..k {
                let size = a.as_flattened()[i * stride + p].square();
                (best, largest) = if size > largest { (i, size) } else { (best, largest) };
            }
            swaps.push(best);
            let pivot = std::mem::replace(&mut a.as_flattened_mut()[best * stride + p], T::one());
            product *= if best == p { pivot } else { -pivot };
            if !SAFE_PRODUCT.contains(&product.square()) {
                (logarithm, product) = (logarithm + product.abs().ln(), product.div_real(product.abs()));
            }
            // The spare last row holds the pivot's row meanwhile.
            let (rows, pivot_row) = a.split_at_mut(k * width);
            let reciprocal = T::one() / pivot;
            for (group, x) in pivot_row.iter_mut().enumerate() {
                (*x, rows[best * width + group]) =
                    (rows[best * width + group].map(|x| x * reciprocal), rows[p * width + group]);
            }
            let keep: Group<f64> = std::array::from_fn(|i| f64::from(i != p % GROUP));
            for i in 0..k {
                let row = &mut rows[i * width..][..width];
                let factor = row[p / GROUP][p % GROUP];
                row[p / GROUP] = std::array::from_fn(|i| row[p / GROUP][i].mul_real(keep[i]));
                for (x, y) in row.iter_mut().zip(&*pivot_row) {
                    *x = std::array::from_fn(|i| x[i] - factor * y[i]);
                }
            }
            rows[p * width..][..width].copy_from_slice(pivot_row);
        }
        for (p, best) in swaps.into_iter().enumerate().rev().filter(|(p, best)| p != best) {
            for i in 0..k {
                a.as_flattened_mut().swap(i * stride + p, i * stride + best);
            }
        }
        self.norm = squared_norm(&a[..k * width]);
        self.largest_norm = self.norm;
        self.phase = product.div_real(product.abs());
        self.logarithm = logarithm + product.abs().ln();
        (self.width, self.updates, self.growth) = (width, 0, 1.0);
        self.logarithm
    }
}
