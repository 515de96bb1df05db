//! Files beside a recording that say what the recording itself does not.

mod bids;
mod channels;
mod electrodes;
mod emotiv;
mod enobio;

pub(crate) use bids::{BidsName, nearest_table};
pub(crate) use channels::describe_channels;
pub(crate) use electrodes::sensor_directions;
pub(crate) use emotiv::{emotiv_marker_list, emotiv_marker_texts};
pub(crate) use enobio::EnobioInfo;
