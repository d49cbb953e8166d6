//! The trace of a general problem, as a product of small matrices along one path of sectors.
//!
//! Moves stay within a short window of time, and the product over the rest of the circle is computed once for them.
//! The path is part of the configuration; the windows change it as they go round.

use fastrand::Rng;

use super::Number;
use super::bath::Bath;
use super::eigenbasis::Eigenbasis;
use super::lines::{Edit, Operator};
use super::product::{Placed, Product, multiply, normalise};
use super::setup::{Setup, Swap};
use super::walker::{Configuration, Trace};
use crate::numeric::c64;

const OPERATORS_PER_WINDOW: f64 = 10.0;

pub struct Matrices<'a, T> {
    setup: &'a Setup,
    basis: &'a Eigenbasis<T>,
    /// All operators from `origin` on, round the circle, and the sector there.
    operators: Vec<Placed>,
    origin: f64,
    sector: usize,
    window: f64,
    moves_per_window: usize,
    /// Of 32 moves, those that insert or remove two pairs; and how many were tried and accepted.
    doubles: u8,
    double_counts: (usize, usize),
    inside: Vec<Placed>,
    trial: Vec<Placed>,
    /// The product from the end of the window round to its start.
    outside: Product<T>,
    work: Product<T>,
    /// For measuring: the sector and the product from time 0, after each operator.
    prefixes: Vec<(usize, Vec<T>)>,
    densities: Vec<Vec<T>>,
}

impl<'a, T: Number> Matrices<'a, T> {
    pub fn new(setup: &'a Setup, basis: &'a Eigenbasis<T>) -> Self {
        Matrices {
            sector: crate::numeric::max_by_value(basis.energies.iter().map(|energies| -energies[0])).0,
            densities: basis.energies.iter().map(|energies| vec![T::zero(); energies.len().pow(2)]).collect(),
            operators: Vec::new(),
            origin: 0.0,
            window: setup.mesh.beta,
            moves_per_window: 1,
            doubles: 8,
            double_counts: (0, 0),
            inside: Vec::new(),
            trial: Vec::new(),
            outside: Product::new(),
            work: Product::new(),
            prefixes: Vec::new(),
            setup,
            basis,
        }
    }

    fn move_origin(&mut self, origin: f64) {
        let beta = self.setup.mesh.beta;
        self.origin = origin;
        self.operators.iter_mut().for_each(|(time, operator)| {
            *time = operator.time - origin + if operator.time < origin { beta } else { 0.0 }
        });
        if self.operators.is_empty() {
            return;
        }
        // The earliest operator comes first; passing the others changes the sector, unless they are all of them.
        let passed = (1..self.operators.len()).find(|&i| self.operators[i].0 < self.operators[i - 1].0).unwrap_or(0);
        self.sector = self
            .basis
            .follow(self.sector, self.operators[..passed].iter().map(|placed| placed.1))
            .expect("the path exists");
        self.operators.rotate_left(passed);
    }

    /// The size of the trace with `trial` in the window, as a number and the logarithm of a factor.
    fn trial_weight(&mut self) -> (f64, f64) {
        (self.work.sector, self.work.width) = (self.outside.sector, self.outside.width);
        self.work.values.clone_from(&self.outside.values);
        let logarithm = self.work.traverse(0.0, &self.trial, self.window, self.basis);
        (self.work.trace().abs(), logarithm)
    }

