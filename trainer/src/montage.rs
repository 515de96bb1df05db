//! Which electrodes a model uses: a lobe, a headset or a list, with stand-ins for absent ones.

use std::collections::BTreeMap;

use limbic_modelfile::setting::{ELECTRODES, SUBSTITUTE};
use limbic_signal::Electrode;
use serde::{Deserialize, Serialize};

use crate::proposal::{Proposal, list};
use crate::{Error, Result};

/// Table 3 of the BiTCAN paper. An electrode that it lacks joins the lobe of the nearest one.
pub const LOBES: [(&str, &str); 4] = [
    ("frontal", "Fp1 Fpz Fp2 AF3 AF4 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FT8"),
    ("temporal", "FC5 T7 C5 TP7 CP5 P7 P5 PO7 FC6 T8 C6 TP8 CP6 P8 P6 PO8"),
    ("parietal", "FC3 FC1 FCz FC2 FC4 C3 C1 Cz C2 C4 CP3 CP1 CPz CP2 CP4"),
    ("occipital", "P3 P1 Pz P2 P4 PO5 PO3 POz PO4 PO6 CB1 O1 Oz O2 CB2"),
];

/// The electrodes of common headsets, in the order that each sends them.
pub const HEADSETS: [(&str, &str); 5] = [
    ("muse", "TP9 AF7 AF8 TP10"),
    ("epoc", "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4"),
    ("insight", "AF3 T7 Pz T8 AF4"),
    ("cyton", "Fp1 Fp2 C3 C4 P7 P8 O1 O2"),
    ("crown", "CP3 C3 F5 PO3 PO4 F6 C4 CP4"),
];

/// A model's electrodes, and where the data set's signal for each comes from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Montage {
    /// What the model will ask a headset for.
    #[serde(with = "limbic_modelfile::electrode_names")]
    pub electrodes: Vec<Electrode>,
    /// For each electrode that the data set lacks, the one that stands in.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub substitutions: BTreeMap<String, String>,
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split([',', ';', ' ']).filter(|word| !word.is_empty())
}

fn parse(name: &str) -> Result<Electrode> {
    Electrode::parse(name).ok_or_else(|| {
        let sets: Vec<_> = LOBES
            .iter()
            .map(|lobe| lobe.0)
            .chain(["frontal-temporal"])
            .chain(HEADSETS.map(|set| set.0))
            .collect();
        Error::Setting(
            ELECTRODES,
            format!(
                "{name:?} is not an electrode. Give a list such as F3,F4, or one of {}",
                sets.join(", ")
            ),
        )
    })
}

fn lobe_of(electrode: &Electrode) -> &'static str {
    let members = LOBES.iter().flat_map(|(lobe, names)| {
        words(names).filter_map(Electrode::parse).map(move |member| (*lobe, member))
    });
    members
        .min_by(|a, b| electrode.distance(&a.1).total_cmp(&electrode.distance(&b.1)))
        .map_or("", |(lobe, _)| lobe)
}

impl Montage {
    /// Resolves the settings `electrodes` and `substitute` against the electrodes that the data set has.
    pub fn choose(
        choice: Option<&str>,
        substitute: Option<&str>,
        found: &[Electrode],
    ) -> Result<Self> {
        let choice = choice.unwrap_or("all").trim().to_lowercase();
        let lobes: Vec<&str> = choice.split('-').collect();
        let electrodes: Vec<Electrode> = if choice == "all" {
            found.to_vec()
        } else if lobes.iter().all(|name| LOBES.iter().any(|(lobe, _)| lobe == name)) {
            found.iter().filter(|electrode| lobes.contains(&lobe_of(electrode))).copied().collect()
        } else {
            Self::named(&choice)?
        };
        if electrodes.is_empty() {
            return Err(Error::Data(format!(
                "none of its electrodes ({}) is among {choice:?}. Choose other {ELECTRODES}",
                list(found)
            )));
        }
        if let Some(twice) =
            electrodes.iter().find(|a| electrodes.iter().filter(|b| a == b).count() > 1)
        {
            return Err(Error::Setting(
                ELECTRODES,
                format!("{ELECTRODES} names {twice} twice. Keep one"),
            ));
        }
        let pairs = stand_ins(&electrodes, substitute, found)?;
        Ok(Self {
            electrodes,
            substitutions: pairs
                .iter()
                .map(|(wanted, used)| (wanted.to_string(), used.to_string()))
                .collect(),
        })
    }

    /// The electrodes of a headset, or of a list.
    pub fn named(choice: &str) -> Result<Vec<Electrode>> {
        let headset = HEADSETS.iter().find(|(headset, _)| headset.eq_ignore_ascii_case(choice));
        words(headset.map_or(choice, |(_, names)| names)).map(parse).collect()
    }

    /// The electrodes to read from the data set.
    pub fn sources(&self) -> Vec<Electrode> {
        let source = |electrode: &Electrode| {
            self.substitutions.get(electrode.name()).and_then(|name| Electrode::parse(name))
        };
        self.electrodes.iter().map(|electrode| source(electrode).unwrap_or(*electrode)).collect()
    }
}

fn stand_ins(
    wanted: &[Electrode],
    substitute: Option<&str>,
    found: &[Electrode],
) -> Result<Vec<(Electrode, Electrode)>> {
    let mut missing: Vec<_> =
        wanted.iter().filter(|electrode| !found.contains(electrode)).copied().collect();
    let mut spare: Vec<_> =
        found.iter().filter(|electrode| !wanted.contains(electrode)).copied().collect();
    if missing.len() > spare.len() {
        return Err(Error::Data(format!(
            "the model needs {}, but the data set has {} and lacks {}. Choose other {ELECTRODES}",
            list(wanted),
            list(found),
            list(&missing)
        )));
    }
    let (mut pairs, mut confirmed) = (Vec::new(), false);
    for word in words(substitute.unwrap_or_default()) {
        if word.eq_ignore_ascii_case("nearest") {
            confirmed = true;
            continue;
        }
        let pair = word
            .split_once('=')
            .and_then(|(absent, used)| Some((Electrode::parse(absent)?, Electrode::parse(used)?)));
        let pair = pair.filter(|(absent, used)| missing.contains(absent) && spare.contains(used)).ok_or_else(|| {
            Error::Setting(SUBSTITUTE, format!("{SUBSTITUTE} {word} does not pair an absent electrode ({}) with a spare one ({}). Write WANTED=FOUND",
                list(&missing),
                list(&spare)
            ))
        })?;
        missing.retain(|electrode| *electrode != pair.0);
        spare.retain(|electrode| *electrode != pair.1);
        pairs.push(pair);
    }
    // The closest pairs go first, so that no electrode takes another's obvious neighbour.
    let mut candidates: Vec<_> =
        missing.iter().flat_map(|&absent| spare.iter().map(move |&used| (absent, used))).collect();
    let cost = |(absent, used): &(Electrode, Electrode)| {
        absent.distance(used) + f32::from(absent.side() != used.side())
    };
    candidates.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
    let mut nearest: Vec<(Electrode, Electrode)> = Vec::new();
    for (absent, used) in candidates {
        if nearest.iter().all(|pair| pair.0 != absent && pair.1 != used) {
            nearest.push((absent, used));
        }
    }
    if !nearest.is_empty() && !confirmed {
        return Err(Error::Unconfirmed(Proposal(nearest)));
    }
    Ok([pairs, nearest].concat())
}
