//! Text that is not Unicode, as programs on Windows save it in each country.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{
    Encoding, GBK, IBM866, ISO_8859_4, ISO_8859_13, SHIFT_JIS, UTF_8, WINDOWS_1252, WINDOWS_1257,
};

/// More text than this makes the guess slower, and no better.
const SAMPLE_BYTES: usize = 1 << 18;
/// The first bytes of the everyday characters in GBK, and of those in Shift-JIS.
const COMMON_CHINESE: RangeInclusive<u8> = 0xB0..=0xD7;
const COMMON_JAPANESE: RangeInclusive<u8> = 0x81..=0x98;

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
    let bytes = plain_micro(bytes);
    let lines = bytes.split_inclusive(|byte| b"\r\n".contains(byte)).filter(|own| !own.is_ascii());
    let sample: Vec<u8> = lines.flatten().copied().take(SAMPLE_BYTES).collect();
    if sample.is_empty() {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, sample.len() < SAMPLE_BYTES);
    likelier(detector.guess(None, Utf8Detection::Deny), &sample)
}

/// The detector is made for web pages. Given two or three short labels it may pick a rare code
/// page of single bytes, where the text has the very shape of a common one.
fn likelier(guess: &'static Encoding, sample: &[u8]) -> &'static Encoding {
    let letters: BTreeSet<u8> = sample.iter().copied().filter(|byte| !byte.is_ascii()).collect();
    // Russian in one case throughout keeps to this range, and Chinese does not.
    let may_be_russian = letters.iter().all(|byte| (0xC0..=0xDF).contains(byte));
    match guess {
        _ if !guess.is_single_byte() || guess == IBM866 => guess,
        _ if !may_be_russian && is_made_of_pairs(sample, COMMON_CHINESE, 0xA1..=0xFE) => GBK,
        _ if is_made_of_pairs(sample, COMMON_JAPANESE, 0x40..=0xFC) => SHIFT_JIS,
        _ if letters.len() == 1 && [WINDOWS_1257, ISO_8859_4, ISO_8859_13].contains(&guess) => {
            WINDOWS_1252
        }
        _ => guess,
    }
}

/// Whether all that is not ASCII is pairs of these first and second bytes, outside Latin words.
fn is_made_of_pairs(
    sample: &[u8],
    firsts: RangeInclusive<u8>,
    seconds: RangeInclusive<u8>,
) -> bool {
    let (mut rest, mut in_word) = (sample, false);
    loop {
        (rest, in_word) = match rest {
            [] => return true,
            [byte, rest @ ..] if byte.is_ascii() => (rest, byte.is_ascii_alphabetic()),
            [first, second, rest @ ..] if firsts.contains(first) && seconds.contains(second) => {
                if in_word || rest.first().is_some_and(u8::is_ascii_alphabetic) {
                    return false;
                }
                (rest, false)
            }
            _ => return false,
        };
    }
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
