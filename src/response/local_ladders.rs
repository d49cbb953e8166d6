//! The RPA of each sector, for a vertex that does not depend on q. No ladder is solved twice.
//!
//! Let both spins have one χ0, and let W be `P` between equal spins and `Q` between opposite ones. Then the combinations of
//! the spins that are even and odd under a flip have ladders of their own, with `W = P ± Q`: those of the charge and of `S_z`.
//! If the spin has no preferred axis, the transverse pairs have the odd ladder too.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Axis, s};

use super::bubble::BubbleTile;
use super::by_spins::BySpins;
use super::ladder::Vertex;
use super::shells::Sector;
use super::stoner::factors_of_rpa;
use crate::error::Result;
use crate::numeric::linalg::max_abs;
use crate::numeric::{Mat, MatStack, c64};
use crate::parallel::Communicator;

/// Vertices that differ by less than this share differ by rounding.
const SAME_VERTEX: f64 = 1e-14;

/// χ of one sector, as `[point, pair, pair]`.
#[derive(PartialEq)]
pub enum SectorChi {
    Whole(Arc<MatStack>),
    /// `χ_↑↑ = χ_↓↓ = (even + odd)/2` and `χ_↑↓ = χ_↓↑ = (even − odd)/2`.
    EvenAndOdd([Arc<MatStack>; 2]),
}

impl SectorChi {
    pub fn n_pairs(&self) -> usize {
        match self {
            SectorChi::Whole(chi) => chi.len_of(Axis(1)),
            SectorChi::EvenAndOdd([even, _]) => 2 * even.len_of(Axis(1)),
        }
    }

    #[inline]
    pub fn element(&self, point: usize, i: usize, j: usize) -> c64 {
        match self {
            SectorChi::Whole(chi) => chi[(point, i, j)],
            SectorChi::EvenAndOdd([even, odd]) => {
                let half = even.len_of(Axis(1));
                let within = |pair: usize| if pair < half { pair } else { pair - half };
                let index = (point, within(i), within(j));
                (if (i < half) == (j < half) { even[index] + odd[index] } else { even[index] - odd[index] }) / 2.0
            }
        }
    }

    pub fn on(&self, points: Range<usize>) -> MatStack {
        let n = self.n_pairs();
        let [even, odd] = match self {
            SectorChi::Whole(chi) => return chi.slice(s![points, .., ..]).to_owned(),
            SectorChi::EvenAndOdd(parts) => parts.each_ref().map(|x| x.as_slice().expect("row-major")),
        };
        let (half, area) = (n / 2, n * n / 4);
        let mut values = Vec::with_capacity(points.len() * n * n);
        for point in points.clone() {
            let [even, odd] = [even, odd].map(|x| &x[point * area..][..area]);
            for signs in [[1.0, -1.0], [-1.0, 1.0]] {
                for (even, odd) in even.chunks(half).zip(odd.chunks(half)) {
                    for sign in signs {
                        values.extend(even.iter().zip(odd).map(|(even, odd)| (even + odd * sign) / 2.0));
                    }
                }
            }
        }
        MatStack::from_shape_vec((points.len(), n, n), values).expect("whole matrices")
    }

    /// With `change` applied to each stack that it holds.
    pub fn map(&self, change: impl Fn(&MatStack) -> Result<MatStack>) -> Result<Self> {
        Ok(match self {
            SectorChi::Whole(chi) => SectorChi::Whole(change(chi)?.into()),
            SectorChi::EvenAndOdd([even, odd]) => SectorChi::EvenAndOdd([change(even)?.into(), change(odd)?.into()]),
        })
    }
}

/// One sector on some points.
pub struct SectorResponse {
    pub chi: SectorChi,
    pub stoner_factors: Vec<f64>,
}

/// `χ = (1 + χ0 W)⁻¹ χ0` at each point, and its Stoner factors.
#[derive(Clone)]
struct Ladder {
    chi: Arc<MatStack>,
    stoner_factors: Vec<f64>,
}

impl Ladder {
    /// χ0 has `blocks` along its diagonal.
    fn new(blocks: &[&MatStack], w: &Mat) -> Result<Self> {
        let tile = BubbleTile { frequencies: 0..1, points: 0..blocks[0].len_of(Axis(0)) };
        let chi = Vertex::local(w.clone(), blocks.len()).dress(blocks, &tile, &Communicator::solo())?;
        Ok(Ladder { chi: chi.into(), stoner_factors: factors_of_rpa(blocks, w)? })
    }
}

