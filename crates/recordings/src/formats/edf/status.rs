//! BioSemi's `Status` channel.

/// The bits that hold the trigger lines.
pub(super) const TRIGGER_BITS: i32 = 0xFFFF;
/// This rises where saving began, or went on after a pause.
const NEW_EPOCH: i32 = 1 << 16;
/// The amplifier's speed, which is fixed. Where these move, the channel is some other program's.
const SPEED: i32 = 0b10_1110 << 16;

/// Finds the places at which a paused recording went on.
pub(super) struct Status {
    pub signal: usize,
    previous: Option<i32>,
}

impl Status {
    pub(super) fn new(signal: usize) -> Self {
        Self { signal, previous: None }
    }

    /// Takes the next sample, and says whether it is the first after a pause.
    pub(super) fn resumes_at(&mut self, code: i32) -> bool {
        let Some(previous) = self.previous.replace(code) else { return false };
        code & !previous & NEW_EPOCH != 0 && (code ^ previous) & SPEED == 0
    }
}
