//! Adapts a model file to one wearer by editing its constants. It needs no checkpoint.

mod covariances;
mod probe;
mod refit;
mod screening;
mod trained;
mod wearable;

use std::path::Path;

use limbic_modelfile::names::{ALIGNMENT, BIAS, CENTRE, WEIGHT};
use limbic_modelfile::{Calibration, Earlier, FEATURES, FrontEnd, ModelFile, Step};

use crate::{Error, test_vector};
pub use covariances::{alignment, geometry, tangent_and_powers, whiteners};
pub use limbic_modelfile::Method;
pub use limbic_signal::calibration::{CalibrationRule, LEAST_SECONDS};
pub use probe::{Stage, probe, tensor};
use probe::{floats, operand_of, set, unfit};
pub use trained::earlier;

/// Sound windows of one wearer, at least one.
pub struct Wearer<'a> {
    /// What the windows hold. An aligned model needs the signal.
    pub stage: Stage,
    /// In the order of time.
    pub windows: Vec<&'a [f32]>,
    /// Each one's class, if that is known.
    pub classes: Option<Vec<usize>>,
    /// Each one's [measure](crate::familiar::Measurer::measure) as it was recorded, before any
    /// baseline was subtracted. Without them every window is taken, and the range stays as it is.
    pub measures: Option<Vec<&'a [f32]>>,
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

/// Adapts the file, starting from its trained constants if it has them, and gives it a new test
/// vector. The [`Calibration`] in its recipe says what was done, and what became of an earlier one.
///
/// Windows that are plainly not EEG are left out, and the card's range takes the others in.
pub fn calibrate(file: &mut ModelFile, path: &Path, wearer: &Wearer<'_>) -> Result<Method, Error> {
    let screened = screening::screen(&file.card, wearer)?;
    let wearer = screened.as_ref().map_or(wearer, |screened| &screened.wearer);
    let earlier = trained::restore(file, path)?;
    let start = trained::constants(file);
    let method = adapt(file, path, wearer)?;
    if !earlier.is_some_and(Earlier::is_kept) {
        trained::keep(file, start);
    }
    let windows = wearer.windows.len();
    file.card.record(Step::Calibrated(Calibration { method, windows, earlier }));
    if method != Method::Unchanged {
        trained::date_scores(&mut file.card);
    }
    if method != Method::Unchanged || earlier == Some(Earlier::Dropped) {
        test_vector::renew(file, path)?;
    }
    if let Some(screened) = screened {
        file.card.familiar = screened.familiar;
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
        (FrontEnd::Covariance { .. }, None) => wearable::recentre(file, path, &features, strength)?,
        (FrontEnd::Covariance { .. }, Some(_)) => {
            wearable::recentre_balanced(file, path, &features, &shares)?
        }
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

/// Each window's share of a mean in which every class counts the same.
pub fn balanced_shares(classes: &[usize]) -> Vec<f32> {
    let mut counts = vec![0usize; classes.iter().max().map_or(0, |last| last + 1)];
    for &class in classes {
        counts[class] += 1;
    }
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
