//! `wearable` and `linear`, where only the last layer learns and so is cheap to fit again.
//!
//! Cross-validation inside the training windows gives them an honest score, and the temperature at
//! which their probabilities mean what they say: the L2 that they need makes them too timid on one
//! wearer and too bold across people. For `wearable` it also chooses the L2 weight, a blend with
//! band power, and how far to re-centre on a wearer.

mod embedding;
mod held_out;
mod wearers;

use limbic_kernels::{Head, Logistic};
use limbic_modelfile::Score;
use limbic_modelfile::names::{BIAS, CHANGE_OF_BIAS, CHANGE_OF_WEIGHT, POWER_CENTRE, WEIGHT};
use limbic_models::{Network, Spec};
use limbic_runtime::calibration::slices;
use rayon::prelude::*;

use crate::fitted::Chosen;
use crate::inner::InnerFolds;
use crate::{Fitted, Job, Result, WindowId, spread};
pub use embedding::Embedding;
use embedding::named;
use held_out::{HeldOut, weighted};

/// The factors on the recipe's L2 weight that are tried, the strongest first.
const L2_FACTORS: [f64; 3] = [4.0, 1.0, 0.25];
const POWER_L2: f32 = 0.5;
/// Band power's shares that are tried, the usual one first.
const POWER_SHARES: [f32; 4] = [0.4, 0.0, 0.7, 1.0];
/// The factors on the two classifiers where too few trials leave nothing to choose them by.
const UNCHOSEN_GAINS: [f32; 2] = [1.0, 0.5];
/// The factor on a lone classifier's logits lies between these powers of two.
const PLAIN_SHARPNESS: [f32; 2] = [-4.0, 1.5];
/// The fits beside the main one are settled long before this many windows.
const MAX_WINDOWS: usize = 8192;

/// All that is decided before the main fit.
pub struct Tuning {
    pub l2: f64,
    gains: [f32; 2],
    chosen: Option<Chosen>,
    score: Option<Score>,
}

/// A last layer: its weights as `[inputs, classes]`, and its bias.
type Layer = [Vec<f32>; 2];

/// Classifiers of the tangent vectors and of the band powers, which follow them in each row.
struct Heads {
    tangent: Head,
    power: Head,
    width: usize,
}

/// The regression on these columns of the windows' rows.
fn problem<'r>(
    job: &Job<'_>,
    windows: &[WindowId],
    rows: &[&'r [f32]],
    columns: std::ops::Range<usize>,
) -> Logistic<'r> {
    let targets = job.targets(windows, &job.loss_weights(windows));
    Logistic { rows: rows.iter().map(|row| &row[columns.clone()]).collect(), targets }
}

fn fit_power(job: &Job<'_>, windows: &[WindowId], rows: &[&[f32]], width: usize) -> Head {
    problem(job, windows, rows, width..rows[0].len()).fit(POWER_L2, None)
}

impl Heads {
    fn fit(job: &Job<'_>, windows: &[WindowId], rows: &[&[f32]], width: usize, l2: f64) -> Self {
        let tangent = problem(job, windows, rows, 0..width).fit(l2 as f32, None);
        Self { tangent, power: fit_power(job, windows, rows, width), width }
    }

    fn logits(&self, rows: &[&[f32]]) -> [Vec<f32>; 2] {
        [
            self.tangent.logits(rows.iter().map(|row| &row[..self.width])),
            self.power.logits(rows.iter().map(|row| &row[self.width..])),
        ]
    }
}

/// One layer that gives the blend of two classifiers.
fn blended([weight, bias]: Layer, power: &Head, gains: [f32; 2]) -> Layer {
    let scaled = |(values, gain): (Vec<f32>, f32)| values.into_iter().map(move |x| x * gain);
    let weight = [weight, power.weight()].into_iter().zip(gains).flat_map(scaled);
    [weight.collect(), weighted([&bias, &power.bias()], gains)]
}