pub struct LocalLadders<'a> {
    chi0: &'a BySpins,
    /// With their vertices, if all spin pairs have one χ0.
    solved: Vec<(Mat, Ladder)>,
}

impl<'a> LocalLadders<'a> {
    pub fn new(chi0: &'a BySpins) -> Self {
        LocalLadders { chi0, solved: Vec::new() }
    }

    /// `w` is the vertex of `sector`.
    pub fn solve(&mut self, sector: &Sector, w: Mat) -> Result<SectorResponse> {
        let whole = |Ladder { chi, stoner_factors }| SectorResponse { chi: SectorChi::Whole(chi), stoner_factors };
        match (self.chi0.0.len(), sector.spins.len()) {
            (1, 1) => return self.of_one_block(w).map(whole),
            (1, 2) => {
                let half = w.nrows() / 2;
                let flipped =
                    Mat::from_shape_fn(w.raw_dim(), |(i, j)| w[((i + half) % w.nrows(), (j + half) % w.nrows())]);
                if are_same(&w, &flipped) {
                    let (p, q) = (w.slice(s![..half, ..half]), w.slice(s![..half, half..]));
                    let [even, odd] = [self.of_one_block(&p + &q)?, self.of_one_block(&p - &q)?];
                    let factors = even.stoner_factors.iter().zip(&odd.stoner_factors);
                    let stoner_factors = factors.map(|(even, odd)| even.max(*odd)).collect();
                    return Ok(SectorResponse { chi: SectorChi::EvenAndOdd([even.chi, odd.chi]), stoner_factors });
                }
            }
            _ => (),
        }
        Ladder::new(&self.chi0.blocks(sector), &w).map(whole)
    }

    fn of_one_block(&mut self, w: Mat) -> Result<Ladder> {
        if let Some((_, ladder)) = self.solved.iter().find(|(other, _)| are_same(&w, other)) {
            return Ok(ladder.clone());
        }
        let ladder = Ladder::new(&[&self.chi0.0[0]], &w)?;
        self.solved.push((w, ladder.clone()));
        Ok(ladder)
    }
}

fn are_same(w: &Mat, other: &Mat) -> bool {
    max_abs(&(w - other)) <= SAME_VERTEX * max_abs(w)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::linalg::adjoint;
    use crate::numeric::random::{Random, assert_close};

    /// With and without the symmetry under a flip, and with a χ0 that is not Hermitian, as at a finite frequency.
    #[test]
    fn the_even_and_the_odd_ladder_make_up_the_whole() {
        let mut random = Random::new(1);
        let mut stack = MatStack::zeros((5, 4, 4));
        for (point, mut chi0) in stack.outer_iter_mut().enumerate() {
            let x = random.hermitian(4);
            chi0.assign(&(x.dot(&adjoint(&x)) * 0.1 + random.unitary(4) * if point == 2 { 0.01 } else { 0.0 }));
        }
        let chi0 = BySpins(vec![stack]);
        let sector = Sector { spins: vec![[0, 0], [1, 1]], pairs: Vec::new() };
        let parts = [random.hermitian(4), random.hermitian(4)];
        let symmetric = Mat::from_shape_fn((8, 8), |(i, j)| parts[usize::from(i / 4 != j / 4)][(i % 4, j % 4)]);
        for (w, is_split) in [(symmetric, true), (random.hermitian(8), false)] {
            let SectorResponse { chi, stoner_factors } = LocalLadders::new(&chi0).solve(&sector, w.clone()).unwrap();
            assert_eq!(matches!(chi, SectorChi::EvenAndOdd(_)), is_split);
            for (point, found) in chi.on(1..5).outer_iter().enumerate().map(|(i, x)| (i + 1, x)) {
                let bubble = chi0.on_sector(&sector, point);
                assert_close(&(Mat::eye(8) + bubble.dot(&w)).dot(&found), &bubble, 1e-11);
                assert_close(&Mat::from_shape_fn((8, 8), |(i, j)| chi.element(point, i, j)), &found, 1e-15);
                let exact = crate::response::stoner::Kernel::of_rpa(&bubble, &w).stoner_factor().unwrap();
                assert!((stoner_factors[point] - exact).abs() < 1e-12);
            }
        }
    }
}
