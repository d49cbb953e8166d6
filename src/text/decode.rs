//! From bytes in any usual encoding to plain text.

use crate::error::{Result, fault};

pub fn decode(bytes: Vec<u8>) -> Result<String> {
    let text = match bytes.as_slice() {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).unwrap_or_else(|error| utf8_or_latin1(error.as_bytes())),
    };
    if text.contains('\0') {
        return Err(
            fault!("this is not text, or it is UTF-32, or UTF-16 with no byte-order mark").help("save it as UTF-8")
        );
    }
    if text.is_ascii() && !text.contains('\r') && !text.contains('\x1A') {
        return Ok(text);
    }
    let plain = |c: char| match c {
        '\r' => Some('\n'),
        '\u{2212}' => Some('-'),
        // A byte-order mark, also where files were joined; a space of no width; the end mark of DOS.
        '\u{FEFF}' | '\u{200B}' | '\x1A' => None,
        _ if !c.is_ascii() && c.is_whitespace() => Some(' '),
        _ => Some(c),
    };
    Ok(text.replace("\r\n", "\n").chars().filter_map(plain).collect())
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, rest) = bytes.as_chunks();
    let decoded = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>();
    decoded
        .ok()
        .filter(|_| rest.is_empty())
        .ok_or_else(|| fault!("this UTF-16 text is damaged").help("save it again as UTF-8"))
}

fn utf8_or_latin1(bytes: &[u8]) -> String {
    bytes
        .utf8_chunks()
        .flat_map(|chunk| chunk.valid().chars().chain(chunk.invalid().iter().map(|&b| char::from(b))))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn encodings_and_line_ends_give_the_same_text() {
        let untidy = "\u{FEFF}# Å\r\na\u{A0}=\u{2212}1\rb";
        let utf16 = |unit: fn(u16) -> [u8; 2]| untidy.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
        for bytes in
            [untidy.into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), b"# \xC5\na\xA0=-1\nb\x1A".to_vec()]
        {
            assert_eq!(decode(bytes).unwrap(), "# Å\na =-1\nb");
        }
        assert!(decode(b"a\0=\x001\0".to_vec()).is_err());
    }
}
