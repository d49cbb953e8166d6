//! Products of the atom's operators and propagators along a path of sectors.

use std::ops::Range;

use super::path::{Cut, Path, Placed};
use crate::numeric::simd::vectorised;
use crate::solver::qmc::atom::Levels;
use crate::solver::qmc::configuration::{Number, Operator};
use crate::solver::qmc::group::{GROUP, Group, decay, dot, squared_norm, total};

/// A product whose squared norm leaves this range is scaled back, which is looked at after this many operators.
const SAFE_SQUARE: Range<f64> = 1e-40..1e40;
const OPERATORS_PER_CHECK: usize = 16;

/// `value · e^exponent`.
#[derive(Clone, Copy)]
pub struct Scaled<T> {
    pub value: T,
    pub exponent: f64,
}

impl<T: Number> Scaled<T> {
    #[inline(always)]
    pub fn over(self, other: Self) -> T {
        (self.value / other.value).mul_real((self.exponent - other.exponent).exp())
    }

    pub fn logarithm(self) -> f64 {
        self.value.abs().ln() + self.exponent
    }
}

/// A matrix whose rows are the states of `sector`, times `e^exponent`.
#[derive(Clone)]
pub struct OperatorProduct<T> {
    pub sector: usize,
    pub exponent: f64,
    /// The groups of a column, and the columns.
    pub height: usize,
    pub width: usize,
    /// Column by column. Both buffers only grow.
    values: Vec<Group<T>>,
    decays: Vec<Group<f64>>,
    /// The operators since its size was looked at.
    unchecked: usize,
}

/// `e^(−τ (E_m − E₀))` of each level, in `buffer`.
#[inline(always)]
pub fn decays_of<'a>(levels: &Levels, tau: f64, buffer: &'a mut Vec<Group<f64>>) -> &'a [Group<f64>] {
    let height = levels.excitations.len();
    if buffer.len() < height {
        buffer.resize(height, [0.0; GROUP]);
    }
    for (factors, energies) in buffer.iter_mut().zip(&levels.excitations) {
        *factors = decay(tau, energies);
    }
    &buffer[..height]
}

/// `Σ_k A[:, k] d_k x_k` on the `G` groups of rows from `first` on. The sums stay in registers.
#[inline(always)]
fn multiply<T: Number, const G: usize>(a: &[Group<T>], first: usize, d: &[f64], x: &[T], out: &mut [Group<T>]) {
    let mut sums = [[T::zero(); GROUP]; G];
    for (k, (&d, &x)) in d.iter().zip(x).enumerate() {
        let (column, factor) = (&a[k * out.len() + first..][..G], x.mul_real(d));
        for g in 0..G {
            sums[g] = std::array::from_fn(|i| sums[g][i] + column[g][i] * factor);
        }
    }
    out[first..first + G].copy_from_slice(&sums);
}

impl<T: Number> OperatorProduct<T> {
    pub fn new() -> Self {
        let (values, decays) = Default::default();
        OperatorProduct { sector: 0, exponent: 0.0, height: 1, width: 0, values, decays, unchecked: 0 }
    }

    #[inline(always)]
    fn reshape(&mut self, sector: usize, width: usize, path: &Path<T>) {
        (self.sector, self.height, self.width) = (sector, path.levels[sector].excitations.len(), width);
        if self.values.len() < self.height * width {
            self.values.resize(self.height * width, [T::zero(); GROUP]);
        }
    }

