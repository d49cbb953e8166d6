//! Products of the atom's operators and propagators along a path of sectors.

use super::Number;
use super::eigenbasis::Eigenbasis;
use super::lines::Operator;

/// An operator and its time from some origin.
pub type Placed = (f64, Operator);

/// A row-major matrix whose rows are the states of `sector`.
#[derive(Clone)]
pub struct Product<T> {
    pub sector: usize,
    pub width: usize,
    pub values: Vec<T>,
    pub spare: Vec<T>,
}

/// `out = a b`, for `b` with `width` columns and `inner` rows.
#[inline(always)]
pub fn multiply<T: Number>(a: &[T], b: &[T], inner: usize, width: usize, out: &mut Vec<T>) {
    #[inline(always)]
    fn narrow<T: Number, const W: usize>(a: &[T], b: &[T], inner: usize, out: &mut Vec<T>) {
        for row in a.chunks_exact(inner) {
            let mut sums = [T::zero(); W];
            row.iter().zip(b.as_chunks::<W>().0).for_each(|(&a, b)| (0..W).for_each(|j| sums[j] += a * b[j]));
            out.extend_from_slice(&sums);
        }
    }
    out.clear();
    match width {
        1 => narrow::<T, 1>(a, b, inner, out),
        2 => narrow::<T, 2>(a, b, inner, out),
        3 => narrow::<T, 3>(a, b, inner, out),
        4 => narrow::<T, 4>(a, b, inner, out),
        5 => narrow::<T, 5>(a, b, inner, out),
        6 => narrow::<T, 6>(a, b, inner, out),
        _ => {
            let view = |x, columns: usize| {
                ndarray::ArrayView2::from_shape((<[T]>::len(x) / columns, columns), x).expect("whole rows")
            };
            out.resize(a.len() / inner * width, T::zero());
            let mut out = ndarray::ArrayViewMut2::from_shape((a.len() / inner, width), out).expect("whole rows");
            ndarray::linalg::general_mat_mul(T::one(), &view(a, inner), &view(b, width), T::zero(), &mut out);
        }
    }
}

/// Scales `values` to a size near 1, and returns the logarithm of the factor taken out.
pub fn normalise<T: Number>(values: &mut [T]) -> f64 {
    let size: f64 = values.iter().map(|x| x.re().abs() + x.im().abs()).sum();
    if (1e-30..1e30).contains(&size) || size == 0.0 {
        return 0.0;
    }
    values.iter_mut().for_each(|x| *x = x.div_real(size));
    size.ln()
}

impl<T: Number> Product<T> {
    pub fn new() -> Self {
        Product { sector: 0, width: 1, values: Vec::new(), spare: Vec::new() }
    }

    pub fn reset(&mut self, sector: usize, basis: &Eigenbasis<T>) {
        (self.sector, self.width) = (sector, basis.energies[sector].len());
        self.values.clear();
        self.values
            .extend((0..self.width * self.width).map(|e| if e % (self.width + 1) == 0 { T::one() } else { T::zero() }));
    }

    /// Applies `e^(−τH)`, but for the factor `e^(−τE₀)` of the sector's lowest level, whose exponent it returns.
    #[inline(always)]
    pub fn evolve(&mut self, duration: f64, basis: &Eigenbasis<T>) -> f64 {
        let energies = &basis.energies[self.sector];
        let (mut last, mut factor) = (energies[0], 1.0);
        for (row, &energy) in self.values.chunks_exact_mut(self.width).zip(energies).skip(1) {
            if energy - last > 1e-12 {
                (last, factor) = (energy, (-duration * (energy - energies[0])).exp());
            }
            row.iter_mut().for_each(|x| *x = x.mul_real(factor));
        }
        -duration * energies[0]
    }

    #[inline(always)]
    pub fn apply(&mut self, operator: Operator, basis: &Eigenbasis<T>) {
        let action = basis.action(operator, self.sector).expect("the path was followed before");
        multiply(&action.matrix, &self.values, basis.energies[self.sector].len(), self.width, &mut self.spare);
        std::mem::swap(&mut self.values, &mut self.spare);
        self.sector = action.target;
    }

    /// Goes from the time `start` through `operators` to `end`, and returns the logarithm of the factor left out.
    pub fn traverse(&mut self, start: f64, operators: &[Placed], end: f64, basis: &Eigenbasis<T>) -> f64 {
        let (mut now, mut logarithm) = (start, 0.0);
        for (count, &(time, operator)) in operators.iter().enumerate() {
            logarithm +=
                self.evolve(time - now, basis) + if count % 16 == 15 { normalise(&mut self.values) } else { 0.0 };
            self.apply(operator, basis);
            now = time;
        }
        logarithm + self.evolve(end - now, basis)
    }

    pub fn trace(&self) -> T {
        self.values.iter().step_by(self.width + 1).copied().sum()
    }
}