impl Tuning {
    pub fn new(job: &Job<'_>, embedding: &Embedding) -> Result<Self> {
        let (recipe, width) = (&job.corpus.recipe, embedding.width);
        let gains = if recipe.tune { UNCHOSEN_GAINS } else { [1.0, 0.0] };
        let unchosen = Self { l2: recipe.l2, gains, chosen: None, score: None };
        let Some(InnerFolds { by_subject, folds }) = job.inner_folds() else { return Ok(unchosen) };
        let factors = if recipe.tune && recipe.tune_l2 { &L2_FACTORS[..] } else { &[1.0] };
        // The logits under each L2 weight, and then band power's.
        let of_fold = |[training, test]: &[Vec<WindowId>; 2]| {
            let (rows, held) = (embedding.rows(training), embedding.rows(test));
            let rows = slices(&rows);
            let (main, mut last, mut logits) =
                (problem(job, training, &rows, 0..width), None, Vec::new());
            for factor in factors {
                job.go_on()?;
                let head = main.fit((factor * recipe.l2) as f32, last.as_ref());
                logits.push(last.insert(head).logits(held.iter().map(|row| &row[..width])));
            }
            if recipe.tune {
                let power = fit_power(job, training, &rows, width);
                logits.push(power.logits(held.iter().map(|row| &row[width..])));
            }
            Ok(logits)
        };
        let logits = joined(folds.par_iter().map(of_fold).collect::<Result<_>>()?);
        let windows = folds.iter().flat_map(|[_, test]| test.clone()).collect();
        let held_out = HeldOut::new(job, windows, by_subject);
        let score = |logits: &[f32], remark: &str| {
            let unit = if by_subject { "subjects" } else { "trials" };
            let protocol = format!("{unit}, {} folds{remark}", folds.len());
            Some(job.score(&protocol, held_out.headline(logits), held_out.windows.len()))
        };
        if !recipe.tune {
            let gains = [held_out.sharpness(&logits[0], PLAIN_SHARPNESS), 0.0];
            return Ok(Self { gains, score: score(&logits[0], ""), ..unchosen });
        }
        let (tangents, power) = (&logits[..factors.len()], &logits[factors.len()]);
        let with_each_share =
            |tangent: &Vec<f32>| POWER_SHARES.map(|share| held_out.blend([tangent, power], share));
        let candidates: Vec<_> = tangents.iter().flat_map(with_each_share).collect();
        let best = held_out.choose(&candidates, factors.len() / 2 * POWER_SHARES.len());
        let (blend, l2) = (&candidates[best], factors[best / POWER_SHARES.len()] * recipe.l2);
        let chosen =
            Some(Chosen { l2, band_power: (f64::from(blend.share) * 100.0).round() / 100.0 });
        let score = score(&blend.logits, " that also chose its settings");
        Ok(Self { l2, gains: blend.gains, chosen, score })
    }

    /// Turns the main fit into the finished model.
    pub fn finish(
        self,
        job: &Job<'_>,
        embedding: &Embedding,
        mut fitted: Fitted,
    ) -> Result<Fitted> {
        fitted.score = self.score.clone().or(fitted.score);
        let main = [WEIGHT, BIAS].map(|name| named(&mut fitted.weights, name).clone());
        let Some(scaling) = embedding.scaling.as_ref().filter(|_| job.corpus.recipe.tune) else {
            for name in [WEIGHT, BIAS] {
                named(&mut fitted.weights, name)
                    .iter_mut()
                    .for_each(|value| *value *= self.gains[0]);
            }
            return Ok(fitted);
        };
        let (windows, width) = (spread(job.windows, MAX_WINDOWS), embedding.width);
        let plain = blended(
            main,
            &fit_power(job, &windows, &slices(&embedding.rows(&windows)), width),
            self.gains,
        );
        let (layer, adaptation) = match job.adapts {
            true => wearers::adapt(job, embedding, scaling, &self)?,
            false => (None, None),
        };

        let spec = Spec { band_power: true, adapted: layer.is_some(), ..fitted.spec };
        let mut weights = Network::new(&spec, 0, job.device).weights();
        fitted.weights.into_iter().for_each(|own| *named(&mut weights, &own.name) = own.values);
        *named(&mut weights, POWER_CENTRE) = scaling.centre[width..].to_vec();
        *named(&mut weights, "power.gain") = scaling.gains[width..].to_vec();
        let changes =
            [CHANGE_OF_WEIGHT, CHANGE_OF_BIAS].into_iter().zip(layer.into_iter().flatten());
        for ((name, adapted), plain) in changes.zip(&plain) {
            *named(&mut weights, name) = weighted([&adapted, plain], [1.0, -1.0]);
        }
        [WEIGHT, BIAS]
            .into_iter()
            .zip(plain)
            .for_each(|(name, own)| *named(&mut weights, name) = own);
        Ok(Fitted { spec, weights, adaptation, chosen: self.chosen, ..fitted })
    }
}

/// From each fold's lists to each list over all the folds.
fn joined(folds: Vec<Vec<Vec<f32>>>) -> Vec<Vec<f32>> {
    let list = |index: usize| folds.iter().flat_map(|fold| &fold[index]).copied().collect();
    (0..folds[0].len()).map(list).collect()
}
