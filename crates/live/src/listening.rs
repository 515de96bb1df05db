//! A source's frames for another program, which brings its own model.

use crate::feed::{Delivery, Feed};
use crate::{Result, Source};

/// A source that is being read. Dropping it frees the device.
pub struct Listening(Feed);

impl Listening {
    /// Starts reading, for `seconds` of signal at most.
    pub fn start(source: Source, seconds: Option<f64>) -> Self {
        Self(Feed::start(source, seconds, None))
    }

    /// The frames that come within a moment, which may be none, or `None` at the end.
    pub fn read(&mut self, warnings: &mut Vec<String>) -> Result<Option<Vec<f32>>> {
        Ok(match self.0.next()? {
            Delivery::Frames(frames, _) => Some(frames),
            Delivery::Warning(warning) => {
                warnings.push(warning);
                Some(Vec::new())
            }
            Delivery::Nothing => Some(Vec::new()),
            Delivery::End => None,
        })
    }
}
