//! Probabilities as a Lab Streaming Layer stream.

use std::time::Duration;

use labstream::{Channel, Format, StreamInfo};
use limbic_modelfile::setting::LSL_OUT;
use limbic_runtime::{Card, Prediction};

use crate::error::{Result, printable, unusable};

/// Closing an outlet discards what it has not sent, and it cannot be asked what that is.
pub(super) const LINGER: Duration = Duration::from_millis(300);

pub(super) fn publish(
    info: std::result::Result<StreamInfo, labstream::Error>,
) -> Result<labstream::Outlet> {
    let refused = |problem: String| unusable(LSL_OUT, problem);
    let info = info.map_err(|cause| refused(format!("{cause}; give one, such as Limbic")))?;
    labstream::Outlet::new(info).map_err(|cause| {
        refused(format!("cannot publish a stream: {cause}; close some other LSL streams"))
    })
}

pub(super) struct Outlet {
    outlet: labstream::Outlet,
    classes: usize,
    last_timestamp: f64,
}

impl Outlet {
    pub(super) fn open(name: &str, card: &Card) -> Result<Self> {
        let name = printable(name);
        let channel = |class| Channel::new(&printable(class)).kind("Probability");
        let windowing = card.windowing(card.rate);
        let info = StreamInfo::builder(&name, "Probabilities", Format::Float32)
            .rate(windowing.rate / windowing.hop as f64)
            .source_id(&format!("limbic-{name}"))
            .channels(card.classes.iter().map(channel))
            .build();
        let outlet = publish(info)?;
        Ok(Self { outlet, classes: card.classes.len(), last_timestamp: 0.0 })
    }

    pub(super) fn send(&mut self, prediction: &Prediction, age: f64) {
        let mut sample = prediction.probabilities.clone();
        sample.resize(self.classes, f32::NAN);
        self.last_timestamp = f64::max(labstream::clock() - age, self.last_timestamp + 1e-6);
        // Only a sample of the wrong length is refused.
        self.outlet.push_at(&sample, self.last_timestamp).ok();
    }
}

impl Drop for Outlet {
    fn drop(&mut self) {
        if self.outlet.has_consumers() {
            std::thread::sleep(LINGER);
        }
    }
}
