//! Every number that was chosen and not derived. None has a unit.
//!
//! None is the optimum of a recorded scan: no benchmark varies one. Each heading says what its
//! numbers trade, and what shows their joint effect. The benchmarks are run as `scripts/benchmark NAME`.
//!
//! Those down to "Accuracy" change only the cost of an error bar.

// The weight
//
// Equal shares favour neither `G` nor the time averages. `solver-cost` shows the noise of `G`; no benchmark shows that of
// the averages, or how fast η settles.

/// The mean share of the partition function in the sampled weight, to which η is tuned. The rest goes to `G`.
pub const PARTITION_SHARE: f64 = 0.5;
/// η before any tuning, as a share of the largest `Δ(τ)`.
pub const FIRST_ETA: f64 = 0.03;
/// The most by which η changes after a stage of the warm-up, and the weight that earlier stages keep in its estimate.
pub const ETA_STEP: f64 = 5.0;
pub const ETA_MEMORY: f64 = 0.7;

// Lengths
//
// They only start a scale that the warm-up then measures. No benchmark shows them.

/// The first scale of proposed lengths, times the typical energy.
pub const FIRST_LENGTH: f64 = 2.0;
/// The removals from whose lengths the scale is set anew.
pub const LEAST_LENGTHS: f64 = 50.0;

// Segments
//
// They trade the acceptance of a move against how much it changes, and moves against measurements.
// The `ctseg` lines of `solver-cost` and `solver-moves` show them.

/// The scale over the geometric mean of the removed lengths. Long segments are accepted less often, but change more.
pub const SEGMENT_LENGTH: f64 = 9.0;
/// One local move in this many is a shift.
pub const SEGMENT_SHIFT_PERIOD: usize = 4;
/// Local moves for each exchange of spins.
pub const MOVES_PER_EXCHANGE: usize = 10;
/// The most stretches of single occupation that one exchange turns.
pub const MOST_STRETCHES: usize = 4;
/// A change of the local action up to this skips the first stage of an exchange's test.
pub const FIRST_STAGE_MARGIN: f64 = 0.5;
/// The moves between two measurements, for each line and for each flavour.
pub const SEGMENT_CYCLE: [f64; 2] = [2.0, 4.0];

// Matrices
//
// The same trades, and the cost of a window against its length. `triqs-cthyb` and the `cthyb` lines of `solver-moves` show them.

/// The length of a window over β. What is left of the circle must be long for its product to have few columns.
pub const WINDOW_SHARE: f64 = 0.5;
/// With few operators it grows up to these shares, if no or some ground state has a sector of more states than this.
pub const LONGEST_WINDOWS: [f64; 2] = [1.0, 0.6];
pub const LARGE_SECTOR: usize = 24;
/// The mean number of operators in a zone. An accepted move outdates about as many products.
pub const OPERATORS_PER_ZONE: f64 = 8.0;
/// The moves for each of them between two measurements, and the fewest in a zone.
pub const MOVES_PER_OPERATOR: f64 = 3.5;
pub const FEWEST_ZONE_MOVES: f64 = 24.0;
/// The share of the insertions that ignore the kind, and that of those that ignore the time, of their flavour's next operator.
pub const UNGUIDED_SHARE: f64 = 0.1;
/// The probability with which a removal passes over a possible partner.
pub const FAR_PARTNERS: f64 = 0.1;
/// The share of the moves that draw their second flavour from the whole block.
pub const MIXED_SHARE: f64 = 0.7;
/// The share of the moves that rename a stretch. That inverts whole blocks, so it is halved at this many lines in each.
pub const EXCHANGE_SHARE: f64 = 0.16;
pub const DEAR_EXCHANGE: f64 = 15.0;
/// The probability with which that passes over a possible end of the stretch.
pub const LONGER_STRETCHES: f64 = 0.7;
/// As [`FIRST_STAGE_MARGIN`], for the logarithm of the trace.
pub const EXCHANGE_MARGIN: f64 = 1.0;
/// As [`SEGMENT_LENGTH`], for the distance within a pair.
pub const PAIR_LENGTH: f64 = 10.0;
/// The share of the moves that shift an operator.
pub const SHIFT_SHARE: f64 = 0.22;
/// The longest shift, as a share of the zone.
pub const LONGEST_SHIFT: f64 = 0.6;
/// The share that inserts or removes two pairs, if no block or some block has several flavours.
pub const DOUBLE_SHARES: [f64; 2] = [0.08, 0.25];
/// Cycles between two draws of the whole path, each of which tries every sector.
pub const PATH_PERIOD: usize = 16;

// Global moves
//
// A swap recomputes the whole weight, so one that is seldom accepted is seldom tried. No benchmark shows them apart.

