//! The types that parameters can have.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::literal::Literal;
use crate::error::{Result, fault};
use crate::text::{self, Scalar, nearest, quoted};

pub trait FromInput: Sized {
    /// The type, in the words of the manual.
    fn kind() -> String;

    fn parse(text: &str) -> Result<Self>;

    /// How an archive records the value; `None` for the text as written.
    fn scalar(&self) -> Option<Scalar> {
        None
    }
}

impl FromInput for f64 {
    fn kind() -> String {
        "number".into()
    }

    fn parse(text: &str) -> Result<Self> {
        text::real(text)
    }

    fn scalar(&self) -> Option<Scalar> {
        Some(Scalar::Real(*self))
    }
}

/// A number that may be as large as one likes, to mean "no limit".
#[derive(Debug, Clone, Copy)]
pub struct Cutoff(pub f64);

impl FromInput for Cutoff {
    fn kind() -> String {
        f64::kind()
    }

    fn parse(text: &str) -> Result<Self> {
        text::unbounded_real(text).map(Cutoff)
    }

    fn scalar(&self) -> Option<Scalar> {
        self.0.scalar()
    }
}

/// A span of time, in seconds.
#[derive(Debug, Clone, Copy)]
pub struct Seconds(pub f64);

impl FromInput for Seconds {
    fn kind() -> String {
        "seconds, or [D-]H:MM:SS".into()
    }

    fn parse(text: &str) -> Result<Self> {
        let (days, clock) = text.split_once('-').filter(|_| text.contains(':')).unwrap_or(("0", text));
        let parts: Vec<f64> = [days]
            .into_iter()
            .chain(clock.split(':'))
            .map(|part| text::real(part.trim()))
            .collect::<Result<_>>()
            .unwrap_or_default();
        match parts[..] {
            [_, seconds] if seconds > 0.0 => Ok(Seconds(seconds)),
            [d, h, m, s] if parts.iter().all(|&x| x >= 0.0) && d + h + m + s > 0.0 => {
                Ok(Seconds(((d * 24.0 + h) * 60.0 + m) * 60.0 + s))
            }
            _ => Err(fault!("{} is no span of time", quoted(text)).help("write seconds like 5400, or 1:30:00")),
        }
    }
}

impl FromInput for i64 {
    fn kind() -> String {
        "integer".into()
    }

    fn parse(text: &str) -> Result<Self> {
        text::integer(text)
    }

    fn scalar(&self) -> Option<Scalar> {
        Some(Scalar::Integer(*self))
    }
}

impl FromInput for usize {
    fn kind() -> String {
        i64::kind()
    }

    fn parse(text: &str) -> Result<Self> {
        text::count(text)
    }

    fn scalar(&self) -> Option<Scalar> {
        Some(Scalar::Integer(*self as i64))
    }
}

impl FromInput for bool {
    fn kind() -> String {
        "boolean".into()
    }

    fn parse(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "true" | "yes" | "on" | "1" | ".true." => Ok(true),
            "false" | "no" | "off" | "0" | ".false." => Ok(false),
            _ => Err(fault!("{} is not a boolean", quoted(text)).help("write True or False")),
        }
    }

    fn scalar(&self) -> Option<Scalar> {
        Some(Scalar::Bool(*self))
    }
}

impl FromInput for String {
    fn kind() -> String {
        "text".into()
    }

    fn parse(text: &str) -> Result<Self> {
        Ok(text.to_owned())
    }
}

impl FromInput for PathBuf {
    fn kind() -> String {
        "path".into()
    }

    fn parse(text: &str) -> Result<Self> {
        if text.contains(char::is_control) {
            return Err(fault!("the path {} runs over several lines", quoted(text))
                .help("do not indent the line that follows it"));
        } else if text.starts_with(['“', '”', '‘', '’']) {
            return Err(fault!("the path {} is in typographic quotes", quoted(text)).help("use plain quotes"));
        }
        Ok(text.into())
    }
}

impl<T: FromInput> FromInput for Option<T> {
    fn kind() -> String {
        T::kind()
    }

    fn parse(text: &str) -> Result<Self> {
        if text.is_empty() || text.eq_ignore_ascii_case("none") { Ok(None) } else { T::parse(text).map(Some) }
    }

    fn scalar(&self) -> Option<Scalar> {
        self.as_ref().and_then(T::scalar)
    }
}

/// Integers split by commas or blanks, in brackets or not.
#[derive(Debug, Clone)]
pub struct Integers(pub Vec<usize>);

impl FromInput for Integers {
    fn kind() -> String {
        "integers".into()
    }

    fn parse(text: &str) -> Result<Self> {
        let words = text.split(|c: char| c.is_whitespace() || ",()[]".contains(c)).filter(|word| !word.is_empty());
        words.map(text::count).collect::<Result<_>>().map(Integers)
    }
}

