//! Re-centres `wearable`: its whiteners, and the means of its tangent vectors and band powers.

use std::path::Path;

use limbic_modelfile::names::{CENTRE, OFFSET, POWER_CENTRE, SHARE, WHITENER};
use limbic_modelfile::{ModelFile, PROBABILITIES};
use limbic_signal::recentring::{Constants, Recentrer, Recentring};

use super::covariances::{geometry, tangent_and_powers, whiteners};
use super::probe::{Stage, floats, set, tensor, unfit};
use super::{mean, slices};
use crate::Error;

/// The constants that re-centring sets in `wearable`.
struct Wearable {
    whitener: Vec<f32>,
    centre: Vec<f32>,
    power: Vec<f32>,
    share: Vec<f32>,
    offset: Vec<f32>,
}

impl Wearable {
    /// Refuses constants that do not have the sizes which the card implies.
    fn read(file: &ModelFile, path: &Path) -> Result<Self, Error> {
        let size = file.card.electrodes.len();
        let bands = file.card.front_end.bands().len();
        let constants = Self {
            whitener: floats(file, WHITENER),
            centre: floats(file, CENTRE),
            power: floats(file, POWER_CENTRE),
            share: floats(file, SHARE),
            offset: floats(file, OFFSET),
        };
        let fits = constants.whitener.len() == bands * size * size
            && constants.centre.len() == bands * geometry(size).pairs();
        if fits { Ok(constants) } else { Err(unfit(path, WHITENER)) }
    }

    fn write(self, file: &mut ModelFile, path: &Path) -> Result<(), Error> {
        set(file, path, WHITENER, self.whitener)?;
        set(file, path, CENTRE, self.centre)?;
        set(file, path, POWER_CENTRE, self.power)?;
        set(file, path, SHARE, self.share)?;
        set(file, path, OFFSET, self.offset)
    }
}

/// Without labels, it does what a headset does.
pub fn recentre(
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
    let mut constants = Wearable::read(file, path)?;
    let mut recentrer = Recentrer::new(plan, vec![0.0; plan.storage_len()])
        .expect("there are windows, and the storage has its length");
    // At full strength the present answers leave no trace, so they need not be computed.
    let answers = if strength < 1.0 {
        tensor(file, path, Stage::Features, PROBABILITIES, features)?
    } else {
        vec![Vec::new(); features.len()]
    };
    for (window, answer) in features.iter().zip(&answers) {
        recentrer.add(window, answer, &constants.whitener);
    }
    let Wearable { whitener, centre, power, share, offset } = &mut constants;
    recentrer.finish(Constants { whitener, centre, power, share, offset });
    constants.write(file, path)
}

/// With labels, every class counts the same, so the mix is fair whatever was recorded.
pub fn recentre_balanced(
    file: &mut ModelFile,
    path: &Path,
    features: &[&[f32]],
    shares: &[f32],
) -> Result<(), Error> {
    let mut old = Wearable::read(file, path)?;
    let size = file.card.electrodes.len();
    let whitener = whiteners(size, features, shares);
    let rows: Vec<_> =
        features.iter().map(|own| tangent_and_powers(size, own, &whitener)).collect();
    let mut centre = mean(&slices(&rows), shares, rows[0].len());
    let mut power = centre.split_off(old.centre.len());
    power.truncate(old.power.len());
    old.share.fill(1.0);
    old.offset.fill(0.0);
    Wearable { whitener, centre, power, ..old }.write(file, path)
}
