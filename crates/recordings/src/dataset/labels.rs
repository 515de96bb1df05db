//! From labels and ratings to classes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use limbic_modelfile::setting::{LABEL, THRESHOLD, TIES};
use serde::{Deserialize, Serialize};

use super::{DatasetOptions, Listing, Ties};
use crate::error::{Attempt, Error, list, printable, quoted, refuse};
use crate::text::{finite, folded, key};

/// The label that crosses valence with arousal.
pub(super) const QUADRANT: &str = "quadrant";
/// Low or high valence, then low or high arousal.
const QUADRANTS: [&str; 4] = ["LVLA", "LVHA", "HVLA", "HVHA"];
const RATINGS: [&str; 5] = ["valence", "arousal", "dominance", "liking", "rating"];
const MAX_CLASSES: usize = 1000;
/// From this share of the trials on, the side that ties join is worth a warning.
const NOTABLE_TIES: f64 = 0.05;

/// The rule that gave each trial its class.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Labelling {
    /// The column or rating.
    pub label: String,
    /// Where a numeric label was cut.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub threshold: Option<f64>,
    /// Present whenever the threshold is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ties: Option<Ties>,
}

impl Labelling {
    /// `usual` is the threshold that the data set's ratings have by custom.
    pub(super) fn new(label: &str, options: &DatasetOptions, usual: Option<f64>) -> Self {
        let threshold = options.threshold.or(usual);
        Self {
            label: printable(label),
            threshold,
            ties: options.ties.or(threshold.map(|_| Ties::Low)),
        }
    }
}

/// A trial's label, as its data set gives it.
#[derive(Clone, Debug)]
pub(super) enum Label {
    Text(String),
    /// Valence and arousal.
    Quadrant([String; 2]),
}

pub(super) fn check(options: &DatasetOptions) -> Result<(), Error> {
    match options.threshold.filter(|threshold| !threshold.is_finite()) {
        Some(value) => Err(Error::Setting {
            setting: THRESHOLD,
            value: value.to_string(),
            allowed: "a finite number",
        }),
        None => Ok(()),
    }
}

/// Gives every trial its class, and returns the classes.
pub(super) fn assign(
    listing: &mut Listing,
    path: &Path,
    options: &DatasetOptions,
) -> Attempt<Vec<String>> {
    if listing.labelling.threshold.is_none() && listing.labelling.ties.take().is_some() {
        listing.warn(path, format!("{TIES} does nothing without {THRESHOLD}"));
    }
    let rule = &listing.labelling;
    if let (Some(cut), Some(ties), None) = (rule.threshold, rule.ties, options.ties) {
        let is_tied = |label: &Label| match label {
            Label::Text(text) => finite(text) == Some(cut),
            Label::Quadrant(pair) => pair.iter().any(|text| finite(text) == Some(cut)),
        };
        let tied = listing.trials.iter().filter(|(_, label)| is_tied(label)).count();
        if tied as f64 >= NOTABLE_TIES * listing.trials.len() as f64 {
            let all = listing.trials.len();
            let warning = format!(
                "{tied} of {all} trials are rated exactly {cut} and count as {ties}. Papers \
                 differ on this, and it moves the score; choose with {ties_low} or high",
                ties_low = TIES.to("low")
            );
            listing.warn(path, warning);
        }
    }
    let rule = &listing.labelling;
    let ranked = listing.trials.iter().map(|(trial, label)| rank(label, rule, &trial.name));
    let ranked: Vec<(i64, String)> = ranked.collect::<Attempt<_>>()?;
    // Spellings that differ only in case or Unicode form are one class, under the commonest of them.
    let mut classes = BTreeMap::<(i64, String), BTreeMap<&str, usize>>::new();
    for (rank, name) in &ranked {
        *classes.entry((*rank, folded(name))).or_default().entry(name).or_default() += 1;
    }
    if classes.len() > MAX_CLASSES {
        refuse!(
            "{} has {} different values; choose another with {LABEL}",
            quoted(&rule.label),
            classes.len()
        );
    }
    let numbers: Option<Vec<f64>> = classes.keys().map(|(_, name)| finite(name)).collect();
    let is_rating = RATINGS.contains(&key(&rule.label).as_str());
    if numbers
        .is_some_and(|all| all.len() > 3 && (is_rating || all.iter().any(|n| n.fract() != 0.0)))
    {
        refuse!(
            "{} holds ratings ({}); give {THRESHOLD} to cut them into low and high",
            quoted(&rule.label),
            list(classes.keys().take(12).map(|(_, name)| name))
        );
    }
    let order: Vec<_> = classes.keys().collect();
    for ((trial, _), (rank, name)) in listing.trials.iter_mut().zip(&ranked) {
        trial.class = order.partition_point(|class| **class < (*rank, folded(name)));
    }
    for spellings in classes.values().filter(|spellings| spellings.len() > 1) {
        listing.warn(path, format!("the labels {} are taken as one class", list(spellings.keys())));
    }
    let commonest = |spellings: &BTreeMap<&str, usize>| {
        printable(spellings.iter().max_by_key(|(_, count)| **count).map_or("", |(name, _)| name))
    };
    Ok(classes.values().map(commonest).collect())
}

/// A class's name, and a number that sorts it before its name does.
fn rank(label: &Label, rule: &Labelling, trial: &str) -> Attempt<(i64, String)> {
    let is_high = |text: &str| match (finite(text), rule.threshold) {
        (Some(value), Some(cut)) => {
            Ok(value > cut || (value == cut && rule.ties == Some(Ties::High)))
        }
        (Some(_), None) => refuse!("{} needs ratings to be cut; give {THRESHOLD}", rule.label),
        (None, None) if ["high", "positive"].contains(&key(text).as_str()) => Ok(true),
        (None, None) if ["low", "negative"].contains(&key(text).as_str()) => Ok(false),
        (None, _) => refuse!(
            "{trial} has the label {}, which is not a number that {THRESHOLD} could cut; \
             correct it, or choose another column with {LABEL}",
            quoted(text)
        ),
    };
    Ok(match label {
        Label::Quadrant([valence, arousal]) => {
            let index = 2 * usize::from(is_high(valence)?) + usize::from(is_high(arousal)?);
            (index as i64, QUADRANTS[index].to_owned())
        }
        Label::Text(text) if rule.threshold.is_some() => match is_high(text)? {
            false => (0, "low".to_owned()),
            true => (1, "high".to_owned()),
        },
        Label::Text(text) => match finite(text) {
            Some(value) => ((value * 1e6) as i64, (value + 0.0).to_string()),
            None => (i64::MAX, text.split_whitespace().collect::<Vec<_>>().join(" ")),
        },
    })
}

/// The texts that `label` names. `S1` finds `Stimulus/S  1`.
pub(super) fn chosen(label: &str, texts: BTreeSet<&str>) -> Attempt<Vec<String>> {
    let mut kept = Vec::new();
    for wish in label.split(',').map(str::trim) {
        let alike = |text: &&&str| {
            [**text, text.rsplit('/').next().unwrap_or(text)].map(key).contains(&key(wish))
        };
        let found: Vec<&&str> = match texts.get(wish) {
            Some(exact) => vec![exact],
            None => texts.iter().filter(alike).collect(),
        };
        if found.is_empty() {
            refuse!(
                "has no column or event {}; choose {LABEL} from {}",
                quoted(wish),
                list(&texts)
            );
        }
        kept.extend(found.into_iter().map(|text| text.to_string()));
    }
    Ok(kept)
}
