//! The syntax of `.win` and `.nnkp`: keys and blocks in any letter case, with comments after `!` or `#`.

use super::lines::cut_short;
use crate::error::{Context, Result, fault};
use crate::text::{self, Line, TextFile, quoted};

const SEPARATORS: [char; 4] = [' ', '\t', '=', ':'];

pub(super) struct Keywords(pub TextFile);

/// `text` after `word` and the separators that follow it.
fn after<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(word.len())?;
    start.eq_ignore_ascii_case(word).then(|| rest.trim_start_matches(SEPARATORS))
}

impl Keywords {
    fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        self.0.lines().filter_map(|mut line| {
            line.text = line.text.split('!').next().unwrap_or_default();
            line.data()
        })
    }

    /// The line of `key`, cut down to its value.
    pub fn value(&self, key: &str) -> Result<Option<Line<'_>>> {
        let is_its_line = |line: &Line| line.text.split(SEPARATORS).next().is_some_and(|x| x.eq_ignore_ascii_case(key));
        let mut found = self.lines().filter(is_its_line);
        let Some(mut line) = found.next() else { return Ok(None) };
        if let Some(second) = found.next() {
            return Err(fault!("{key} was already given in line {}", line.number)
                .help("remove one of the two")
                .at(second));
        }
        line.text = after(line.text, key).unwrap_or_default();
        Ok(Some(line))
    }

    fn parsed<T>(&self, key: &str, parse: impl Fn(&str) -> Result<T>) -> Result<Option<T>> {
        self.value(key)?.map(|line| parse(line.text).at(key).at(line)).transpose()
    }

    pub fn real(&self, key: &str) -> Result<Option<f64>> {
        self.parsed(key, |value| text::real(items(value).next().unwrap_or_default()))
    }

    pub fn count(&self, key: &str) -> Result<Option<usize>> {
        self.parsed(key, |value| text::count(items(value).next().unwrap_or_default()))
    }

    pub fn counts(&self, key: &str) -> Result<Option<Vec<usize>>> {
        // Fortran reads `3*4` as `4 4 4`. No key has more than three counts.
        let expand = |item: &str| match item.split_once('*') {
            Some((times @ ("1" | "2" | "3"), count)) => Ok(vec![text::count(count)?; text::count(times)?]),
            _ => Ok(vec![text::count(item)?]),
        };
        self.parsed(key, |value| Ok(items(value).map(expand).collect::<Result<Vec<_>>>()?.concat()))
    }

    /// `false` if it is not given.
    pub fn flag(&self, key: &str) -> Result<bool> {
        let parse = |value: &str| {
            text::logical(value).ok_or_else(|| fault!("{} is not a logical", quoted(value)).help("write true or false"))
        };
        Ok(self.parsed(key, parse)?.unwrap_or(false))
    }

    /// The lines between `begin NAME` and `end NAME`.
    pub fn block(&self, name: &str) -> Result<Option<Vec<Line<'_>>>> {
        let is_mark = |line: &Line, mark: &str| after(line.text, mark).is_some_and(|x| x.eq_ignore_ascii_case(name));
        let mut lines = self.lines();
        if lines.find(|line| is_mark(line, "begin")).is_none() {
            return Ok(None);
        }
        let mut content = Vec::new();
        for line in lines {
            if is_mark(&line, "end") {
                return Ok(Some(content));
            }
            content.push(line);
        }
        Err(cut_short(&self.0, &format!("`end {name}`")))
    }

    pub fn required_block(&self, name: &str, remedy: &str) -> Result<Vec<Line<'_>>> {
        self.block(name)?.ok_or_else(|| self.0.blame(fault!("there is no block {name}").help(remedy)))
    }
}

/// As Fortran reads a list: blanks and commas separate.
pub(super) fn items(text: &str) -> impl Iterator<Item = &str> {
    text.split([' ', '\t', ',']).filter(|item| !item.is_empty())
}

/// The first `N` numbers of `line`. Fortran skips any others.
pub(super) fn leading<const N: usize>(line: Line) -> Result<[f64; N]> {
    let values: Vec<f64> = items(line.text).take(N).map(text::real).collect::<Result<_>>().at(line)?;
    let found = values.len();
    values.try_into().map_err(|_| fault!("expected {N} numbers, found {found}").help("complete the line").at(line))
}

/// Three `lines` of three numbers.
pub(super) fn three_vectors(lines: &[Line], file: &TextFile, name: &str) -> Result<[[f64; 3]; 3]> {
    let [a, b, c] = lines else {
        return Err(file.blame(fault!("{name} has {} vectors", lines.len()).help("give three, one in each line")));
    };
    Ok([leading(*a)?, leading(*b)?, leading(*c)?])
}
