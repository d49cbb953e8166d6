//! Inserts or removes a creator and an annihilator of one block, or two such pairs.
//!
//! The earlier operator of a pair, its *anchor*, lies in the zone. The later one, its *partner*, lies anywhere in the window.
//!
//! | Drawn | To insert | To remove |
//! |---|---|---|
//! | The anchor | A time of the zone `δ`, one of `N` flavours, and its kind with a probability `s` | One of the zone's `n` operators |
//! | The partner's flavour | By [`related_flavour`](MatrixTrace::related_flavour) | The same |
//! | The partner | At a distance `l`, with a density `ρ(l)` | Past `j` others like it, with the probability `(1 − r) r^j` |
//!
//! So the probability of removing a pair over that of inserting it is `N δ (1 − r) r^j / (n s ρ(l))`.

use super::MatrixTrace;
use super::path::Placed;
use crate::solver::qmc::configuration::{Number, Operator};
use crate::solver::qmc::determinant::{Determinants, Edit};
use crate::solver::qmc::random::Stream;
use crate::solver::qmc::tuning::{FAR_PARTNERS, MIXED_SHARE, UNGUIDED_SHARE};

/// The mixing of flavours for two pairs, which are needed most for the lines between two flavours.
const WHOLE_BLOCK: f64 = 1.0;

#[derive(Clone, Copy)]
struct Pair {
    anchor: Placed,
    partner: Placed,
}

impl Pair {
    /// The creator first.
    fn operators(self) -> [Operator; 2] {
        let [anchor, partner] = [self.anchor.operator, self.partner.operator];
        if anchor.creates { [anchor, partner] } else { [partner, anchor] }
    }

    fn length(self) -> f64 {
        self.partner.time - self.anchor.time
    }

    /// `j`, from a list that has all operators between the two.
    fn passed(self, operators: &[Placed]) -> usize {
        let is_between = |other: &Placed| (self.anchor.time < other.time) & (other.time < self.partner.time);
        operators.iter().filter(|other| is_between(other) & other.operator.is_like(self.partner.operator)).count()
    }
}

/// What the other operators suggest for a new pair. Those of one flavour mostly alternate, as they must for segments.
#[derive(Clone, Copy)]
struct Guide {
    /// The probability that the anchor creates.
    creating: f64,
    /// From the anchor to the next operator of the partner's flavour, and to the end of the window.
    room: [f64; 2],
}

