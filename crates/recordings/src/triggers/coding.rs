//! What a trigger line can mean.

/// How a line's values stand for events.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Coding {
    /// An amplifier's trigger input: each code marks an instant.
    Pulses,
    /// A column of markers: a code lasts while it is held.
    Markers,
    /// A column of labels: as markers, but 0 is a label like any other.
    States,
    /// EmotivPRO's running number for its markers.
    Indices,
}
