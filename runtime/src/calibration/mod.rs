//! Adapts a model file to one wearer by editing its constants. It needs no checkpoint.

mod covariances;
mod probe;
mod refit;

use std::path::Path;

use limbic_modelfile::names::{
    ALIGNMENT, BIAS, CENTRE, OFFSET, POWER_CENTRE, SHARE, WEIGHT, WHITENER,
};
use limbic_modelfile::{FEATURES, FrontEnd, ModelFile, PROBABILITIES};
use limbic_signal::recentring::{Constants, Recentrer, Recentring};

use crate::{Error, test_vector};
pub use covariances::{alignment, geometry, tangent_and_powers, whiteners};
pub use limbic_signal::calibration::{CalibrationRule, LEAST_SECONDS};
pub use probe::{Stage, probe, tensor};
use probe::{floats, operand_of, set, unfit};

/// Sound windows of one wearer, at least one.
pub struct Wearer<'a> {
    /// What the windows hold. An aligned model needs the signal.
    pub stage: Stage,
    /// In the order of time.
    pub windows: Vec<&'a [f32]>,
    /// Each one's class, if that is known.
    pub classes: Option<Vec<usize>>,
}

/// What calibration did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// Nothing: without labels, re-centring harmed the model's training subjects.
    Unchanged,
    /// It moved the model's centre to the wearer's.
    Recentred,
    /// It also combined the last layer with one of the wearer's own.
    Refitted,
}

impl Method {
    /// As the card and the command give it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unchanged => "left as it was",
            Self::Recentred => "re-centred",
            Self::Refitted => "re-centred and refitted",
        }
    }
}

/// Refuses a model that has no constant to re-centre.
pub fn check(file: &ModelFile, path: &Path) -> Result<(), Error> {
    let name = centre_of(file);
    if floats(file, name).is_empty() { Err(unfit(path, name)) } else { Ok(()) }
}

/// A waveform has no centre to move, so there the last layer's bias is set to favour no class.
fn centre_of(file: &ModelFile) -> &'static str {
    if matches!(file.card.front_end, FrontEnd::Waveform | FrontEnd::Imported { .. }) {
        BIAS
    } else {
        CENTRE
    }
}

/// Adapts the file, says so in its card, and gives it a new test vector.
pub fn calibrate(file: &mut ModelFile, path: &Path, wearer: &Wearer<'_>) -> Result<Method, Error> {
    let method = adapt(file, path, wearer)?;
    if let Some(recipe) = file.card.recipe.as_object_mut() {
        let note = [("method", method.name().into()), ("windows", wearer.windows.len().into())];
        let note = note.map(|(key, value)| (key.to_owned(), value));
        recipe.insert(
            "calibration".into(),
            note.into_iter().collect::<serde_json::Map<_, _>>().into(),
        );
    }
    if method != Method::Unchanged {
        const BEFORE: &str = ", before calibration";
        let scores = file.card.scores.iter_mut().filter(|score| !score.protocol.ends_with(BEFORE));
        scores.for_each(|score| score.protocol += BEFORE);
        test_vector::renew(file, path)?;
    }
    Ok(method)
}

/// Only edits the graph's constants.
pub fn adapt(file: &mut ModelFile, path: &Path, wearer: &Wearer<'_>) -> Result<Method, Error> {
    check(file, path)?;
    let strength = file.card.adaptation.as_ref().map_or(1.0, |adaptation| adaptation.strength);
    if wearer.classes.is_none() && strength == 0.0 {
        return Ok(Method::Unchanged);
    }
    if wearer.classes.is_some() && floats(file, WEIGHT).is_empty() {
        return Err(unfit(path, WEIGHT));
    }
    let classes = wearer.classes.clone().unwrap_or_else(|| vec![0; wearer.windows.len()]);
    let (size, shares) = (file.card.electrodes.len(), balanced_shares(&classes));
    if file.card.aligned {
        set(file, path, ALIGNMENT, alignment(size, file.card.rate, &wearer.windows, &shares))?;
    }
    let features = tensor(file, path, wearer.stage, FEATURES, &wearer.windows)?;
    let features = slices(&features);
    match (&file.card.front_end, &wearer.classes) {
        (FrontEnd::Covariance { .. }, None) => {
            whiten_as_firmware_does(file, path, &features, strength)?
        }
        (FrontEnd::Covariance { .. }, Some(_)) => whiten(file, path, &features, &shares)?,
        _ => {
            let name = centre_of(file);
            let rows = operand_of(file, path, name, &features)?;
            let sign = if name == BIAS { -1.0 } else { 1.0 };
            let centre = mean(&slices(&rows), &shares, floats(file, name).len());
            set(file, path, name, centre.into_iter().map(|mean| sign * mean).collect())?;
        }
    }
    if wearer.classes.is_none() {
        return Ok(Method::Recentred);
    }
    refit::refit(file, path, &features, &classes, &shares)?;
    Ok(Method::Refitted)
}

