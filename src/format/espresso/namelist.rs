//! The namelists of a Fortran input: `&name key = value, … /`.

use crate::error::{Result, fault};
use crate::text::TextFile;

#[derive(Debug)]
pub(super) struct Namelist {
    /// In lower case, like the keys.
    pub name: String,
    pub assignments: Vec<Assignment>,
    /// Where its `/` or `&end` starts and ends in the text.
    pub closing: std::ops::Range<usize>,
}

#[derive(Debug)]
pub(super) struct Assignment {
    pub key: String,
    /// A string has lost its quotes.
    pub value: String,
    pub line: usize,
}

/// A string as Fortran reads it.
pub(super) fn string(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

pub(super) fn parse(file: &TextFile) -> Result<Vec<Namelist>> {
    let mut scanner = Scanner { file, position: 0 };
    let mut namelists = Vec::new();
    while !scanner.rest().is_empty() {
        if scanner.rest().trim_start_matches([' ', '\t']).starts_with('&') {
            namelists.push(scanner.namelist()?);
        }
        scanner.skip_line();
    }
    Ok(namelists)
}

struct Scanner<'a> {
    file: &'a TextFile,
    position: usize,
}

impl<'a> Scanner<'a> {
    fn rest(&self) -> &'a str {
        &self.file.content[self.position..]
    }

    fn line(&self) -> usize {
        1 + self.file.content[..self.position].matches('\n').count()
    }

    fn skip_line(&mut self) {
        self.position += self.rest().find('\n').map_or(self.rest().len(), |end| end + 1);
    }

    /// The next character after any blanks, commas and comments.
    fn peek(&mut self) -> Option<char> {
        loop {
            match self.rest().chars().next()? {
                '!' | '#' => self.skip_line(),
                c if c == ',' || c.is_whitespace() => self.position += c.len_utf8(),
                c => return Some(c),
            }
        }
    }

    /// Up to the next separator; the first character is taken whatever it is.
    fn word(&mut self) -> &'a str {
        let rest = self.rest();
        let is_separator = |&(_, c): &(usize, char)| c.is_whitespace() || ",=/!'\"".contains(c);
        let end = rest.char_indices().skip(1).find(is_separator).map_or(rest.len(), |(end, _)| end);
        self.position += end;
        &rest[..end]
    }

    fn string(&mut self, quote: char) -> Result<String> {
        let mut parts = Vec::new();
        // A doubled quote stands for one.
        while self.rest().starts_with(quote) {
            let Some((part, _)) = self.rest()[1..].split_once(quote).filter(|(part, _)| !part.contains('\n')) else {
                let place = format!("{}:{}", self.file.path.display(), self.line());
                return Err(fault!("this string has no closing quote").help("add it").at(place));
            };
            self.position += part.len() + 2;
            parts.push(part);
        }
        Ok(parts.join(&quote.to_string()))
    }

    fn namelist(&mut self) -> Result<Namelist> {
        self.peek();
        let place = format!("{}:{}", self.file.path.display(), self.line());
        let name = self.word()[1..].to_lowercase();
        let unclosed = || fault!("the namelist &{name} does not end").help("close it with a line `/`").at(&place);
        let mut assignments = Vec::new();
        let mut last_word = String::new();
        let mut key = None;
        loop {
            let next = self.peek().ok_or_else(unclosed)?;
            let start = self.position;
            match next {
                '/' => self.position += 1,
                '&' if self.word().eq_ignore_ascii_case("&end") => (),
                '&' => return Err(unclosed()),
                '=' => {
                    self.position += 1;
                    key = Some(last_word.to_lowercase());
                    continue;
                }
                _ => {
                    last_word = if next == '\'' || next == '"' { self.string(next)? } else { self.word().to_owned() };
                    let assignment =
                        |key| Assignment { key, value: last_word.trim_end().to_owned(), line: self.line() };
                    assignments.extend(key.take().map(assignment));
                    continue;
                }
            }
            return Ok(Namelist { name, assignments, closing: start..self.position });
        }
    }
}
