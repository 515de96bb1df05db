//! BioSemi's numbered pins, from A1 on, and the caps that are plugged into them.

use limbic_modelfile::setting::CHANNELS;
use limbic_signal::Electrode;

use super::nets::is_geodesic;
use super::{Channel, Names, describe, electrodes_named};
use crate::channel::{BANK, certain_pins, has_pins, pin};
use crate::context::Context;
use crate::error::{Attempt, refuse};
use crate::text::key;

/// Each cap's electrodes, from pin A1 on.
const CAPS: [(&str, &str); 3] = [
    ("biosemi16", "Fp1 Fp2 F4 Fz F3 T7 C3 Cz C4 T8 P4 Pz P3 O1 Oz O2"),
    (
        "biosemi32",
        "Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz \
         O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz",
    ),
    (
        "biosemi64",
        "Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 \
         CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz \
         Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz \
         C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2",
    ),
];

/// Takes away the names that are pins: BioSemi's C3 and F4 are not those of the 10-20 system.
pub(super) fn unname_pins(channels: &[Channel], names: &mut Names) {
    if !has_pins(channels) {
        return;
    }
    let mut named = channels.iter().zip(&*names).filter(|(_, name)| name.is_some());
    let has_electrodes = named.any(|(channel, _)| pin(channel).is_none());
    let banks: Vec<usize> = certain_pins(channels).map(|pin| pin / BANK).collect();
    for (channel, name) in channels.iter().zip(names) {
        if pin(channel).is_some_and(|pin| !has_electrodes || banks.contains(&(pin / BANK))) {
            *name = None;
        }
    }
}

/// How to name these pins.
pub(super) fn advice(channels: &[Channel]) -> String {
    match is_geodesic(channels) {
        true => format!(
            "for one of EGI's HydroCel nets give {}, egi128 or egi256, or else pairs such as E22=Fp1",
            CHANNELS.to("egi64")
        ),
        false => format!(
            "for one of BioSemi's standard caps give {}, biosemi32, biosemi64, biosemi128, biosemi160 or biosemi256, \
             or else pairs such as A1=Fp1",
            CHANNELS.to("biosemi16")
        ),
    }
}

/// The electrodes of the cap that `--channels` names, if it names one.
pub(super) fn cap(given: &[String]) -> Option<Vec<Electrode>> {
    let [name] = given else { return None };
    CAPS.iter().find(|(own, _)| *own == key(name)).map(|(_, names)| electrodes_named(names))
}

/// Names the channels by their pins, so that an absent one shifts nothing.
pub(super) fn wired(
    channels: &[Channel],
    cap: &[Electrode],
    context: &mut Context,
) -> Attempt<Names> {
    let pins: Vec<Option<usize>> = channels.iter().map(pin).collect();
    let names: Names = pins.iter().map(|pin| cap.get((*pin)?).copied()).collect();
    if names.iter().all(Option::is_none) {
        refuse!("{} include none of the cap's pins; name them one by one", describe(channels));
    }
    let (wired, beyond) =
        (cap.len(), pins.iter().flatten().filter(|pin| **pin >= cap.len()).count());
    if beyond > 0 {
        context.warn(format!(
            "has {beyond} pins beyond the cap's {wired}; if they were in use, \
             it was another cap and these names are wrong"
        ));
    }
    Ok(names)
}
