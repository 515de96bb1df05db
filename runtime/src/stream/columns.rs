//! Finds a model's electrodes among a device's channels.

use limbic_signal::Electrode;

use crate::Error;

/// For each needed electrode, its place among the channels.
pub fn columns_of(needed: &[Electrode], channels: &[impl AsRef<str>]) -> Result<Vec<usize>, Error> {
    let found: Vec<_> = channels.iter().map(|name| Electrode::parse(name.as_ref())).collect();
    let places = |electrode: &Electrode| -> Vec<usize> {
        (0..found.len()).filter(|&column| found[column] == Some(*electrode)).collect()
    };
    if let Some(repeated) = needed.iter().find(|electrode| places(electrode).len() > 1) {
        return Err(Error::RepeatedElectrode(repeated.to_string()));
    }
    let list = |electrodes: Vec<&Electrode>| match electrodes.is_empty() {
        true => "none".to_owned(),
        false => electrodes.iter().map(|electrode| electrode.name()).collect::<Vec<_>>().join(" "),
    };
    needed.iter().map(|electrode| places(electrode).pop()).collect::<Option<_>>().ok_or_else(|| {
        Error::MissingElectrodes {
            needed: list(needed.iter().collect()),
            found: list(found.iter().flatten().collect()),
            missing: list(needed.iter().filter(|electrode| places(electrode).is_empty()).collect()),
        }
    })
}
