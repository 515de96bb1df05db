//! The steps of a guided session, as a Lab Streaming Layer stream of texts.

use labstream::{Channel, Format, StreamInfo};

use super::lsl::{LINGER, publish};
use crate::error::{Result, printable};

/// Tells other recorders what the wearer is being asked to do.
pub struct Markers(labstream::Outlet);

impl Markers {
    /// Publishes a stream of type `Markers` on the local network.
    pub fn open(name: &str) -> Result<Self> {
        let name = printable(name);
        let info = StreamInfo::builder(&name, "Markers", Format::String)
            .irregular()
            .source_id(&format!("limbic-markers-{name}"))
            .channels([Channel::new("step").kind("Marker")])
            .build();
        publish(info).map(Self)
    }

    pub(crate) fn send(&self, text: &str) {
        // Only a stream of numbers refuses a text.
        self.0.push_text(text).ok();
    }
}

impl Drop for Markers {
    fn drop(&mut self) {
        if self.0.has_consumers() {
            std::thread::sleep(LINGER);
        }
    }
}
