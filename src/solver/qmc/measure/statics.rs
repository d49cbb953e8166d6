//! The averages `⟨O⟩ = Tr ρ O` of the atom's operators.
//!
//! Each has one or two creators, so it follows from the reduced density matrices `γ_ac = ⟨c†_a c_c⟩` and
//! `Γ_abcd = ⟨c†_a c†_b c_d c_c⟩`. Only those two are taken from the ρ of each sector.

use ndarray::Array2;

use super::{Layout, slot};
use crate::fock::{FockState, Interaction, LadderOperator};
use crate::numeric::linalg::max_abs;
use crate::numeric::{Mat, ONE, ZERO, c64};
use crate::solver::qmc::atom::Atom;
use crate::solver::qmc::configuration::Number;
use crate::solver::qmc::setup::Setup;

/// An element of `U`, or of a rotation, that is this small against the largest is rounding.
const ROUNDING: f64 = 1e-14;

/// A number for each `γ_ac`, and for each `Γ_abcd` with `a < b` and `c < d`: their values, or their factors in an operator.
struct Elements {
    size: usize,
    values: Vec<c64>,
}

impl Elements {
    fn zeros(size: usize) -> Self {
        Elements { size, values: vec![ZERO; size.pow(2) + (size * (size - 1) / 2).pow(2)] }
    }

    fn add_one_body(&mut self, a: usize, c: usize, x: c64) {
        self.values[a * self.size + c] += x;
    }

    /// For indices in any order.
    #[inline]
    fn add_two_body(&mut self, [a, b, c, d]: [usize; 4], x: c64) {
        let n = self.size;
        let pair = |a: usize, b: usize| a.max(b) * a.max(b).saturating_sub(1) / 2 + a.min(b);
        if a != b && c != d {
            self.values[n * n + pair(a, b) * (n * (n - 1) / 2) + pair(c, d)] += if (a < b) == (c < d) { x } else { -x };
        }
    }

    /// Adds `ρ_st ⟨t| O |s⟩` to the value of each operator `O`.
    #[inline]
    fn add_transition(&mut self, s: FockState, t: FockState, rho: c64) {
        let sign =
            |i: usize, state: FockState| LadderOperator::Annihilate.apply(i, state).map_or(0.0, |(_, sign)| sign);
        let (mut lost, mut gained) = (orbitals_of(s & !t), orbitals_of(t & !s));
        match (lost.next(), gained.next(), lost.next(), gained.next(), lost.next()) {
            (None, ..) => {
                for a in orbitals_of(s) {
                    self.add_one_body(a, a, rho);
                    orbitals_of(s).take_while(|&b| b < a).for_each(|b| self.add_two_body([b, a, b, a], rho));
                }
            }
            (Some(c), Some(a), None, ..) => {
                let x = rho * sign(c, s) * sign(a, t);
                self.add_one_body(a, c, x);
                orbitals_of(s & t).for_each(|b| self.add_two_body([a, b, c, b], x));
            }
            (Some(c), Some(a), Some(d), Some(b), None) => {
                let x = rho * sign(c, s) * sign(d, s ^ 1 << c) * sign(a, t) * sign(b, t ^ 1 << a);
                self.add_two_body([a, b, c, d], x);
            }
            _ => (),
        }
    }
}

/// The occupied ones, rising.
fn orbitals_of(state: FockState) -> impl Iterator<Item = usize> {
    let rests = std::iter::successors(Some(state), |rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as usize)
}

/// An operator, as its factors that are not 0, and the slot that takes its average.
pub(super) struct Observable {
    slot: usize,
    factors: Vec<(usize, c64)>,
}

/// For each `i`, the elements `A_iakl` that are not 0.
fn rows_of(u: &Interaction) -> Vec<Vec<([usize; 3], c64)>> {
    let (n, floor) = (u.size(), ROUNDING * max_abs(&u.tensor));
    let row = |i: usize| {
        let elements =
            ndarray::indices((n, n, n)).into_iter().map(|(a, k, l)| ([a, k, l], u.antisymmetric(i, a, k, l)));
        elements.filter(|(_, x)| x.norm() > floor).collect()
    };
    (0..n).map(row).collect()
}

