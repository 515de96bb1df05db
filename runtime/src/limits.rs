//! The limits of a stream's settings, which its errors quote.

use limbic_signal::{Smoothing, calibration};

/// The shortest baseline, in seconds. It is averaged by whole seconds.
pub const MIN_BASELINE: f64 = 1.0;
/// The latest end of a baseline, in seconds. The signal up to there is held in memory.
pub const MAX_BASELINE_END: f64 = 900.0;
/// The longest that answers are averaged over, or a stream calibrates for, in seconds.
pub const MAX_SECONDS: f64 = calibration::MOST_SECONDS;
const _: () = assert!(MAX_SECONDS == Smoothing::MOST_SECONDS);
