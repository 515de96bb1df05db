//! Finds a model's electrodes among a device's channels.

use limbic_signal::Electrode;

use crate::Error;

/// For each needed electrode, its place among the channels.
pub fn columns_of(needed: &[Electrode], channels: &[impl AsRef<str>]) -> Result<Vec<usize>, Error> {
    let found: Vec<_> = channels.iter().map(|name| Electrode::parse(name.as_ref())).collect();
    let (mut columns, mut missing) = (Vec::new(), Vec::new());
    for electrode in needed {
        let mut places = (0..found.len()).filter(|&column| found[column] == Some(*electrode));
        match (places.next(), places.next()) {
            (Some(column), None) => columns.push(column),
            (Some(_), Some(_)) => return Err(Error::RepeatedElectrode(electrode.to_string())),
            (None, _) => missing.push(electrode),
        }
    }
    if missing.is_empty() {
        return Ok(columns);
    }
    Err(Error::MissingElectrodes {
        needed: list(needed),
        found: list(found.iter().flatten()),
        missing: list(missing),
    })
}

fn list<'a>(electrodes: impl IntoIterator<Item = &'a Electrode>) -> String {
    let names: Vec<_> = electrodes.into_iter().map(Electrode::name).collect();
    if names.is_empty() { "none".to_owned() } else { names.join(" ") }
}
