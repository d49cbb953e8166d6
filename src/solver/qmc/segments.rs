//! The trace of a density-density problem, in which the atom is in one Fock state at any time.
//!
//! Every move flips one flavour's occupation during an interval, so segments and anti-segments need no separate code:
//!
//! ```text
//! insert   ___________  →  ___████____      ███████████  →  ███____████      remove is the reverse
//! shift    ___████____  →  ___██████__      flip a line  ___________  →  ███████████
//! ```

use fastrand::Rng;

use super::bath::Bath;
use super::lines::{Edit, Operator};
use super::setup::{Setup, Swap};
use super::walker::{Configuration, Trace};
use crate::fock::FockState;
use crate::numeric::c64;

/// The most stretches of single occupation that one exchange turns.
const MOST_STRETCHES: usize = 4;
/// A change of the local action up to this goes to the full test, with the determinants.
const FORGIVEN_ACTION: f64 = 0.5;
/// Local moves for each exchange.
const MOVES_PER_EXCHANGE: usize = 10;

/// The energy of each Fock state, and its interaction part.
pub struct Energies {
    total: Vec<f64>,
    interaction: Vec<f64>,
}

impl Energies {
    pub fn new(setup: &Setup) -> Self {
        let (mut total, mut interaction) = (vec![0.0], vec![0.0]);
        for (i, state) in (0..setup.size()).flat_map(|i| (0..1usize << i).map(move |state| (i, state))) {
            let repulsion: f64 =
                (0..i).filter(|j| state >> j & 1 == 1).map(|j| setup.interaction.antisymmetric(i, j, i, j).re).sum();
            total.push(total[state] + repulsion + setup.levels[(i, i)].re);
            interaction.push(interaction[state] + repulsion);
        }
        Energies { total, interaction }
    }

    /// `Σ_j U_ij n_j`, by which `q_i` differs from `c_i`.
    fn potential(&self, flavour: usize, state: usize) -> f64 {
        self.interaction[state | 1 << flavour] - self.interaction[state & !(1 << flavour)]
    }
}

#[derive(Clone, Copy)]
struct Event {
    operator: Operator,
    /// The state up to this time.
    before: FockState,
}

pub struct Segments<'a> {
    energies: &'a Energies,
    beta: f64,
    size: usize,
    /// In rising time.
    events: Vec<Event>,
    /// The state at 0 and at β.
    outer: FockState,
    /// The scale of proposed lengths, whose density is `λ/(l + λ)²`.
    reach: f64,
    /// The sum of the logarithms of the lengths that were removed, and their number.
    lengths: (f64, f64),
    durations: Vec<f64>,
    trial: Vec<Event>,
}

impl<'a> Segments<'a> {
    pub fn new(setup: &Setup, energies: &'a Energies) -> Self {
        let outer = crate::numeric::max_by_value(energies.total.iter().map(|energy| -energy)).0 as FockState;
        let (beta, size) = (setup.mesh.beta, setup.size());
        Segments {
            energies,
            beta,
            size,
            events: Vec::new(),
            outer,
            reach: 2.0 / setup.energy,
            lengths: (0.0, 0.0),
            trial: Vec::new(),
            durations: vec![0.0; 1 << size],
        }
    }

    /// The index of the first event after `time`, which may be one past the last.
    fn after(&self, time: f64) -> usize {
        self.events.partition_point(|event| event.operator.time <= time)
    }

    /// Event `index`, with its time counted on past β for an index past the last.
    #[inline(always)]
    fn unwrapped(&self, index: usize) -> (&Event, f64) {
        let (index, offset) =
            if index < self.events.len() { (index, 0.0) } else { (index - self.events.len(), self.beta) };
        (&self.events[index], self.events[index].operator.time + offset)
    }

    /// The index and unwrapped time of the next operator of `flavour` from `first` on, which must exist.
    fn next_of(&self, flavour: u8, first: usize) -> (usize, f64) {
        (first..)
            .map(|index| (index, self.unwrapped(index)))
            .find(|(_, (event, _))| event.operator.flavour == flavour)
            .map_or((0, 0.0), |(index, (_, time))| (index, time))
    }

