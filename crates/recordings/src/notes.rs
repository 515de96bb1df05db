//! Annotations, and which of them describe the recording itself and are no class.

use crate::text::key;

/// An event in a recording. Times are seconds from the first frame.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Annotation {
    pub onset: f64,
    /// Zero for an instant.
    pub duration: f64,
    pub text: String,
}

/// The usual text of an annotation that marks a join.
pub(crate) const JOIN_NOTE: &str = "boundary";
/// The same in a table, where the join also ends the event in its marker column.
pub(crate) const EDGE_NOTE: &str = "EDGE boundary";
/// What programs and people write after `bad` to reject a stretch of signal.
#[rustfmt::skip]
const FLAWS: [&str; 46] = [
    "acq", "amplitude", "artefact", "artifact", "auto", "autoreject", "blink", "boundary", "break",
    "channel", "contact", "data", "drift", "ecg", "edge", "eeg", "electrode", "emg", "eog", "epoch",
    "eye", "flat", "gap", "interval", "jaw", "jump", "loose", "manual", "missing", "motion",
    "movement", "muscle", "nan", "noise", "offset", "pause", "peak", "period", "railed", "saccade",
    "section", "segment", "signal", "span", "spike", "trial",
];
/// What follows `recording` in a recorder's own notes.
const STAGES: [&str; 7] = ["start", "begin", "end", "stop", "pause", "resume", "gap"];

/// The words of a text in lower case, without the type that BrainVision puts before a comment.
fn words(text: &str) -> Vec<String> {
    let text = text.strip_prefix("Comment/").unwrap_or(text);
    let words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

/// Whether an annotation says that the signal was cut or joined here.
pub(crate) fn marks_join(text: &str) -> bool {
    let names = [JOIN_NOTE, "badboundary", "edgeboundary", "newsegment"];
    text.split('/').take(2).any(|part| names.contains(&key(part).as_str()))
}

/// Whether an annotation rejects the signal that it covers. `bad news` does not.
pub(crate) fn marks_bad_signal(text: &str) -> bool {
    names_flaw(text) || may_be_class(text)
}

fn names_flaw(text: &str) -> bool {
    match &words(text)[..] {
        [first] => first == "bad" && text.ends_with('_'),
        [first, flaw, ..] => {
            first == "bad"
                && FLAWS.iter().any(|own| flaw == own || flaw.strip_suffix('s') == Some(own))
        }
        [] => false,
    }
}

/// Whether a text counts as a note only because it has MNE's prefix.
pub(crate) fn may_be_class(text: &str) -> bool {
    text.trim_start_matches("Comment/").starts_with("BAD_") && !names_flaw(text)
}

/// Whether an annotation is a note of any kind. A note makes no trial, and ends none.
pub(crate) fn is_note(text: &str) -> bool {
    let by_its_words = match &words(text)[..] {
        [first, ..] if first == "syncstatus" || first.starts_with("impedance") => true,
        [first, stage, ..] if first == "recording" => STAGES.iter().any(|s| stage.starts_with(s)),
        [only] => only == "edge",
        // BrainVision's marks for an epoch's zero, and for a reset of the amplifier's offset.
        [first, second] => [["time", "0"], ["dc", "correction"]].contains(&[first, second]),
        _ => false,
    };
    by_its_words || text.starts_with("/muse/") || marks_join(text) || marks_bad_signal(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_may_begin_like_a_note() {
        let notes = "BAD_ACQ_SKIP,bad blink,BAD_,BAD_mine,EDGE boundary,boundary,New Segment/,\
                     Bad Interval/Userdefined,Comment/BAD_muscle,Recording starts,/muse/elements/blink";
        for note in notes.split(',') {
            assert!(is_note(note), "{note}");
        }
        for class in "bad,bad news,bad_mood,BAD NEWS,badminton,edgy,recording studio".split(',') {
            assert!(!is_note(class), "{class}");
        }
    }
}
