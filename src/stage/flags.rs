//! Values on the command line, spelt as in files.

use crate::error::{Result, fault};
use crate::text;

pub fn number(text: &str) -> Result<f64, String> {
    text::real(&text.trim().replace('\u{2212}', "-")).map_err(|_| "give a finite number, such as -0.5".to_owned())
}

pub fn non_negative(text: &str) -> Result<f64, String> {
    number(text).ok().filter(|&x| x >= 0.0).ok_or_else(|| "give a number that is not negative".to_owned())
}

pub fn positive(text: &str) -> Result<f64, String> {
    number(text).ok().filter(|&x| x > 0.0).ok_or_else(|| "give a positive number".to_owned())
}

pub fn numbers<const N: usize>(text: &str) -> Result<[f64; N], String> {
    let values: Vec<f64> = text.split(',').map(number).collect::<Result<_, _>>()?;
    values.try_into().map_err(|_| format!("give {N} numbers, with commas between them"))
}

/// Refuses any of `flags` that is given, unless they `apply`; they are for `owner`.
pub fn refuse_foreign(flags: &[(&str, bool)], apply: bool, owner: &str) -> Result<()> {
    match flags.iter().find(|(_, is_given)| *is_given && !apply) {
        Some((flag, _)) => Err(fault!("it is only for {owner}").help("remove it").at(flag)),
        None => Ok(()),
    }
}
