//! What an LSL stream says about its channels.

use labstream::{Format, StreamInfo};
use limbic_recordings::{Device, DeviceChannel};

use crate::error::printable;

/// mne-lsl states a unit as a power of ten of volts.
const POWERS: [(&str, &str); 4] = [("0", "V"), ("-3", "mV"), ("-6", "uV"), ("-9", "nV")];

/// Describes a stream that has been fetched, and gives any doubt about it.
pub(super) fn describe(stream: &StreamInfo) -> (Device, Option<&'static str>) {
    let nodes = stream.desc().child("channels").into_iter().flat_map(|list| &list.children);
    let mut factors = (nodes.filter(|node| node.name == "channel"))
        .map(|node| node.child_value_of("scaling_factor").trim());
    let channels: Vec<DeviceChannel> = (stream.channels().iter())
        .map(|own| channel(&own.label, &own.unit, factors.next().unwrap_or_default()))
        .collect();
    // Counts come as integers. Some senders state the factor that they have already applied.
    let is_doubtful = matches!(stream.format(), Format::Float32 | Format::Double64)
        && channels.iter().any(|channel| channel.factor != 1.0);
    let doubt = "its values are multiplied by its scaling_factor, although they are not integers; \
                 check that the sender has not already done so";
    let rate = stream.is_regular().then(|| stream.rate());
    (Device { channels, rate, ..Device::default() }, is_doubtful.then_some(doubt))
}

fn channel(label: &str, unit: &str, factor: &str) -> DeviceChannel {
    let unit = POWERS.iter().find(|(power, _)| *power == unit).map_or(unit, |(_, name)| name);
    // C++ writes the factor with the sender's decimal mark.
    let number = factor.replace(',', ".").parse().ok().filter(|number: &f64| number.is_normal());
    let (unit, factor) = match number {
        None if !factor.is_empty() => (format!("{unit} with the scaling_factor '{factor}'"), 1.0),
        number => (unit.to_owned(), number.unwrap_or(1.0)),
    };
    DeviceChannel { label: printable(label), unit: printable(unit), factor }
}
