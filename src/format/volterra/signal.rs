//! A signal file: lines `t_i x_i`, with `t_i = iΔ`.

use std::path::Path;

use crate::error::{Context, Result, fault};
use crate::text::{TextFile, real};
use crate::volterra::Signal;

/// `dt` serves a file of one line, which cannot tell.
pub fn read_signal(path: &Path, dt: Option<f64>) -> Result<Signal> {
    let file = TextFile::read(path)?;
    let sample =
        |line: crate::text::Line| line.exactly("t x").and_then(|[t, x]| Ok([real(t).at(line)?, real(x).at(line)?]));
    let rows: Vec<[f64; 2]> = file.data_lines().map(sample).collect::<Result<_>>()?;
    let dt = match (rows.len(), dt) {
        (0, _) => return Err(file.blame(fault!("the signal has the size 0").help("write lines `t x`"))),
        (1, None) => return Err(file.blame(fault!("one sample does not show dt").help("give at least two"))),
        (1, Some(dt)) => dt,
        (n, _) => rows[n - 1][0] / (n - 1) as f64,
    };
    // The last time, from which dt comes, has its own rounding.
    match file.data_lines().zip(&rows).enumerate().find(|(i, (_, [t, _]))| (t - *i as f64 * dt).abs() > 2e-6 * dt.abs())
    {
        Some((i, (line, [t, _]))) => Err(fault!("the time {t} is not {i} dt, with dt = {dt}")
            .help("start at 0, take equal steps, and write all digits")
            .at(line)),
        None => Signal::new(rows.iter().map(|row| row[1]).collect(), dt).at(path.display()),
    }
}

impl Signal {
    /// From a text file with lines `t_i x_i`.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        read_signal(path.as_ref(), None)
    }
}