    #[inline(always)]
    pub fn column(&self, index: usize) -> &[Group<T>] {
        &self.values[index * self.height..][..self.height]
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [Group<T>] {
        &mut self.values[..self.height * self.width]
    }

    /// Becomes the columns of the unit matrix for the states that pass `cut`.
    pub fn reset(&mut self, cut: Cut, path: &Path<T>) {
        self.reshape(cut.sector, cut.width, path);
        (self.exponent, self.unchecked) = (0.0, 0);
        let stride = self.height * GROUP + 1;
        self.values_mut().fill([T::zero(); GROUP]);
        for x in self.values_mut().as_flattened_mut().iter_mut().step_by(stride) {
            *x = T::one();
        }
    }

    /// Becomes `operator · e^(−τH) · source`.
    pub fn step_from(&mut self, source: &Self, tau: f64, operator: Operator, path: &Path<T>) {
        vectorised(
            path.instructions,
            #[inline(always)]
            || {
                let levels = &path.levels[source.sector];
                let target = path.target(operator, source.sector).expect("the path was followed before");
                let a = path.matrix(operator, source.sector);
                self.reshape(target, source.width, path);
                if source.height * self.height * self.width == 1 {
                    // With no loop of a varying length, the processor runs ahead to the next operator.
                    let d = decay(tau, &levels.excitations[0]);
                    multiply::<T, 1>(a, 0, &d, &source.values[0], &mut self.values[..1]);
                } else {
                    self.multiply_columns(a, tau, levels, source);
                }
                self.exponent = source.exponent - tau * levels.floor;
                self.unchecked = source.unchecked + 1;
                if self.unchecked >= OPERATORS_PER_CHECK {
                    self.normalise();
                }
            },
        )
    }

    #[inline(always)]
    fn multiply_columns(&mut self, a: &[Group<T>], tau: f64, levels: &Levels, source: &Self) {
        let d = &decays_of(levels, tau, &mut self.decays).as_flattened()[..levels.dim];
        for column in 0..self.width {
            let x = source.column(column).as_flattened();
            let out = &mut self.values[column * self.height..][..self.height];
            let mut first = 0;
            while first + 4 <= out.len() {
                multiply::<T, 4>(a, first, d, x, out);
                first += 4;
            }
            match out.len() - first {
                1 => multiply::<T, 1>(a, first, d, x, out),
                2 => multiply::<T, 2>(a, first, d, x, out),
                3 => multiply::<T, 3>(a, first, d, x, out),
                _ => (),
            }
        }
    }

    /// Applies `e^(−τH)`.
    pub fn evolve(&mut self, tau: f64, path: &Path<T>) {
        let levels = &path.levels[self.sector];
        let decays = decays_of(levels, tau, &mut self.decays);
        for (x, d) in self.values[..self.height * self.width].iter_mut().zip(decays.iter().cycle()) {
            *x = std::array::from_fn(|i| x[i].mul_real(d[i]));
        }
        self.exponent -= tau * levels.floor;
    }

    /// Moves a size that is far from 1 into the exponent.
    #[inline(always)]
    pub fn normalise(&mut self) {
        self.unchecked = 0;
        let square = squared_norm(self.values_mut());
        if !SAFE_SQUARE.contains(&square) {
            // The square may have underflowed.
            let size: f64 = self.values_mut().as_flattened().iter().map(|x| x.re().abs() + x.im().abs()).sum();
            if size > 0.0 {
                self.values_mut().as_flattened_mut().iter_mut().for_each(|x| *x = x.div_real(size));
                self.exponent += size.ln();
            }
        }
    }

    /// Takes `steps`, each a time that passes and then an operator.
    #[inline(always)]
    pub fn traverse(&mut self, steps: impl Iterator<Item = (f64, Operator)>, spare: &mut Self, path: &Path<T>) {
        let (mut last, mut next, mut are_swapped) = (self, spare, false);
        for (tau, operator) in steps {
            next.step_from(last, tau, operator, path);
            (last, next, are_swapped) = (next, last, !are_swapped);
        }
        if are_swapped {
            std::mem::swap(last, next);
        }
    }

    /// `Tr[later† P self]`, for the product `P` over `times` and its `operators`.
    #[inline(always)]
    pub fn joined(
        &self,
        operators: &[Placed],
        times: Range<f64>,
        later: &Self,
        work: &mut [Self; 2],
        path: &Path<T>,
    ) -> Scaled<T> {
        let [mut product, mut spare] = work.each_mut();
        let mut now = times.start;
        for (index, placed) in operators.iter().enumerate() {
            spare.step_from(if index == 0 { self } else { product }, placed.time - now, placed.operator, path);
            (product, spare, now) = (spare, product, placed.time);
        }
        if operators.is_empty() { self } else { product }.overlap(times.end - now, later, &mut spare.decays, path)
    }

    /// `Tr[later† e^(−τH) self]`.
    pub fn overlap(&self, tau: f64, later: &Self, buffer: &mut Vec<Group<f64>>, path: &Path<T>) -> Scaled<T> {
        let levels = &path.levels[self.sector];
        let value = vectorised(
            path.instructions,
            #[inline(always)]
            || self.weighted_overlap(decays_of(levels, tau, buffer), later),
        );
        Scaled { value, exponent: self.exponent + later.exponent - tau * levels.floor }
    }

    /// `Tr[later† diag(weights) self]`, with neither exponent.
    #[inline(always)]
    pub fn weighted_overlap(&self, weights: &[Group<f64>], later: &Self) -> T {
        let mut sums = [T::zero(); GROUP];
        for column in 0..self.width {
            for ((x, y), w) in self.column(column).iter().zip(later.column(column)).zip(weights) {
                sums = std::array::from_fn(|i| sums[i] + (x[i] * y[i].conj()).mul_real(w[i]));
            }
        }
        total(sums)
    }

    pub fn trace(&self) -> Scaled<T> {
        let value = (0..self.width).map(|m| self.column(m).as_flattened()[m]).sum();
        Scaled { value, exponent: self.exponent }
    }

    /// Makes the columns orthonormal, and changes those of `other` so that `self · other†` stays as it is. Columns are taken
    /// the longest first, and what is left is dropped once it is below the share `tolerance` of the longest of all.
    #[inline(always)]
    pub fn orthonormalise(&mut self, other: &mut Self, tolerance: f64) {
        let (height, other_height) = (self.height, other.height);
        let mut floor = 0.0;
        for rank in 0..self.width {
            let (mut longest, mut square) = (rank, 0.0);
            for column in rank..self.width {
                let own = squared_norm(self.column(column));
                (longest, square) = if own > square { (column, own) } else { (longest, square) };
            }
            if rank == 0 {
                floor = f64::max(tolerance * tolerance * square, f64::MIN_POSITIVE);
            }
            if square < floor {
                (self.width, other.width) = (rank, rank);
                return;
            }
            for product in [&mut *self, &mut *other] {
                for g in 0..product.height {
                    product.values.swap(rank * product.height + g, longest * product.height + g);
                }
            }
            let (q, rest) = self.values_mut()[rank * height..].split_at_mut(height);
            let (p, other_rest) = other.values_mut()[rank * other_height..].split_at_mut(other_height);
            let length = square.sqrt();
            q.as_flattened_mut().iter_mut().for_each(|x| *x = x.mul_real(length.recip()));
            p.as_flattened_mut().iter_mut().for_each(|x| *x = x.mul_real(length));
            for (x, y) in rest.chunks_exact_mut(height).zip(other_rest.chunks_exact(other_height)) {
                let r = dot(q, x, |q, x| q.conj() * x);
                x.as_flattened_mut().iter_mut().zip(q.as_flattened()).for_each(|(x, &q)| *x -= q * r);
                p.as_flattened_mut().iter_mut().zip(y.as_flattened()).for_each(|(p, &y)| *p += y * r.conj());
            }
        }
    }
}

/// The steps through `operators` from the time `start` on.
#[inline(always)]
pub fn forwards(start: f64, operators: &[Placed]) -> impl Iterator<Item = (f64, Operator)> {
    operators
        .iter()
        .scan(start, |now, placed| Some((placed.time - std::mem::replace(now, placed.time), placed.operator)))
}

/// The steps of the adjoint product, from the time `end` back.
#[inline(always)]
pub fn backwards(end: f64, operators: &[Placed]) -> impl Iterator<Item = (f64, Operator)> {
    let step = |now: &mut f64, placed: &Placed| {
        Some((std::mem::replace(now, placed.time) - placed.time, placed.operator.adjoint()))
    };
    operators.iter().rev().scan(end, step)
}

/// The steps once round the circle from `cut`, and the time that is then left up to it.
#[inline(always)]
pub fn round(cut: Cut, operators: &[Placed], beta: f64) -> (impl Iterator<Item = (f64, Operator)>, f64) {
    let (early, late) = operators.split_at(cut.passed);
    let before_zero = late.last().map_or(cut.time, |last| last.time) - beta;
    let steps = forwards(cut.time, late).chain(forwards(before_zero, early));
    (steps, cut.time - early.last().map_or(before_zero, |last| last.time))
}