    fn update_window(&mut self, bath: &mut Bath<T>, random: &mut Rng) {
        let (beta, basis) = (self.setup.mesh.beta, self.basis);
        self.move_origin(beta * random.f64());
        let count = self.operators.partition_point(|placed| placed.0 < self.window);
        self.inside.clear();
        self.inside.extend(self.operators.drain(..count));
        let end = basis.follow(self.sector, self.inside.iter().map(|placed| placed.1)).expect("the path exists");
        self.outside.reset(end, basis);
        self.outside.traverse(self.window, &self.operators, beta, basis);
        self.trial.clone_from(&self.inside);
        let mut weight = self.trial_weight();

        for _ in 0..self.moves_per_window {
            self.trial.clone_from(&self.inside);
            let (kind, inserts) = (random.u8(..32), random.bool());
            let pair = if inserts { Self::add_pair } else { Self::take_pair };
            let (proposal, edits, count) = match kind {
                _ if kind < self.doubles => {
                    self.double_counts.0 += 1;
                    let Some((first, second)) = pair(self, random).and_then(|first| Some((first, pair(self, random)?)))
                    else {
                        continue;
                    };
                    (first.0 * second.0, [first.1, second.1], 2)
                }
                _ => {
                    let Some((proposal, edit)) = (if kind < 25 { pair(self, random) } else { self.shift(random) })
                    else {
                        continue;
                    };
                    (proposal, [edit; 2], 1)
                }
            };
            if basis.follow(self.sector, self.trial.iter().map(|placed| placed.1)) != Some(end) {
                continue;
            }
            let new = self.trial_weight();
            let threshold = random.f64() * weight.0 / (proposal * new.0 * (new.1 - weight.1).exp());
            if threshold < 1e14 && bath.try_edits(&edits[..count], threshold) {
                std::mem::swap(&mut self.inside, &mut self.trial);
                (weight, self.double_counts.1) = (new, self.double_counts.1 + count - 1);
            }
        }
        self.operators.splice(..0, self.inside.drain(..));
    }

    fn place(&mut self, time: f64, flavour: usize, creates: bool) -> Operator {
        let (absolute, beta) = (self.origin + time, self.setup.mesh.beta);
        let operator = Operator {
            time: if absolute < beta { absolute } else { absolute - beta },
            flavour: flavour as u8,
            creates,
        };
        self.trial.insert(self.trial.iter().filter(|placed| placed.0 < time).count(), (time, operator));
        operator
    }

    /// The indices in `trial` of the creators or annihilators of a block.
    fn candidates(&self, block: usize, creates: bool) -> impl Iterator<Item = usize> {
        let fits = move |operator: Operator| {
            (operator.creates == creates) & (self.setup.places[usize::from(operator.flavour)].0 == block)
        };
        self.trial.iter().enumerate().filter(move |(_, placed)| fits(placed.1)).map(|(index, _)| index)
    }

    /// Each proposal returns the ratio of the probabilities of its reverse and of itself.
    fn add_pair(&mut self, random: &mut Rng) -> Option<(f64, Edit)> {
        let block = random.usize(..self.setup.blocks.len());
        let members = &self.setup.blocks[block];
        let pair = [true, false]
            .map(|creates| self.place(self.window * random.f64(), members[random.usize(..members.len())], creates));
        let choices = self.candidates(block, true).count() * self.candidates(block, false).count();
        Some(((self.window * members.len() as f64).powi(2) / choices as f64, Edit::Insert(pair)))
    }

    fn take_pair(&mut self, random: &mut Rng) -> Option<(f64, Edit)> {
        let (block, mut choices) = (random.usize(..self.setup.blocks.len()), 1);
        let mut take = |creates: bool| {
            let count = self.candidates(block, creates).count();
            choices *= count;
            let index = self.candidates(block, creates).nth(random.usize(..count.max(1)))?;
            Some(self.trial.remove(index).1)
        };
        let pair = [take(true)?, take(false)?];
        Some((choices as f64 / (self.window * self.setup.blocks[block].len() as f64).powi(2), Edit::Remove(pair)))
    }

    /// Moves an operator, and gives it any flavour of its block.
    fn shift(&mut self, random: &mut Rng) -> Option<(f64, Edit)> {
        let index = Some(self.trial.len()).filter(|&count| count > 0).map(|count| random.usize(..count))?;
        let (time, old) = self.trial.remove(index);
        let u = 2.0 * random.f64() - 1.0;
        let time = Some(time + 0.6 * self.window * u * u.abs()).filter(|time| (0.0..self.window).contains(time))?;
        let members = &self.setup.blocks[self.setup.places[usize::from(old.flavour)].0];
        Some((1.0, Edit::Replace { old, new: self.place(time, members[random.usize(..members.len())], old.creates) }))
    }

