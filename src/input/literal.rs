//! Python literals: numbers, strings, lists, tuples and dicts. Words need no quotes.

use std::fmt::{self, Display};

use crate::error::{Result, fault};
use crate::text::quoted;

const DEEPEST: usize = 32;

#[derive(Debug, Clone, PartialEq)]
pub enum Literal {
    /// A number, or a label without quotes.
    Word(String),
    Text(String),
    List(Vec<Literal>),
    Dict(Vec<(Literal, Literal)>),
}

impl Literal {
    pub fn parse(text: &str) -> Result<Self> {
        Parser { rest: text }.sequence(None, 0)
    }

    /// A number or a string, as text.
    pub fn scalar(&self) -> Result<&str> {
        match self {
            Literal::Word(text) | Literal::Text(text) => Ok(text),
            _ => Err(fault!("expected one value, found {}", quoted(&self.to_string()))),
        }
    }

    /// The items of a list; anything else is a list of one.
    pub fn items(&self) -> &[Literal] {
        if let Literal::List(items) = self { items } else { std::slice::from_ref(self) }
    }
}

/// `text` in quotes, as an input would hold it.
pub fn string_literal(text: &str) -> String {
    Literal::Text(text.to_owned()).to_string()
}

impl Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Literal::Word(word) => write!(f, "{word}"),
            Literal::Text(text) => write!(f, "'{}'", text.replace('\\', "\\\\").replace('\'', "\\'")),
            Literal::List(items) => {
                write!(f, "[{}]", items.iter().map(Literal::to_string).collect::<Vec<_>>().join(", "))
            }
            Literal::Dict(items) => {
                write!(
                    f,
                    "{{{}}}",
                    items.iter().map(|(key, value)| format!("{key}: {value}")).collect::<Vec<_>>().join(", ")
                )
            }
        }
    }
}

struct Parser<'a> {
    rest: &'a str,
}

impl Parser<'_> {
    /// The next character that is neither blank nor comment.
    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with('#') {
            self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest).trim_start();
        }
        self.rest.chars().next()
    }

    /// Takes `expected`, where `None` is the end of the text.
    fn eat(&mut self, expected: Option<char>) -> bool {
        let found = self.peek() == expected;
        if found {
            self.rest = &self.rest[expected.map_or(0, char::len_utf8)..];
        }
        found
    }

    fn unexpected<T>(&mut self, wanted: &str) -> Result<T> {
        let found = if self.peek().is_none() { "the end".to_owned() } else { quoted(self.rest) };
        Err(fault!("expected {wanted}, found {found}").help("check the commas, quotes and brackets"))
    }

    /// Items up to `close`. Only square brackets make a list of one item without a comma.
    fn sequence(&mut self, close: Option<char>, depth: usize) -> Result<Literal> {
        let mut items = Vec::new();
        let mut has_comma = false;
        while !self.eat(close) {
            items.push(self.value(depth)?);
            has_comma |= self.separator(close)?;
        }
        Ok(if items.len() == 1 && !has_comma && close != Some(']') { items.remove(0) } else { Literal::List(items) })
    }

    fn separator(&mut self, close: Option<char>) -> Result<bool> {
        match (self.eat(Some(',')), close) {
            (false, Some(close)) if self.peek() != Some(close) => self.unexpected(&format!("`,` or `{close}`")),
            (false, None) if self.peek().is_some() => self.unexpected("`,`"),
            (comma, _) => Ok(comma),
        }
    }

    fn value(&mut self, depth: usize) -> Result<Literal> {
        match self.peek() {
            Some('(' | '[' | '{') if depth == DEEPEST => Err(fault!("brackets nest more than {DEEPEST} deep")),
            _ if self.eat(Some('(')) => self.sequence(Some(')'), depth + 1),
            _ if self.eat(Some('[')) => self.sequence(Some(']'), depth + 1),
            _ if self.eat(Some('{')) => self.dict(depth + 1),
            Some(quote @ ('\'' | '"')) => self.string(quote),
            _ => {
                let (word, rest) =
                    self.rest.split_at(self.rest.find(|c| ",:()[]{}#\n".contains(c)).unwrap_or(self.rest.len()));
                if word.is_empty() {
                    return self.unexpected("a value");
                }
                self.rest = rest;
                // Python allows blanks after a sign.
                let signed = word.strip_prefix(['+', '-']).map(|digits| format!("{}{}", &word[..1], digits.trim()));
                Ok(Literal::Word(signed.unwrap_or_else(|| word.trim().to_owned())))
            }
        }
    }

    fn dict(&mut self, depth: usize) -> Result<Literal> {
        let mut items = Vec::new();
        while !self.eat(Some('}')) {
            let key = self.value(depth)?;
            if !self.eat(Some(':')) {
                return self.unexpected("`:`");
            }
            items.push((key, self.value(depth)?));
            self.separator(Some('}'))?;
        }
        Ok(Literal::Dict(items))
    }

    fn string(&mut self, quote: char) -> Result<Literal> {
        let mut text = String::new();
        let mut characters = self.rest[1..].chars();
        while let Some(c) = characters.next() {
            match c {
                _ if c == quote => {
                    self.rest = characters.as_str();
                    return Ok(Literal::Text(text));
                }
                '\\' if characters.as_str().starts_with(['\\', '\'', '"']) => text.extend(characters.next()),
                _ => text.push(c),
            }
        }
        Err(fault!("the string {} has no closing quote", quoted(self.rest)))
    }
}
