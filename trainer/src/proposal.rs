//! Stand-ins for absent electrodes, which the user has to confirm.

use std::fmt;

use limbic_signal::Electrode;

/// Stand-ins that the user has yet to confirm, as `(wanted, nearest)`.
#[derive(Debug)]
pub struct Proposal(pub(crate) Vec<(Electrode, Electrode)>);

impl fmt::Display for Proposal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs: Vec<_> =
            self.0.iter().map(|(wanted, nearest)| format!("{wanted}={nearest}")).collect();
        let wanted: Vec<_> = self.0.iter().map(|pair| pair.0).collect();
        write!(
            f,
            "the data set lacks {}; its nearest electrodes are {}",
            list(&wanted),
            pairs.join(",")
        )
    }
}

pub(crate) fn list(electrodes: &[Electrode]) -> String {
    electrodes.iter().map(Electrode::name).collect::<Vec<_>>().join(" ")
}
