//! Combines the population's last layer with one that is fitted to the wearer.

use std::path::Path;

use limbic_kernels::{Logistic, logit_spread};
use limbic_modelfile::ModelFile;
use limbic_modelfile::names::{BIAS, CHANGE_OF_BIAS, CHANGE_OF_WEIGHT, POWER_CENTRE, WEIGHT};

use super::probe::{floats, operand_of, set};
use super::{mean, slices};
use crate::Error;

/// For inputs of unit mean square. A round has too few trials to support more than the plain
/// difference between the classes.
const L2: f32 = 8.0;
/// How much more the wearer's classifier says than the population's, on the windows that it was
/// fitted to. On later ones the two then count about the same.
const WEARERS_SAY: f32 = 1.75;
/// That holds for this many seconds of each class. More signal earns more say.
const USUAL_SECONDS: f64 = 25.0;
/// A population's classifier that is less sure than this knows nothing, and must not mute the other.
const LEAST_SPREAD: f32 = 0.3;
/// Two classifiers that agree are not twice as sure.
const CAUTION: f32 = 0.6;

/// The model must already be re-centred on these windows.
pub fn refit(
    file: &mut ModelFile,
    path: &Path,
    features: &[&[f32]],
    classes: &[usize],
    shares: &[f32],
) -> Result<(), Error> {
    let count = file.card.classes.len();
    let mut inputs = operand_of(file, path, WEIGHT, features)?;
    let [mut weight, mut bias] = [[WEIGHT, CHANGE_OF_WEIGHT], [BIAS, CHANGE_OF_BIAS]]
        .map(|names| names.map(|name| floats(file, name)))
        .map(|[mut plain, change]| {
            plain.iter_mut().zip(change).for_each(|(plain, change)| *plain += change);
            plain
        });
    let population: Vec<f32> = inputs.iter().flat_map(|row| product(row, &weight, count)).collect();

    let centre = mean(&slices(&inputs), shares, inputs[0].len());
    for row in &mut inputs {
        row.iter_mut().zip(&centre).for_each(|(value, centre)| *value -= centre);
    }
    let gains = own_gains(file, &inputs);
    for row in &mut inputs {
        row.iter_mut().zip(&gains).for_each(|(value, gain)| *value *= gain);
    }
    let squares: f32 = inputs.iter().flatten().map(|value| value * value).sum();
    let power = (squares / (inputs.len() * centre.len()) as f32).max(1e-12);
    let target = |(&label, &share): (&usize, &f32)| {
        (0..count).map(move |class| if class == label { share } else { 0.0 })
    };
    let targets = classes.iter().zip(shares).flat_map(target).collect();
    let own = Logistic { rows: slices(&inputs), targets }.fit(L2 * power, None);

    let seconds = features.len() as f64 * file.card.hop.min(file.card.window) / count as f64;
    let say = WEARERS_SAY * (seconds / USUAL_SECONDS).powf(0.25) as f32;
    let gain = say * logit_spread(&population, count).max(LEAST_SPREAD)
        / logit_spread(&own.logits(slices(&inputs)), count).max(1e-9);
    let (mut own_weight, mut own_bias) = (own.weight(), own.bias());
    for (weights, gain) in own_weight.chunks_exact_mut(count).zip(gains) {
        weights.iter_mut().for_each(|weight| *weight *= gain);
    }
    for (bias, shift) in own_bias.iter_mut().zip(product(&centre, &own_weight, count)) {
        *bias -= shift;
    }
    for (values, own) in [(&mut weight, own_weight), (&mut bias, own_bias)] {
        values
            .iter_mut()
            .zip(own)
            .for_each(|(value, own)| *value = CAUTION * (*value + gain * own));
    }
    for name in [CHANGE_OF_WEIGHT, CHANGE_OF_BIAS] {
        set(file, path, name, vec![0.0; floats(file, name).len()])?;
    }
    set(file, path, WEIGHT, weight)?;
    set(file, path, BIAS, bias)
}

/// A factor on each centred input. `wearable`'s band powers, which come last, are scaled to how
/// much they vary across people, and one wearer's vary far less.
fn own_gains(file: &ModelFile, inputs: &[Vec<f32>]) -> Vec<f32> {
    let first_power = inputs[0].len().saturating_sub(floats(file, POWER_CENTRE).len());
    let gain = |column: usize| {
        let squares: f32 = inputs.iter().map(|row| row[column] * row[column]).sum();
        if column < first_power {
            1.0
        } else {
            (squares / inputs.len() as f32 + 1e-3).sqrt().recip()
        }
    };
    (0..inputs[0].len()).map(gain).collect()
}

/// A row times weights of `[inputs, classes]`.
fn product(row: &[f32], weight: &[f32], classes: usize) -> Vec<f32> {
    let column = |class: usize| weight.iter().skip(class).step_by(classes);
    (0..classes).map(|class| row.iter().zip(column(class)).map(|(x, w)| x * w).sum()).collect()
}
