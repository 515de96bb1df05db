//! Passing predictions and markers on to other programs. Nothing here opens a socket unless it is asked to.

mod lsl;
mod markers;
mod osc;

use limbic_runtime::{Card, Prediction};

use crate::Result;
pub use markers::Markers;

/// Where predictions go besides the rows.
pub struct Outlets {
    lsl: Option<lsl::Outlet>,
    osc: Option<osc::Sender>,
}

impl Outlets {
    /// Publishes an LSL stream named `lsl`, and sends OSC to `osc`, which is `HOST:PORT`.
    pub fn open(card: &Card, lsl: Option<&str>, osc: Option<&str>) -> Result<Self> {
        Ok(Self {
            osc: osc.map(|target| osc::Sender::open(target, card)).transpose()?,
            lsl: lsl.map(|name| lsl::Outlet::open(name, card)).transpose()?,
        })
    }

    /// Sends the answer for a window that ended `age` seconds ago, and may give a warning.
    pub(crate) fn send(&mut self, prediction: &Prediction, age: f64) -> Option<String> {
        if let Some(lsl) = &mut self.lsl {
            lsl.send(prediction, age);
        }
        self.osc.as_mut()?.send(prediction)
    }

    /// Says that the last answer no longer holds, and may give a warning.
    pub(crate) fn send_stall(&mut self) -> Option<String> {
        self.osc.as_mut()?.send_stall()
    }
}