/// What can stand in a list.
pub trait Item: Sized {
    /// Whether it is written as a list itself.
    const IS_TUPLE: bool;

    /// How it is written.
    fn shape() -> String;

    fn from_literal(literal: &Literal) -> Result<Self>;
}

impl Item for f64 {
    const IS_TUPLE: bool = false;

    fn shape() -> String {
        "x".into()
    }

    fn from_literal(literal: &Literal) -> Result<Self> {
        text::real(literal.scalar()?)
    }
}

impl Item for PathBuf {
    const IS_TUPLE: bool = false;

    fn shape() -> String {
        "'file'".into()
    }

    fn from_literal(literal: &Literal) -> Result<Self> {
        PathBuf::parse(literal.scalar()?)
    }
}

/// The `N` items of a tuple that stands for a `T`.
pub fn tuple<T: Item, const N: usize>(literal: &Literal) -> Result<&[Literal; N]> {
    literal.items().try_into().map_err(|_| {
        fault!("{} has {} items, not {N}", quoted(&literal.to_string()), literal.items().len())
            .help(format_args!("write {}", T::shape()))
    })
}

impl<const N: usize> Item for [f64; N] {
    const IS_TUPLE: bool = true;

    fn shape() -> String {
        format!("({})", ["x"; N].join(", "))
    }

    fn from_literal(literal: &Literal) -> Result<Self> {
        let numbers: Vec<f64> = tuple::<Self, N>(literal)?.iter().map(f64::from_literal).collect::<Result<_>>()?;
        Ok(std::array::from_fn(|i| numbers[i]))
    }
}

impl Item for (usize, PathBuf) {
    const IS_TUPLE: bool = true;

    fn shape() -> String {
        "(shell, 'file')".into()
    }

    fn from_literal(literal: &Literal) -> Result<Self> {
        let [shell, path] = tuple::<Self, 2>(literal)?;
        Ok((text::count(shell.scalar()?)?, PathBuf::from_literal(path)?))
    }
}

impl Item for (usize, Vec<usize>) {
    const IS_TUPLE: bool = true;

    fn shape() -> String {
        "(shell, [index, …])".into()
    }

    fn from_literal(literal: &Literal) -> Result<Self> {
        let [shell, indices] = tuple::<Self, 2>(literal)?;
        let count = |literal: &Literal| text::count(literal.scalar()?);
        Ok((count(shell)?, indices.items().iter().map(count).collect::<Result<_>>()?))
    }
}

impl<T: Item> FromInput for Vec<T> {
    fn kind() -> String {
        format!("[{}, …]", T::shape())
    }

    fn parse(text: &str) -> Result<Self> {
        let literal = Literal::parse(text)?;
        let items = literal.items();
        // One tuple serves as a list of one.
        if T::IS_TUPLE && !items.is_empty() && items.iter().all(|item| item.scalar().is_ok()) {
            return Ok(vec![T::from_literal(&literal)?]);
        }
        items.iter().map(T::from_literal).collect()
    }
}

/// A file for some of the inequivalent shells.
pub type ShellFiles = BTreeMap<usize, PathBuf>;

impl FromInput for ShellFiles {
    fn kind() -> String {
        "{shell: 'file', …}".into()
    }

    fn parse(text: &str) -> Result<Self> {
        let Literal::Dict(items) = Literal::parse(text)? else {
            return Err(fault!("{} is not a dict", quoted(text)).help("write {0: 'file'}"));
        };
        let mut files = BTreeMap::new();
        for (shell, path) in &items {
            if files.insert(text::count(shell.scalar()?)?, PathBuf::from_literal(path)?).is_some() {
                return Err(fault!("shell {shell} comes twice"));
            }
        }
        Ok(files)
    }
}

/// The value that goes with `text` among `choices`, in any letter case.
pub fn keyword<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T> {
    let names = || choices.iter().map(|(name, _)| *name);
    choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|(_, value)| *value).ok_or_else(|| {
        let guess = nearest(text, names()).map_or_else(String::new, |near| format!("did you mean {near}? "));
        fault!("{} is not a known value", quoted(text))
            .help(format_args!("{guess}the choices are {}", names().collect::<Vec<_>>().join(", ")))
    })
}

/// Makes an enum a parameter type, with the words that name its values.
macro_rules! keywords {
    ($type:ty { $($word:literal => $value:expr),+ $(,)? }) => {
        impl $crate::input::value::FromInput for $type {
            fn kind() -> String {
                [$($word),+].join(", ")
            }

            fn parse(text: &str) -> $crate::error::Result<Self> {
                $crate::input::value::keyword(text, &[$(($word, $value)),+])
            }

            fn scalar(&self) -> Option<$crate::text::Scalar> {
                let found = [$(($word, $value)),+].into_iter().find(|(_, value)| value == self);
                found.map(|(word, _)| $crate::text::Scalar::Text(word.to_owned()))
            }
        }
    };
}
pub(super) use keywords;
