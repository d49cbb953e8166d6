//! The keys that a result depends on.

use super::{Scalar, real};

/// What a key changes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Shapes {
    /// The result of its stage. For `[model]`, that is the lattice.
    Result,
    Interaction,
    Potential,
    /// Only a name, the effort, or the way to the result.
    Nothing,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Given {
    No,
    ByFlag,
    InFile,
    /// In the file of another program.
    Elsewhere,
}

#[derive(Debug, Clone)]
pub struct Setting {
    pub section: &'static str,
    pub key: String,
    pub value: Scalar,
    pub shapes: Shapes,
    pub given: Given,
    /// Whether an input file has the section, and for more than to give a name. A short input for a later stage has not.
    pub is_in_written_section: bool,
    /// For a message.
    pub place: String,
}

impl Setting {
    pub fn name(&self) -> String {
        format!("[{}] {}", self.section, self.key)
    }
}

/// A value for a key that the input leaves out, from the file of another program.
#[derive(Debug, Clone, PartialEq)]
pub struct Taken {
    pub section: String,
    pub key: String,
    /// As it would be written in the input.
    pub value: String,
    /// The name of the file.
    pub source: String,
}

/// Two values are compared word by word, so that brackets, quotes, blanks and the spelling of numbers do not count.
pub fn mean_the_same(a: &str, b: &str) -> bool {
    let words = |text: &str| -> Vec<Result<f64, String>> {
        let words =
            text.split(|c: char| c.is_whitespace() || ",()[]{}:='\"".contains(c)).filter(|word| !word.is_empty());
        words.map(|word| real(word).map_err(|_| word.to_lowercase())).collect()
    };
    words(a) == words(b)
}