impl<T: Number> MatrixTrace<'_, T> {
    pub(super) fn change_pair(&mut self, determinants: &mut Determinants<T>, random: &mut Stream) {
        if random.coin() { self.insert_pair(determinants, random) } else { self.remove_pair(determinants, random) }
    }

    fn insert_pair(&mut self, determinants: &mut Determinants<T>, random: &mut Stream) {
        let (time, flavours) = self.draw_anchor(MIXED_SHARE, random);
        let first = self.window.index_after(time);
        let guide = self.guide(time, flavours, self.window.sectors[first], [&[], &self.window.inside[first..]]);
        let Some(pair) = self.draw_pair(time, flavours, guide, random) else { return };
        self.window.propose_insertion(first, pair.anchor, pair.partner);
        let ratio = |trace: &Self| {
            let n = trace.window.zone.count() + 1 + usize::from(trace.window.zone.holds(pair.partner.time));
            trace.insertion_ratio(pair, guide, n, trace.window.trial())
        };
        self.try_trial(ratio, &[Edit::Insert(pair.operators())], determinants, random);
    }

    fn remove_pair(&mut self, determinants: &mut Determinants<T>, random: &mut Stream) {
        let Some([first, last]) = self.pick_pair(MIXED_SHARE, random) else { return };
        let pair = self.pair_at([first, last]);
        self.window.propose_removal(first, last);
        let ratio = |trace: &Self| {
            let (window, flavours) = (&trace.window, [pair.anchor, pair.partner].map(|x| x.operator.flavour));
            let later = [window.trial(), &window.inside[last + 1..]];
            let guide = trace.guide(pair.anchor.time, flavours, window.sectors[first], later);
            trace.insertion_ratio(pair, guide, window.zone.count(), window.trial()).recip()
        };
        if self.try_trial(ratio, &[Edit::Remove(pair.operators())], determinants, random) {
            self.lengths.note_removed(pair.length());
        }
    }

    /// Where a spin flips or a pair hops, either pair alone has no weight, and the other operators are no guide. Both are
    /// drawn independently, so their ratios multiply.
    pub(super) fn change_two_pairs(&mut self, determinants: &mut Determinants<T>, random: &mut Stream) {
        let ratio_of_both = |trace: &Self, pairs: [Pair; 2], n: usize, operators: &[Placed]| -> f64 {
            pairs
                .iter()
                .map(|&pair| trace.insertion_ratio(pair, trace.no_guide(pair.anchor.time), n, operators))
                .product()
        };
        if random.coin() {
            let mut draw = || {
                let (time, flavours) = self.draw_anchor(WHOLE_BLOCK, random);
                self.draw_pair(time, flavours, self.no_guide(time), random)
            };
            let [Some(a), Some(b)] = [draw(), draw()] else { return };
            let added = [a.anchor, a.partner, b.anchor, b.partner];
            let n = self.window.zone.count() + added.iter().filter(|x| self.window.zone.holds(x.time)).count();
            self.window.propose(&[], &added);
            let ratio = |trace: &Self| ratio_of_both(trace, [a, b], n, trace.window.trial());
            self.try_trial(ratio, &[a, b].map(|pair| Edit::Insert(pair.operators())), determinants, random);
        } else {
            let Some(a) = self.pick_pair(WHOLE_BLOCK, random) else { return };
            let Some(b) = self.pick_pair(WHOLE_BLOCK, random).filter(|b| !b.iter().any(|index| a.contains(index)))
            else {
                return;
            };
            let pairs = [a, b].map(|indices| self.pair_at(indices));
            self.window.propose([a, b].as_flattened(), &[]);
            let ratio =
                |trace: &Self| ratio_of_both(trace, pairs, trace.window.zone.count(), trace.window.replaced()).recip();
            self.try_trial(ratio, &pairs.map(|pair| Edit::Remove(pair.operators())), determinants, random);
        }
    }

    /// Its time, its flavour and that of its partner.
    fn draw_anchor(&self, mixing: f64, random: &mut Stream) -> (f64, [u8; 2]) {
        let flavour = random.below(self.setup.size()) as u8;
        (
            self.window.zone.start + self.window.zone.length * random.uniform(),
            [flavour, self.related_flavour(flavour, mixing, random)],
        )
    }

    fn no_guide(&self, time: f64) -> Guide {
        Guide { creating: 0.5, room: [self.window.length - time; 2] }
    }

    /// For an anchor at `time` in `sector`. The two lists in `later` have the operators after it, but for its partner.
    #[inline(always)]
    fn guide(&self, time: f64, [own, partners]: [u8; 2], sector: usize, later: [&[Placed]; 2]) -> Guide {
        let next = |flavour: u8| later.iter().find_map(|part| part.iter().find(|x| x.operator.flavour == flavour));
        let of_own = next(own);
        let of_partners = if partners == own { of_own } else { next(partners) };
        let acts = |creates: bool| self.path.target(Operator { time, flavour: own, creates }, sector).is_some();
        let creating = match (acts(true), acts(false), of_own) {
            (true, false, _) => 1.0,
            (false, true, _) => 0.0,
            (.., Some(next)) => UNGUIDED_SHARE / 2.0 + (1.0 - UNGUIDED_SHARE) * f64::from(next.operator.creates),
            (.., None) => 0.5,
        };
        let end = self.window.length;
        Guide { creating, room: [of_partners.map_or(end, |next| next.time) - time, end - time] }
    }

    /// The distance follows `p(l)` within the first room, or with the probability `UNGUIDED_SHARE` within the second.
    #[inline(always)]
    fn draw_pair(&self, time: f64, flavours: [u8; 2], guide: Guide, random: &mut Stream) -> Option<Pair> {
        let creates = random.chance(guide.creating);
        let room = guide.room[usize::from(random.chance(UNGUIDED_SHARE))];
        let later = time + self.lengths.quantile(self.lengths.share_below(room) * random.uniform());
        let pair = Pair {
            anchor: self.placed(time, flavours[0], creates),
            partner: self.placed(later, flavours[1], !creates),
        };
        let is_inside = self.window.zone.holds(time) && later < self.window.length;
        (is_inside && pair.anchor.operator.time != pair.partner.operator.time).then_some(pair)
    }

    /// The indices of an anchor and its partner.
    #[inline(always)]
    fn pick_pair(&self, mixing: f64, random: &mut Stream) -> Option<[usize; 2]> {
        let first = self.window.pick(random)?;
        let anchor = self.window.inside[first].operator;
        let wanted = Operator { flavour: self.related_flavour(anchor.flavour, mixing, random), ..anchor.adjoint() };
        let mut later = self.window.inside.iter().enumerate().skip(first + 1);
        let (last, _) = later.find(|(_, other)| other.operator.is_like(wanted) && !random.chance(FAR_PARTNERS))?;
        Some([first, last])
    }

    fn pair_at(&self, [first, last]: [usize; 2]) -> Pair {
        Pair { anchor: self.window.inside[first], partner: self.window.inside[last] }
    }

    /// The ratio of the module. With the pair, the zone holds `n` operators, and `operators` has all between its two.
    #[inline(always)]
    fn insertion_ratio(&self, pair: Pair, guide: Guide, n: usize, operators: &[Placed]) -> f64 {
        let l = pair.length();
        let [near, far] = guide.room.map(|room| self.lengths.share_below(room));
        let guided_share = if l < guide.room[0] { 1.0 - UNGUIDED_SHARE } else { 0.0 };
        let rho = self.lengths.density(l) * (guided_share / near + UNGUIDED_SHARE / far);
        let s = if pair.anchor.operator.creates { guide.creating } else { 1.0 - guide.creating };
        let of_partner = (0..pair.passed(operators)).fold(1.0 - FAR_PARTNERS, |x, _| x * FAR_PARTNERS);
        self.setup.size() as f64 * self.window.zone.length * of_partner / (n as f64 * s * rho)
    }
}