    /// The factor of the trace when `flavour` is flipped from `start` to `end`; `first` is the event after `start`.
    fn flip_ratio(&self, flavour: u8, first: usize, start: f64, end: f64) -> f64 {
        let rise = |state: FockState| {
            self.energies.total[(state ^ 1 << flavour) as usize] - self.energies.total[state as usize]
        };
        let (mut action, mut now) = (0.0, start);
        for (event, time) in (first..first + self.events.len()).map(|index| self.unwrapped(index)) {
            action += rise(event.before) * (time.min(end) - now);
            now = time.min(end);
            if time >= end {
                break;
            }
        }
        (-action - rise(self.events.get(first).map_or(self.outer, |event| event.before)) * (end - now)).exp()
    }

    /// Flips `flavour` in the states of the events that lie after `start` and no later than `end`.
    fn flip(&mut self, flavour: u8, start: f64, end: f64) {
        let (first, last, bit) = (self.after(start), self.after(end), 1 << flavour);
        let ranges = if start < end { [first..last, 0..0] } else { [first..self.events.len(), 0..last] };
        ranges.into_iter().for_each(|range| self.events[range].iter_mut().for_each(|event| event.before ^= bit));
        self.outer ^= if start < end { 0 } else { bit };
    }

    fn add_event(&mut self, operator: Operator) {
        let index = self.after(operator.time);
        self.events
            .insert(index, Event { operator, before: self.events.get(index).map_or(self.outer, |event| event.before) });
    }

    fn drop_event(&mut self, operator: Operator) {
        self.events.remove(self.after(operator.time) - 1);
    }

    fn wrapped(&self, time: f64) -> f64 {
        if time < self.beta { time } else { time - self.beta }
    }

    /// The probability density of proposing `length` where at most `room` fits.
    fn length_density(&self, length: f64, room: f64) -> f64 {
        self.reach * (room + self.reach) / ((length + self.reach).powi(2) * room)
    }

    fn insert(&mut self, flavour: u8, bath: &mut Bath<f64>, random: &mut Rng) {
        let (start, count) = (self.beta * random.f64(), bath.blocks[usize::from(flavour)].creators.len());
        let first = self.after(start);
        let room = if count == 0 { self.beta } else { self.next_of(flavour, first).1 - start };
        let u = random.f64() * room;
        let length = self.reach * u / (room + self.reach - u);
        let (end, creates) = (
            self.wrapped(start + length),
            self.events.get(first).map_or(self.outer, |event| event.before) >> flavour & 1 == 0,
        );
        let [opening, closing] =
            [(start, creates), (end, !creates)].map(|(time, creates)| Operator { time, flavour, creates });
        let proposal = self.beta / self.length_density(length, room) / (2 * count + 2) as f64;
        let threshold = random.f64() / (proposal * self.flip_ratio(flavour, first, start, start + length));
        if start != end
            && threshold < 1e8
            && bath.try_edits(&[Edit::Insert(if creates { [opening, closing] } else { [closing, opening] })], threshold)
        {
            self.add_event(opening);
            self.add_event(closing);
            self.flip(flavour, start, end);
        }
    }

    fn pick(flavour: u8, bath: &Bath<f64>, random: &mut Rng) -> Option<Operator> {
        let lines = &bath.blocks[usize::from(flavour)];
        let index = random.usize(..2 * lines.creators.len().max(1));
        if index.is_multiple_of(2) { &lines.creators } else { &lines.annihilators }.get(index / 2).copied()
    }

    fn remove(&mut self, flavour: u8, bath: &mut Bath<f64>, random: &mut Rng) {
        let Some(opening) = Self::pick(flavour, bath, random) else { return self.flip_line(flavour, random) };
        let (start, first, count) =
            (opening.time, self.after(opening.time), bath.blocks[usize::from(flavour)].creators.len());
        let (index, end) = self.next_of(flavour, first);
        let (closing, room) = (
            self.unwrapped(index).0.operator,
            if count == 1 { self.beta } else { self.next_of(flavour, index + 1).1 - start },
        );
        let proposal = self.length_density(end - start, room) * (2 * count) as f64 / self.beta;
        let threshold = random.f64() / (proposal * self.flip_ratio(flavour, first, start, end));
        if threshold < 1e14
            && bath.try_edits(
                &[Edit::Remove(if opening.creates { [opening, closing] } else { [closing, opening] })],
                threshold,
            )
        {
            self.flip(flavour, start, closing.time);
            self.drop_event(opening);
            self.drop_event(closing);
            self.lengths = (self.lengths.0 + (end - start).ln(), self.lengths.1 + 1.0);
        }
    }

