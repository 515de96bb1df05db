//! Keeps a model's trained constants, so that each calibration can start from them.

use std::path::Path;

use limbic_modelfile::names::{
    ALIGNMENT, BIAS, CENTRE, CHANGE_OF_BIAS, CHANGE_OF_WEIGHT, OFFSET, POWER_CENTRE, SHARE, WEIGHT,
    WHITENER,
};
use limbic_modelfile::{Calibration, Card, Earlier, Method, ModelFile, TrainedConstants};

use super::probe::{floats, set};
use crate::Error;

/// Every constant that a calibration may set.
const NAMES: [&str; 10] = [
    ALIGNMENT,
    WHITENER,
    CENTRE,
    POWER_CENTRE,
    WEIGHT,
    BIAS,
    CHANGE_OF_WEIGHT,
    CHANGE_OF_BIAS,
    SHARE,
    OFFSET,
];
/// Ends the protocol of each score in a file whose constants are not those that were scored.
const BEFORE: &str = ", before calibration";

/// Undoes any earlier calibration if the file allows that, and says what became of it.
pub fn restore(file: &mut ModelFile, path: &Path) -> Result<Option<Earlier>, Error> {
    let earlier = earlier(file);
    let trained = std::mem::take(&mut file.card.trained);
    if earlier != Some(Earlier::Dropped) {
        return Ok(earlier);
    }
    for (name, values) in trained {
        set(file, path, &name, values)?;
    }
    for score in &mut file.card.scores {
        score.protocol.truncate(score.protocol.trim_end_matches(BEFORE).len());
    }
    Ok(earlier)
}

/// What a new calibration would do with the file's earlier one, if it has one.
pub fn earlier(file: &ModelFile) -> Option<Earlier> {
    let trained = &file.card.trained;
    // A layer that went into int8 after its calibration cannot take floats back.
    let fits = trained.iter().all(|(name, values)| floats(file, name).len() == values.len());
    if trained.is_empty() || !fits { kept_in(&file.card) } else { Some(Earlier::Dropped) }
}

/// What a file holds of an earlier wearer.
fn kept_in(card: &Card) -> Option<Earlier> {
    match card.read_recipe().calibration {
        Some(Calibration { method: Method::Refitted, .. })
        | Some(Calibration { earlier: Some(Earlier::ClassifierKept), .. }) => {
            Some(Earlier::ClassifierKept)
        }
        Some(Calibration { method: Method::Recentred, .. })
        | Some(Calibration { earlier: Some(Earlier::CentreKept), .. }) => Some(Earlier::CentreKept),
        // Earlier releases recorded only the latest calibration, which may have done nothing.
        _ if card.scores.iter().any(|score| score.protocol.ends_with(BEFORE)) => {
            Some(Earlier::CentreKept)
        }
        _ => None,
    }
}

/// The present values of the constants that a calibration may set.
pub fn constants(file: &ModelFile) -> TrainedConstants {
    NAMES.into_iter().map(|name| (name.to_owned(), floats(file, name))).collect()
}

/// Stores those of the `trained` constants that the graph no longer has.
pub fn keep(file: &mut ModelFile, mut trained: TrainedConstants) {
    trained.retain(|name, values| floats(file, name) != *values);
    file.card.trained = trained;
}

/// Says that the scores are of the model as it was.
pub fn date_scores(card: &mut Card) {
    for score in &mut card.scores {
        if !score.protocol.ends_with(BEFORE) {
            score.protocol += BEFORE;
        }
    }
}