/// `{q_i, q†_j}`, from the rows `i` and `j` of `A`. With `q_i = Σ_a c†_a B_ia` and `B_ia = ½ Σ A_iakl c_l c_k`, it is
///
/// `Σ_a B†_ja B_ia + Σ_ab c†_a [B_ia, B†_jb] c_b`,  where  `[B_ia, B†_jb] = ½ Σ A_iakl A*_jbkl − Σ A_iakl A*_jbml c†_m c_k`.
fn add_anticommutator(operator: &mut Elements, of_i: &[([usize; 3], c64)], of_j: &[([usize; 3], c64)]) {
    for &([a, k, l], x) in of_i {
        for &([b, m, n], y) in of_j {
            if a == b {
                operator.add_two_body([m, n, k, l], x * y.conj() / 4.0);
            }
            if l == n {
                operator.add_two_body([a, m, b, k], -x * y.conj());
                if k == m {
                    operator.add_one_body(a, b, x * y.conj() / 2.0);
                }
            }
        }
    }
}

/// `n_i n_j` of the orbitals `c_i = Σ_a W_ia c_a`.
fn add_correlation(operator: &mut Elements, w: &Mat, i: usize, j: usize) {
    let density = |i: usize| -> Vec<(usize, usize, c64)> {
        let terms = ndarray::indices(w.raw_dim()).into_iter().map(|(a, c)| (a, c, w[(i, a)].conj() * w[(i, c)]));
        terms.filter(|(_, _, x)| x.norm() > ROUNDING).collect()
    };
    let of_j = density(j);
    for (a, c, x) in density(i) {
        if i == j {
            operator.add_one_body(a, c, x);
        } else {
            of_j.iter().for_each(|&(b, d, y)| operator.add_two_body([a, b, c, d], x * y));
        }
    }
}

impl Layout {
    /// All that the matrix trace measures but the multiplets.
    pub(super) fn observables(&self, setup: &Setup) -> Vec<Observable> {
        let mut all = Vec::new();
        let mut add = |slot: usize, fill: &dyn Fn(&mut Elements)| {
            let mut operator = Elements::zeros(self.size);
            fill(&mut operator);
            let factors = operator.values.into_iter().enumerate().filter(|(_, x)| *x != ZERO).collect();
            all.push(Observable { slot, factors });
        };
        let rows = rows_of(&setup.interaction);
        add(slot::INTERACTION, &|operator| {
            for (i, row) in rows.iter().enumerate() {
                row.iter().for_each(|&([a, k, l], x)| operator.add_two_body([i, a, k, l], x / 4.0));
            }
        });
        let unit = Mat::eye(self.size);
        for (i, j) in ndarray::indices((self.size, self.size)).into_iter().filter(|(i, j)| i <= j) {
            add(self.correlation(i, j), &|operator| add_correlation(operator, &unit, i, j));
            if let Some(rotation) = &setup.rotation {
                add(self.given_correlation(i, j), &|operator| add_correlation(operator, &rotation.w, i, j));
            }
            if self.measured_pairs.contains(&(i, j)) {
                add(self.hopping(i, j), &|operator| operator.add_one_body(i, j, ONE));
            }
            if i == j || self.measured_pairs.contains(&(i, j)) {
                add(self.anticommutator(i, j), &|operator| add_anticommutator(operator, &rows[i], &rows[j]));
            }
        }
        all
    }

    /// Adds to `bin` the traces with the density matrix of some sectors, which is given between their eigenstates.
    pub fn add_statics<T: Number>(
        &self,
        atom: &Atom,
        densities: impl Iterator<Item = (usize, Array2<T>)>,
        bin: &mut [c64],
    ) {
        let mut reduced = Elements::zeros(self.size);
        for (sector, rho) in densities {
            for (&multiplet, probability) in atom.multiplet_of[sector].iter().zip(rho.diag()) {
                if let Some(slot) = self.multiplet(multiplet) {
                    bin[slot] += probability.as_c();
                }
            }
            let v = atom.basis.vectors[sector].mapv(T::of);
            let between_fock_states = v.dot(&rho).dot(&v.t().mapv(|x| x.conj()));
            let states = &atom.basis.sectors.states[sector];
            for (&s, row) in states.iter().zip(between_fock_states.rows()) {
                for (&t, x) in states.iter().zip(row).filter(|(t, _)| (s ^ *t).count_ones() <= 4) {
                    reduced.add_transition(s, t, x.as_c());
                }
            }
        }
        for Observable { slot, factors } in &self.observables {
            bin[*slot] += factors.iter().map(|&(index, factor)| factor * reduced.values[index]).sum::<c64>();
        }
    }
}
