//! From the bytes that people's programs save to text.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::UnicodeNormalization;

use super::code_page::{code_page, decode_as, guess_warning};
use crate::Result;
use crate::error::{Attempt, blaming, refuse};
use crate::limits::MAX_TEXT_BYTES;

/// How many bytes [`sniff`] needs.
pub(super) const SNIFF_BYTES: usize = 8;

/// Reads a small text file saved as UTF-8 or UTF-16, with or without a byte-order mark. For
/// anything else the code page is guessed. Every line ending becomes `\n`.
pub fn read_text(path: &Path) -> Result<String> {
    blaming(path, || read_small(path, &mut Vec::new()))
}

/// As [`read_text`], with a warning when the code page had to be guessed.
pub(crate) fn read_small(path: &Path, warnings: &mut Vec<String>) -> Attempt<String> {
    let file = File::open(path)?;
    let mut bytes = Vec::new();
    let size = file.metadata()?.len();
    if size > MAX_TEXT_BYTES
        || file.take(MAX_TEXT_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_TEXT_BYTES
    {
        refuse!("is over {} MiB, too large for such a file; check the path", MAX_TEXT_BYTES >> 20);
    }
    let (encoding, mark) = sniff(&bytes)?;
    let (mut text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if malformed && encoding != UTF_8 {
        refuse!("is not valid {}; save it again as UTF-8", encoding.name());
    }
    if malformed {
        let guess = code_page(&bytes[mark..]);
        let Some(decoded) = decode_as(guess, &bytes[mark..]) else {
            refuse!("is neither UTF-8 nor valid {}; save it again as UTF-8", guess.name());
        };
        text = decoded.into();
        warnings.push(format!("{}: {}", path.display(), guess_warning(guess)));
    }
    // DOS programs end a file with Ctrl-Z, and some editors pad it with zeros.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches(['\x1A', '\0']);
    if text.contains('\0') {
        refuse!("is not text; save it as UTF-8 text");
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// The encoding that a file's first bytes show, and the length of its byte-order mark.
pub(super) fn sniff(start: &[u8]) -> Attempt<(&'static Encoding, usize)> {
    match start {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            refuse!(
                "is a spreadsheet or a zip archive, where text is needed; save it as CSV, or unpack it"
            )
        }
        [0x1F, 0x8B, ..] => refuse!("is compressed with gzip; unpack it first"),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => refuse!("is UTF-32; save it as UTF-8"),
        [1..=255, 0, 1..=255, 0, ..] => Ok((UTF_16LE, 0)),
        [0, 1..=255, 0, 1..=255, ..] => Ok((UTF_16BE, 0)),
        _ => Ok(Encoding::for_bom(start).unwrap_or((UTF_8, 0))),
    }
}

/// A short field: UTF-8 where it is valid, and Windows-1252 otherwise.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

/// A name without its case, spaces and punctuation, for comparing headers.
#[doc(hidden)]
pub fn key(name: &str) -> String {
    folded(name).chars().filter(|c| c.is_alphanumeric()).collect()
}

/// A text with each accent joined to its letter, which macOS often keeps apart.
pub(crate) fn composed(text: &str) -> String {
    if text.is_ascii() { text.to_owned() } else { text.nfc().collect() }
}

/// A name in the form that its other cases and Unicode forms share.
pub(crate) fn folded(name: &str) -> String {
    match name.is_ascii() {
        true => name.to_ascii_lowercase(),
        false => name.nfkc().flat_map(char::to_lowercase).collect(),
    }
}