/// Cycles between two swaps, if their acceptance is below or above [`USEFUL_SWAPS`].
pub const SWAP_PERIODS: [usize; 2] = [64, 8];
pub const USEFUL_SWAPS: f64 = 0.02;

// Domain walls
//
// They trade time between the walls against passages. The gapped baths of `solver-self-test` show whether those suffice;
// no benchmark shows their cost.

/// Segments with more spin-orbitals get no walls, since these need the operators of all 2^N sectors.
pub const LARGEST_WALLED_SEGMENTS: usize = 10;
/// The bath lowers a state by `T` for each line. So states compete up to this many `T` for each line, and this many more.
pub const COMPETITION: [f64; 2] = [2.0, 10.0];
/// With fewer lines than this there is often none, and then the state is drawn freely.
pub const LEAST_WALLED_ORDER: f64 = 1.5;
/// A flavour has a gap if `β² |Δ(β/2)|`, the weight of a long line, is below this.
pub const GAPPED: f64 = 1.0;
/// The atom is frozen if local moves change its most frequent sector in a smaller share of the cycles than this.
pub const FROZEN: f64 = 0.02;
/// The acceptance ratio of opening two walls a whole window apart, if both states have one energy.
pub const WALL_FUGACITY: f64 = 30.0;
/// Between two walls: the shares of the steps that take a new window, try to close the walls, and shift one.
pub const WALL_STEPS: [f64; 3] = [0.012, 0.1, 0.3];
/// The mean number of operators in their window, which is one zone. A wall can jump further than a line.
pub const WALL_WINDOW: f64 = 20.0;
/// As [`PAIR_LENGTH`], between them. Behind a wall it is the short lines that must change.
pub const WALL_PAIR_LENGTH: f64 = 3.0;
/// Walls that are this share of β apart show states that compete.
pub const WIDE_EXCURSION: f64 = 0.3;
/// The moves between walls for each ordinary one, if the warm-up has not seen or has seen such states.
pub const WALL_EFFORTS: [f64; 2] = [0.7, 3.0];
/// The most excursions in a cycle, however soon they end.
pub const MOST_EXCURSIONS: f64 = 8.0;
/// The excursions in each cycle of their first stage.
pub const FIRST_EXCURSIONS: f64 = 1.0;

// The warm-up
//
// They trade the time of a run against its start out of equilibrium. `solver-self-test` counts the runs that warn, or
// that are wrong.

/// The most that it takes of the time that is left.
pub const WARM_UP_SHARE: f64 = 0.3;
/// The seconds and the moves below which the loop shortens no solve.
pub const SHORTEST_SOLVE: [f64; 2] = [1.0, 2e5];
/// The cycles of its first stage, and the factor by which each is longer than the last.
pub const FIRST_STAGE: usize = 8;
pub const STAGE_GROWTH: f64 = 1.4;
/// The last stage is to take this share of the run, within these bounds on its cycles.
pub const LAST_STAGE_SHARE: f64 = 0.005;
pub const LAST_STAGE: [f64; 2] = [25.0, 400.0];
/// After a stage of this many cycles it ends, steady or not.
pub const LONGEST_STAGE: usize = 20_000;
/// The mean order of two stages must agree within this share of it, this share of its spread, and this many lines.
pub const STEADY_ORDER: [f64; 3] = [0.05, 0.7, 0.3];

// Chains and bins
//
// They trade the error of an error against the length of a bin. `solver-self-test` and `dmft-errors` show whether the
// errors hold, and `solver-moves` what a move really costs.

/// The chains on each thread, which take turns. Four can outvote one, and cost little warm-up.
pub const CHAINS: usize = 4;
/// At this many bins, neighbours in each chain are merged.
pub const MOST_BINS: usize = 128;
/// Fewer bins give no trustworthy error, so no stop but the clock is heeded before.
pub const FEWEST_BINS: usize = 32;
/// Bins between two looks at `target_error`.
pub const ERROR_CHECK_PERIOD: usize = 16;
/// The most nanoseconds of a first bin if there is a `target_error`, which may be met long before the time limit.
pub const FIRST_BIN: f64 = 3e6;
/// The same without one. Closing a bin then costs next to nothing.
pub const LONGEST_FIRST_BIN: f64 = 1e8;
/// Rough nanoseconds of a move, and of one element of a matrix product or update. Tuning counts these and not the
/// clock, so that a run repeats.
pub const MOVE_COST: f64 = 500.0;
pub const ELEMENT_COST: f64 = 0.5;

// Accuracy
//
// These trade time and memory against a bias, which is to stay below 1e-5. `solver-self-test` would show one beyond the
// error bars of its short runs; no benchmark resolves 1e-5.