    fn flip_line(&mut self, flavour: u8, random: &mut Rng) {
        if random.f64() < 0.5 * self.flip_ratio(flavour, 0, 0.0, self.beta).min(1.0) {
            self.events.iter_mut().for_each(|event| event.before ^= 1 << flavour);
            self.outer ^= 1 << flavour;
        }
    }

    fn shift(&mut self, flavour: u8, bath: &mut Bath<f64>, random: &mut Rng) {
        let Some(old) = Self::pick(flavour, bath, random) else { return };
        let u = 2.0 * random.f64() - 1.0;
        let length = self.reach * u.abs() / (1.0 - u.abs());
        let start = if u > 0.0 { old.time } else { self.wrapped((old.time - length).rem_euclid(self.beta)) };
        let first = self.after(start);
        // No other operator of this flavour may be passed.
        let (index, time) = self.next_of(flavour, first);
        if length >= self.beta || if u > 0.0 { time <= start + length } else { self.unwrapped(index).0.operator != old }
        {
            return;
        }
        let new = Operator { time: if u > 0.0 { self.wrapped(start + length) } else { start }, ..old };
        let threshold = random.f64() / self.flip_ratio(flavour, first, start, start + length);
        if new != old && threshold < 1e8 && bath.try_edits(&[Edit::Replace { old, new }], threshold) {
            self.add_event(new);
            self.flip(flavour, start, if u > 0.0 { new.time } else { old.time });
            self.drop_event(old);
        }
    }

    /// Swaps an orbital's spins between two times at which it is empty or full. That turns a stretch of its moment at once,
    /// where local moves would have to walk a domain wall across. Under attraction it turns the charge instead.
    fn exchange(&mut self, bath: &mut Bath<f64>, random: &mut Rng) {
        let (count, norb) = (self.events.len(), self.size / 2);
        let mask: FockState = (1 | 1 << norb) << random.usize(..norb);
        let attracts = self.energies.interaction[mask as usize] < 0.0;
        let (turns, is_own) = (
            |event: &Event| (event.before & mask).is_power_of_two() != attracts,
            |event: &Event| 1 << event.operator.flavour & mask != 0,
        );
        let own = |flavour: usize| bath.blocks[flavour].creators.len();
        let stretches = own(mask.trailing_zeros() as usize) + own(mask.ilog2() as usize);
        if stretches < 2 {
            return;
        }
        let opening = random.usize(..stretches);
        let closing = (opening + 1 + random.usize(..(stretches - 1).min(MOST_STRETCHES))) % stretches;
        let start_of = |stretch: usize| {
            (0..count).filter(|&index| is_own(&self.events[index]) & !turns(&self.events[index])).nth(stretch)
        };
        let (Some(first), Some(last)) = (start_of(opening), start_of(closing)) else { return };

        self.trial.clone_from(&self.events);
        let (mut rise, mut now) = (0.0, 0.0);
        for index in first..last + if last < first { count } else { 0 } {
            let (time, event) =
                (self.unwrapped(index).1, &mut self.trial[if index < count { index } else { index - count }]);
            if turns(event) {
                rise += (time - now)
                    * (self.energies.total[(event.before ^ mask) as usize]
                        - self.energies.total[event.before as usize]);
                event.before ^= mask;
            }
            if is_own(event) {
                event.operator.creates ^= attracts;
                event.operator.flavour = (mask ^ 1 << event.operator.flavour).ilog2() as u8;
            }
            now = time;
        }
        // The determinants seldom gain this much, and the first stage of a two-stage test keeps detailed balance.
        let (cheap, operators) =
            (rise.signum() * (rise.abs() - FORGIVEN_ACTION).max(0.0), self.trial.iter().map(|event| event.operator));
        if random.f64().ln() + cheap < 0.0 && bath.try_operators(operators, mask, random.f64().ln() + rise - cheap) {
            std::mem::swap(&mut self.events, &mut self.trial);
            self.outer = self.events[0].before;
        }
    }

    /// Each state with the time that is spent in it.
    fn intervals(&self) -> impl Iterator<Item = (FockState, f64)> {
        let ends = self.events.iter().map(|event| (event.before, event.operator.time)).chain([(self.outer, self.beta)]);
        ends.scan(0.0, |now, (state, time)| Some((state, time - std::mem::replace(now, time))))
    }
}

