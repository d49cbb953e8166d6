//! The lines of the files that Wannier90 writes.

use crate::error::{Context, Error, Result, fault};
use crate::text::{self, Line, TextFile};

/// The data lines after the title, which may be blank or hold anything.
pub(super) fn after_title(file: &TextFile) -> impl Iterator<Item = Line<'_>> + Clone {
    let mut lines = file.lines().filter(|line| !line.text.trim().is_empty()).peekable();
    lines.next_if(|line| line.number == 1 || line.fields().any(|field| text::integer(field).is_err()));
    lines.filter_map(Line::data)
}

pub(super) fn cut_short(file: &TextFile, what: &str) -> Error {
    file.blame(fault!("the file ends before {what}").help("it is cut short; copy it again"))
}

/// A line of exactly `N` numbers; `layout` names them for the message.
pub(super) fn numbers<const N: usize>(line: Line, layout: &str) -> Result<[f64; N]> {
    let mut values = [0.0; N];
    for (value, field) in values.iter_mut().zip(line.exactly::<N>(layout)?) {
        *value = text::real(field).at(line)?;
    }
    Ok(values)
}
