//! Text that is not Unicode, as programs on Windows save it in each country.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

/// More text than this makes the guess slower, and no better.
const SAMPLE_BYTES: usize = 1 << 18;

/// The likeliest code page of text that is not UTF-8, or UTF-8 if only a few bytes are not.
pub(crate) fn code_page(bytes: &[u8]) -> &'static Encoding {
    let (mut sound, mut stray) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|letter| !letter.is_ascii()).count();
        stray += chunk.invalid().len();
    }
    if sound > 2 * stray {
        return UTF_8;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let (bytes, mut fed) = (plain_micro(bytes), 0);
    for line in bytes.split_inclusive(|byte| b"\r\n".contains(byte)).filter(|own| !own.is_ascii()) {
        let sample = &line[..line.len().min(SAMPLE_BYTES - fed)];
        detector.feed(sample, false);
        fed += sample.len();
    }
    if fed == 0 {
        return WINDOWS_1252;
    }
    detector.feed(b"\n", fed < SAMPLE_BYTES);
    detector.guess(None, Utf8Detection::Deny)
}

/// Decodes text in a code page that was guessed. Gives `None` if that cannot be right.
pub(crate) fn decode_as(encoding: &'static Encoding, bytes: &[u8]) -> Option<String> {
    if encoding == UTF_8 {
        let parts = bytes.utf8_chunks().flat_map(|chunk| {
            [chunk.valid().into(), WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0]
        });
        return Some(parts.collect());
    }
    let bytes = if encoding == WINDOWS_1252 { bytes.into() } else { plain_micro(bytes) };
    encoding.decode_without_bom_handling_and_without_replacement(&bytes).map(Cow::into_owned)
}

/// Spells `µV` as `uV`. In a header it comes once for each channel, and would pass for Chinese.
fn plain_micro(bytes: &[u8]) -> Cow<'_, [u8]> {
    let mut plain = Cow::from(bytes);
    for at in memchr::memchr_iter(0xB5, bytes) {
        let stands_apart = at == 0 || bytes[at - 1].is_ascii();
        let after = bytes.get(at + 2).copied().unwrap_or(b' ');
        if stands_apart && matches!(bytes.get(at + 1), Some(b'V' | b'S')) && after.is_ascii() {
            plain.to_mut()[at] = b'u';
        }
    }
    plain
}

/// What to tell the user, after the name of whatever was decoded.
pub(crate) fn guess_warning(encoding: &'static Encoding) -> String {
    if encoding == UTF_8 {
        return "has bytes that are not UTF-8, which are read as Windows-1252".to_owned();
    }
    let name = encoding.name().replace("windows", "Windows");
    format!("is not UTF-8, so it is read as {name}; if letters look wrong, save it as UTF-8")
}