const WEARABLE: [&str; 5] = [WHITENER, CENTRE, POWER_CENTRE, SHARE, OFFSET];

/// `wearable`'s constants, if they have the sizes that its card implies.
fn wearable_constants(file: &ModelFile, path: &Path) -> Result<[Vec<f32>; 5], Error> {
    let (size, bands) = (file.card.electrodes.len(), file.card.front_end.bands().len());
    let constants = WEARABLE.map(|name| floats(file, name));
    let fits = [constants[0].len(), constants[1].len()]
        == [bands * size * size, bands * geometry(size).pairs()];
    if fits { Ok(constants) } else { Err(unfit(path, WHITENER)) }
}

fn whiten_as_firmware_does(
    file: &mut ModelFile,
    path: &Path,
    features: &[&[f32]],
    strength: f32,
) -> Result<(), Error> {
    let plan = Recentring {
        geometry: geometry(file.card.electrodes.len()),
        bands: file.card.front_end.bands().len(),
        classes: file.card.classes.len(),
        windows: features.len(),
        strength,
    };
    let mut constants = wearable_constants(file, path)?;
    let mut recentrer = Recentrer::new(plan, vec![0.0; plan.storage_len()])
        .expect("there are windows, and the storage has its length");
    // At full strength the present answers leave no trace, so they need not be computed.
    let answers = match strength < 1.0 {
        true => tensor(file, path, Stage::Features, PROBABILITIES, features)?,
        false => vec![Vec::new(); features.len()],
    };
    for (window, answer) in features.iter().zip(&answers) {
        recentrer.add(window, answer, &constants[0]);
    }
    let [whitener, centre, power, share, offset] = &mut constants;
    recentrer.finish(Constants { whitener, centre, power, share, offset });
    WEARABLE.into_iter().zip(constants).try_for_each(|(name, values)| set(file, path, name, values))
}

/// With labels, every class counts the same, so the mix is fair whatever was recorded.
fn whiten(
    file: &mut ModelFile,
    path: &Path,
    features: &[&[f32]],
    shares: &[f32],
) -> Result<(), Error> {
    let [_, centre, power, share, offset] = wearable_constants(file, path)?.map(|old| old.len());
    let size = file.card.electrodes.len();
    let whitener = whiteners(size, features, shares);
    let rows: Vec<_> =
        features.iter().map(|own| tangent_and_powers(size, own, &whitener)).collect();
    let mut means = mean(&slices(&rows), shares, rows[0].len());
    let mut powers = means.split_off(centre);
    powers.truncate(power);
    let constants = [whitener, means, powers, vec![1.0; share], vec![0.0; offset]];
    WEARABLE.into_iter().zip(constants).try_for_each(|(name, values)| set(file, path, name, values))
}

/// Each window's share of a mean in which every class counts the same.
pub fn balanced_shares(classes: &[usize]) -> Vec<f32> {
    let mut counts = vec![0usize; classes.iter().max().map_or(0, |last| last + 1)];
    classes.iter().for_each(|&class| counts[class] += 1);
    let present = counts.iter().filter(|&&count| count > 0).count();
    classes.iter().map(|&class| 1.0 / (present * counts[class]) as f32).collect()
}

/// The weighted mean of `rows`, each of which is `[width, anything]`.
pub fn mean(rows: &[&[f32]], shares: &[f32], width: usize) -> Vec<f32> {
    let mut mean = vec![0.0; width];
    for (row, share) in rows.iter().zip(shares) {
        let run = (row.len() / width).max(1);
        for (sum, values) in mean.iter_mut().zip(row.chunks_exact(run)) {
            *sum += share * values.iter().sum::<f32>() / run as f32;
        }
    }
    mean
}

/// Borrows each row.
pub fn slices(rows: &[impl AsRef<[f32]>]) -> Vec<&[f32]> {
    rows.iter().map(AsRef::as_ref).collect()
}