    /// Draws a path for `operators` by its weight. Returns its first sector and the logarithm of the weight of all paths.
    fn draw_path(&mut self, operators: &[Placed], random: &mut Rng) -> Option<(usize, f64)> {
        let (basis, mut drawn) = (self.basis, None);
        for sector in (0..basis.energies.len())
            .filter(|&sector| basis.follow(sector, operators.iter().map(|placed| placed.1)) == Some(sector))
        {
            self.work.reset(sector, basis);
            let weight = self.work.traverse(0.0, operators, self.setup.mesh.beta, basis) + self.work.trace().abs().ln();
            if weight.is_finite() {
                let (earlier, total): (usize, f64) = drawn.unwrap_or((sector, f64::NEG_INFINITY));
                let total = total.max(weight) + (-(total - weight).abs()).exp().ln_1p();
                drawn = Some((if random.f64() < (weight - total).exp() { sector } else { earlier }, total));
            }
        }
        drawn
    }
}

impl<T: Number> Trace for Matrices<'_, T> {
    type T = T;
    const HAS_BOTH_FACTORS: bool = false;

    fn advance(&mut self, bath: &mut Bath<T>, random: &mut Rng, moves: usize) -> usize {
        let windows = moves.div_ceil(self.moves_per_window);
        (0..windows).for_each(|_| self.update_window(bath, random));
        // With few operators the paths are many, and local moves seldom lead from one to another.
        if self.window == self.setup.mesh.beta || random.u8(..16) == 0 {
            let operators = std::mem::take(&mut self.operators);
            self.sector = self.draw_path(&operators, random).map_or(self.sector, |(sector, _)| sector);
            self.operators = operators;
        }
        windows * self.moves_per_window
    }

    fn tune(&mut self, order: f64) -> usize {
        self.window = self.setup.mesh.beta * (OPERATORS_PER_WINDOW / (2.0 * order)).min(1.0);
        self.moves_per_window = (60.0 + order) as usize;
        if let (tried @ 2000.., accepted) = self.double_counts {
            (self.doubles, self.double_counts) = (if 100 * accepted > tried { 8 } else { 2 }, (0, 0));
        }
        (12.0 * order) as usize + 60
    }

    fn cost(&self) -> f64 {
        let path = self.operators.iter().scan(self.sector, |sector, placed| {
            self.basis.follow(*sector, [placed.1].into_iter()).inspect(|next| *sector = *next)
        });
        let work: f64 =
            path.chain([self.sector]).map(|sector| (self.basis.energies[sector].len() as f64).powi(3)).sum();
        400.0 + 0.5 * work / (self.operators.len() + 1) as f64
    }

    fn try_swap(&mut self, swap: &Swap, bath: &mut Bath<T>, random: &mut Rng) -> bool {
        let rename = |&(time, operator): &Placed| (time, swap.operator(operator));
        let (old, new): (Vec<Placed>, Vec<Placed>) =
            (self.operators.clone(), self.operators.iter().map(rename).collect());
        let Some(((sector, after), (_, before))) =
            self.draw_path(&new, random).and_then(|new| Some((new, self.draw_path(&old, random)?)))
        else {
            return false;
        };
        let accepts =
            bath.try_operators(new.iter().map(|placed| placed.1), u32::MAX, random.f64().ln() + before - after);
        if accepts {
            (self.operators, self.sector) = (new, sector);
        }
        accepts
    }

    fn unroll(&mut self, configuration: &mut Configuration) -> T {
        self.move_origin(0.0);
        configuration.operators.clear();
        configuration.operators.extend(self.operators.iter().map(|placed| placed.1));
        configuration.outer = self.basis.sectors.states[self.sector][0];
        self.prefixes.resize(self.prefixes.len().max(self.operators.len() + 1), (0, Vec::new()));
        self.work.reset(self.sector, self.basis);
        let mut now = 0.0;
        for (index, (sector, prefix)) in self.prefixes.iter_mut().enumerate().take(self.operators.len() + 1) {
            normalise(&mut self.work.values);
            *sector = self.work.sector;
            prefix.clone_from(&self.work.values);
            let time = self.operators.get(index).map_or(self.setup.mesh.beta, |placed| placed.0);
            self.work.evolve(time - std::mem::replace(&mut now, time), self.basis);
            self.operators.get(index).iter().for_each(|placed| self.work.apply(placed.1, self.basis));
        }
        self.work.trace().div_real(self.work.trace().abs())
    }

    /// Goes back from β. `later` is the product from the end of an interval to β, and `replaced` the same with `q` there.
    fn measure(&mut self, weight: T, factors: &mut Vec<T>) {
        let (basis, beta, count) = (self.basis, self.setup.mesh.beta, self.operators.len());
        factors.resize(count, T::zero());
        self.work.reset(self.sector, basis);
        let (Product { values: later, spare: round, width, .. }, Product { values: replaced, spare: next, .. }) =
            (&mut self.work, &mut self.outside);
        let mut decays = Vec::new();
        for (index, (sector, earlier)) in self.prefixes[..=count].iter().enumerate().rev() {
            let (energies, previous) =
                (&basis.energies[*sector], index.checked_sub(1).map(|index| self.operators[index]));
            let (dim, duration) = (
                energies.len(),
                self.operators.get(index).map_or(beta, |placed| placed.0) - previous.map_or(0.0, |placed| placed.0),
            );
            decays.clear();
            decays.extend(
                energies.iter().map(|energy| {
                    if *energy == energies[0] { 1.0 } else { (-duration * (energy - energies[0])).exp() }
                }),
            );
            multiply(earlier, later, *width, dim, round);
            let reciprocal = T::one() / (0..dim).map(|m| round[m * (dim + 1)].mul_real(decays[m])).sum::<T>();
            if self.operators.get(index).is_some_and(|placed| !placed.1.creates) {
                let diagonal = |m: usize| {
                    (0..*width).map(|a| earlier[m * *width + a] * replaced[a * dim + m]).sum::<T>().mul_real(decays[m])
                };
                factors[index] = (0..dim).map(diagonal).sum::<T>() * reciprocal;
            }
            for (m, n) in (0..dim).flat_map(|m| (0..dim).map(move |n| (m, n))) {
                let gap = energies[n] - energies[m];
                let integral =
                    if (gap * duration).abs() < 1e-6 { duration * decays[m] } else { (decays[m] - decays[n]) / gap };
                self.densities[*sector][m * dim + n] +=
                    (round[m * dim + n] * reciprocal * weight).mul_real(integral / beta);
            }
            let Some((_, operator)) = previous else { break };
            later
                .chunks_exact_mut(dim)
                .for_each(|row| row.iter_mut().zip(&decays).for_each(|(x, &decay)| *x = x.mul_real(decay)));
            normalise(later);
            let source = self.prefixes[index - 1].0;
            let (action, columns) =
                (basis.action(operator, source).expect("the path exists"), basis.energies[source].len());
            if !operator.creates {
                multiply(later, &action.commutator, dim, columns, replaced);
            }
            multiply(later, &action.matrix, dim, columns, next);
            std::mem::swap(later, next);
        }
    }

    fn take_statics(&mut self) -> Vec<c64> {
        let statics = self.basis.statics(&self.densities);
        self.densities.iter_mut().for_each(|density| density.fill(T::zero()));
        statics
    }

    fn restore(&mut self, configuration: &Configuration, bath: &mut Bath<T>) {
        let operators: Vec<Placed> =
            configuration.operators.iter().map(|operator| (operator.time, *operator)).collect();
        if let Some((sector, _)) = self.draw_path(&operators, &mut Rng::with_seed(configuration.outer.into()))
            && bath.try_operators(configuration.operators.iter().copied(), u32::MAX, f64::NEG_INFINITY)
        {
            (self.operators, self.sector, self.origin) = (operators, sector, 0.0);
        }
    }
}