impl Trace for Segments<'_> {
    type T = f64;
    const HAS_BOTH_FACTORS: bool = true;

    fn advance(&mut self, bath: &mut Bath<f64>, random: &mut Rng, moves: usize) -> usize {
        for _ in 0..moves {
            let flavour = random.u8(..self.size as u8);
            match (random.u8(..4) == 0, random.bool()) {
                (true, _) => self.shift(flavour, bath, random),
                (_, true) => self.insert(flavour, bath, random),
                _ => self.remove(flavour, bath, random),
            }
        }
        // An exchange costs as much as `k` local moves, so its number must not grow with the order.
        let exchanges = (moves / MOVES_PER_EXCHANGE).min(self.size * self.size / 2 + 2);
        (0..exchanges).for_each(|_| self.exchange(bath, random));
        moves + exchanges
    }

    fn tune(&mut self, order: f64) -> usize {
        // Long intervals are accepted less often than the typical one, but change more; this factor was measured best.
        if self.lengths.1 > 50.0 {
            self.reach = 9.0 * (self.lengths.0 / self.lengths.1).exp();
            self.lengths = (0.0, 0.0);
        }
        (2.0 * order) as usize + 4 * self.size
    }

    fn cost(&self) -> f64 {
        400.0
    }

    fn try_swap(&mut self, swap: &Swap, bath: &mut Bath<f64>, random: &mut Rng) -> bool {
        let energy = |state: FockState| self.energies.total[state as usize];
        let rise: f64 =
            self.intervals().map(|(state, duration)| (energy(swap.state(state)) - energy(state)) * duration).sum();
        let swapped =
            |event: &Event| Event { operator: swap.operator(event.operator), before: swap.state(event.before) };
        let accepts = bath.try_operators(
            self.events.iter().map(|event| swapped(event).operator),
            u32::MAX,
            random.f64().ln() + rise,
        );
        if accepts {
            self.events.iter_mut().for_each(|event| *event = swapped(event));
            self.outer = swap.state(self.outer);
        }
        accepts
    }

    fn unroll(&mut self, configuration: &mut Configuration) -> f64 {
        configuration.operators.clear();
        configuration.operators.extend(self.events.iter().map(|event| event.operator));
        configuration.outer = self.outer;
        let passed =
            self.events.iter().fold(0, |passed, event| passed ^ event.before & ((1 << event.operator.flavour) - 1));
        if passed.count_ones() % 2 == 0 { 1.0 } else { -1.0 }
    }

    fn measure(&mut self, weight: f64, factors: &mut Vec<f64>) {
        let mut durations = std::mem::take(&mut self.durations);
        self.intervals().for_each(|(state, duration)| durations[state as usize] += weight * duration);
        self.durations = durations;
        factors.clear();
        factors.extend(
            self.events
                .iter()
                .map(|event| self.energies.potential(event.operator.flavour.into(), event.before as usize)),
        );
    }

    fn take_statics(&mut self) -> Vec<c64> {
        let (n, mut statics) = (self.size, vec![c64::default(); self.size * (self.size + 1)]);
        for (state, duration) in self.durations.iter_mut().enumerate().filter(|(_, duration)| **duration != 0.0) {
            let probability = std::mem::take(duration) / self.beta;
            for i in 0..n {
                statics[n * n + i] += probability * self.energies.potential(i, state).powi(2);
                (0..n).filter(|j| state >> i & state >> j & 1 == 1).for_each(|j| statics[i * n + j] += probability);
            }
        }
        statics
    }

    fn restore(&mut self, Configuration { operators, outer }: &Configuration, bath: &mut Bath<f64>) {
        let mut state = *outer;
        let mut event = |&operator: &Operator| {
            ((state >> operator.flavour & 1 == 0) == operator.creates).then(|| Event {
                operator,
                before: {
                    state ^= 1 << operator.flavour;
                    state ^ 1 << operator.flavour
                },
            })
        };
        if let Some(events) = operators.iter().map(&mut event).collect()
            && bath.try_operators(operators.iter().copied(), u32::MAX, f64::NEG_INFINITY)
        {
            (self.events, self.outer) = (events, *outer);
        }
    }
}
