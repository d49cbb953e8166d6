//! Numbers, in the spellings of Python, C and Fortran.

use super::quoted;
use crate::error::{Result, fault};
use crate::numeric::LARGEST_STORED;

pub fn real(text: &str) -> Result<f64> {
    match unbounded_real(text)? {
        x if x.abs() <= LARGEST_STORED => Ok(x),
        _ => Err(fault!("{} is too large", quoted(text))
            .help(format_args!("numbers may be up to {LARGEST_STORED:e} in size"))),
    }
}

/// Any finite number.
pub fn unbounded_real(text: &str) -> Result<f64> {
    match text.parse::<f64>().ok().or_else(|| with_fortran_exponent(text)) {
        Some(x) if x.is_finite() => Ok(x),
        Some(_) => Err(fault!("{} is not a finite number", quoted(text)).help("check the program that wrote it")),
        None if text.contains("**") => Err(fault!("{} is a number that overflowed its Fortran format", quoted(text))
            .help("write it with a wider format")),
        None if text.replacen(',', ".", 1).parse::<f64>().is_ok() => Err(fault!("{} has a comma", quoted(text))
            .help("write a decimal point, no thousands separator, and blanks between numbers")),
        None => Err(fault!("{} is not a number", quoted(text)).help("write it like 1, -0.5 or 2e-3")),
    }
}

/// `1.0D-3`, or `1.234-100`, where Fortran drops the letter to make room for a third digit.
fn with_fortran_exponent(text: &str) -> Option<f64> {
    let (mantissa, exponent) = text.split_once(['d', 'D']).or_else(|| {
        let (mantissa, exponent) = text.split_at(text.rfind(['+', '-'])?);
        (mantissa.contains('.') && exponent.len() == 4).then_some((mantissa, exponent))
    })?;
    format!("{mantissa}e{exponent}").parse().ok()
}

/// Also `2.0` and `1e3`. The result can always be negated.
pub fn integer(text: &str) -> Result<i64> {
    if let Ok(plain) = text.parse::<i64>()
        && plain != i64::MIN
    {
        return Ok(plain);
    }
    match real(text)? {
        x if x.fract() != 0.0 => Err(fault!("{} is not a whole number", quoted(text)).help("write an integer")),
        x if x.abs() > 9e18 => Err(fault!("{} is too large for an integer", quoted(text))),
        x => Ok(x as i64),
    }
}

/// An integer that is not negative.
pub fn count(text: &str) -> Result<usize> {
    usize::try_from(integer(text)?).map_err(|_| fault!("{} is negative", quoted(text)).help("write 0 or more"))
}

/// As Fortran reads one: by its first letter, after a point if there is one.
pub fn logical(text: &str) -> Option<bool> {
    match text.trim_start_matches('.').chars().next()? {
        't' | 'T' => Some(true),
        'f' | 'F' => Some(false),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings() {
        for (text, value) in [("1.", 1.0), ("+.5", 0.5), ("1.0D-3", 1e-3), ("-2d2", -200.0), ("1.234-100", 1.234e-100)]
        {
            assert_eq!(real(text).unwrap(), value);
        }
        for text in ["", "nan", "-inf", "1e999", "1,5", "*****", "1.5-2", "1-100", "0x10", "1d", "1e31"] {
            assert!(real(text).is_err(), "{text}");
        }
        assert_eq!((integer("2.0").unwrap(), integer("-1e3").unwrap()), (2, -1000));
        assert!(integer("2.5").is_err() && count("-1").is_err() && integer("-9223372036854775808").is_err());
    }
}