/// A move is refused at once if its determinants would have to gain this factor, in units of the largest `Δ(τ)`.
pub const HOPELESS: f64 = 1e8;
/// A state is left out where it decays by this exponent, to 1e-10, both since the last operator and up to the next.
pub const DIED_OUT: f64 = 23.0;
/// A column of the product outside a window is dropped below this share of the longest, and a path below this share of all.
pub const NEGLIGIBLE_COLUMN: f64 = 1e-10;
pub const NEGLIGIBLE_PATH: f64 = 1e-12;
/// The strength of a bath of full rank that is added, so that no determinant vanishes exactly.
pub const FAINT_BATH: f64 = 1e-10;
/// The relative error of the cubic pieces of `Δ(τ)`.
pub const DELTA_TOLERANCE: f64 = 3e-6;
/// Elements of the levels, and of Δ, that are this small against the largest are the rounding of a hopping file.
pub const NEGLIGIBLE_LEVEL: f64 = 1e-6;
pub const NEGLIGIBLE_DELTA: f64 = 1e-5;
/// Terms of the atom above this share of the typical energy break a symmetry so well that the trace measures what it forbade.
pub const STRONG_TERM: f64 = 0.02;
/// The intervals of the histogram of `G(τ)` within the typical time, and the bounds on their number.
pub const TIMES_PER_ENERGY: f64 = 25.0;
pub const HISTOGRAM_SIZES: [f64; 2] = [1024.0, 65536.0];
/// The fewest frequencies that are measured, and the fewest intervals of the histogram for each.
pub const FEWEST_FREQUENCIES: usize = 40;
pub const TIMES_PER_FREQUENCY: usize = 16;

// Estimators and errors
//
// These trade errors that are too small against ones that are too large. `solver-self-test` shows how often they hold.
// SHORTEST_STAY, LEAST_ERROR_RATIO, POLE_MARGIN and MOST_WIDENING were set on its random problems, so it is no independent
// check of those. ERROR_SMOOTHING removes a bias, for which the test `short_runs_are_unbiased` looks.

/// The bins from which on the weights of the equations of motion are fitted.
pub const FEWEST_BINS_TO_FIT: usize = 16;
/// The energies of the filter in each factor of e, their most, and their range over the highest energy and over ω₀.
pub const ENERGIES_PER_E_FOLD: f64 = 3.0;
pub const MOST_ENERGIES: usize = 38;
pub const ENERGY_RANGE: [f64; 2] = [1.5, 0.1];
/// A spectrum spreads its weight over several energies, so a coefficient is about this share of what the filter allows.
pub const SUPPRESSED_SHARE: f64 = 0.4;
/// Coefficients of the filter with a larger sum of squares are fitting what no spectrum gives. Noise adds about 5.
pub const MOST_COEFFICIENTS: f64 = 20.0;
/// The cycles for which a frozen atom stays in a rare state. One such stay is the least error of a probability.
pub const SHORTEST_STAY: f64 = 10.0;
/// Where frozen states compete, the error of a real or an imaginary part is at least this share of the other's.
pub const LEAST_ERROR_RATIO: f64 = 0.25;
/// The filter weights a frequency by the errors of all that differ from it by up to this share.
pub const ERROR_SMOOTHING: f64 = 0.5;
/// The variance from blocks of bins counts where it exceeds that from single ones by this many of its standard deviations.
pub const BLOCKING_MARGIN: f64 = 1.5;
/// The error of Σ covers a `G` that is smaller by this many of its errors, up to this factor.
pub const POLE_MARGIN: f64 = 2.0;
pub const MOST_WIDENING: f64 = 5.0;

// Warnings
//
// These trade needless warnings against silent misses. `solver-self-test` counts both.

/// An occupation with fewer independent samples than this gets a warning.
pub const FEWEST_SAMPLES: f64 = 10.0;
/// So does one with a larger error than this, if the walls have changed the state, but fewer times than this.
pub const FEW_PASSAGES: [f64; 2] = [0.01, 20.0];
/// So does one with that error, if a pole at zero with the weight δn would move some `Im G(iω₀)` by this many errors, and the
/// bath has no gap: `Im Δ(iω₀)/Im Δ(iω₁)` is above this. That ratio is 1/3 in a gap, 1/2 for a level at 4ω₀, and 1 in a metal.
pub const HIDDEN_POLE: f64 = 6.0;
pub const GAPLESS: f64 = 0.5;
/// So does an equation of motion that is off by this many errors, and by this much.
pub const BROKEN_EQUATION: [f64; 2] = [8.0, 1e-3];
/// So does a mean sign below this.
pub const LOW_SIGN: f64 = 0.05;
