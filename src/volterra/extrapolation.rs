//! Ridders' extrapolation of central differences to a step of 0, with errors that allow for rounded outputs.

/// Each step is this much smaller than the last.
pub const SHRINK: f64 = 1.4;
pub const LEVELS: usize = 10;

/// How finely a system gives its output.
#[derive(Debug, Clone, Copy)]
pub struct Resolution {
    relative: f64,
    absolute: f64,
}

impl Resolution {
    /// From the digits of outputs for inputs that are no round numbers. A program may print as few as six, and
    /// differences of those agree by being 0.
    pub fn of(outputs: &[f64]) -> Self {
        let (mut digits, mut last_place) = (0, i32::MAX);
        for y in outputs.iter().filter(|y| **y != 0.0).step_by(outputs.len() / 2000 * 2 + 1) {
            let text = format!("{:e}", y.abs());
            let (mantissa, exponent) = text.split_once('e').expect("a finite number");
            let own = mantissa.bytes().filter(u8::is_ascii_digit).count() as i32;
            (digits, last_place) = (digits.max(own), last_place.min(exponent.parse::<i32>().unwrap_or(0) + 1 - own));
        }
        if outputs.iter().all(|y| *y == outputs[0]) {
            return Resolution { relative: f64::EPSILON, absolute: 0.0 };
        }
        let is_single = outputs.iter().all(|&y| f64::from(y as f32) == y);
        let binary = if is_single { f32::EPSILON.into() } else { f64::EPSILON };
        Resolution { relative: 10f64.powi(-digits).max(binary), absolute: 0.3 * 10f64.powi(last_place) }
    }

    /// The typical rounding error of `y`.
    pub fn at(self, y: f64) -> f64 {
        (self.relative * y.abs()).max(self.absolute)
    }
}

/// Neville's scheme in `h²` for one derivative.
#[derive(Clone)]
pub struct Tableau {
    row: [f64; LEVELS],
    pub value: f64,
    pub error: f64,
}

impl Tableau {
    pub const EMPTY: Self = Tableau { row: [0.0; LEVELS], value: 0.0, error: f64::MAX };

    /// Adds the difference quotient of `level`, whose rounding error is `noise`.
    ///
    /// An entry's error is its distance from two entries of the row above. One distance alone passes through 0 now
    /// and then, and the search for the least error would find just those places.
    pub fn add(&mut self, level: usize, quotient: f64, noise: f64) {
        let (above, mut factor, mut noise) = (self.row, 1.0, noise);
        self.row[0] = quotient;
        for m in 1..=level {
            factor *= SHRINK * SHRINK;
            let gain = (factor - 1.0).recip();
            self.row[m] = self.row[m - 1] + (self.row[m - 1] - above[m - 1]) * gain;
            noise *= 1.0 + gain;
            let error = (self.row[m] - above[m - 1]).abs().max((self.row[m] - above[m]).abs()).max(noise);
            if m < level && error < self.error {
                (self.value, self.error) = (self.row[m], error);
            }
        }
    }
}
