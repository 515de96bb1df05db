//! What reaches the last layer of a convex model. It is computed once for a fit and all its inner
//! folds, since its statistics use no labels.

use std::collections::HashMap;

use limbic_modelfile::names::{CENTRE, WHITENER};
use limbic_models::{Kind, LENGTH_FLOOR, Network, Pass, Weight, values};
use limbic_runtime::calibration::{mean, slices, tangent_and_powers, whiteners};
use rayon::prelude::*;

use crate::fit::MAX_STATISTICS_WINDOWS;
use crate::{Job, Result, WindowId, spread};

/// Keeps the gain of a band that never moves finite.
const VARIANCE_FLOOR: f32 = 1e-5;

/// Each window's input to the last layer. For `wearable`, its band powers follow.
pub struct Embedding {
    /// The untrained network, with its statistics.
    pub weights: Vec<Weight>,
    /// The width of the input itself.
    pub width: usize,
    /// Only `wearable` has one.
    pub scaling: Option<Scaling>,
    rows: HashMap<WindowId, Vec<f32>>,
}

/// What `wearable`'s graph does between the logarithms and the last layer.
pub struct Scaling {
    /// The mean tangent vector, and then the mean log band powers.
    pub centre: Vec<f32>,
    pub gains: Vec<f32>,
    width: usize,
}

impl Scaling {
    /// Scales a row of [`tangent_and_powers`] about this centre.
    pub fn apply(&self, row: &mut [f32], centre: &[f32]) {
        for ((value, centre), gain) in row.iter_mut().zip(centre).zip(&self.gains) {
            *value = (*value - centre) * gain;
        }
        let tangent = &mut row[..self.width];
        let squares: f32 = tangent.iter().map(|value| value * value).sum();
        let length = (squares / self.width as f32 + LENGTH_FLOOR).sqrt();
        tangent.iter_mut().for_each(|value| *value /= length);
    }
}

/// The [`tangent_and_powers`] of these windows.
pub fn tangents(job: &Job<'_>, windows: &[WindowId], whiteners: &[f32]) -> Result<Vec<Vec<f32>>> {
    let (corpus, size) = (job.corpus, job.corpus.spec.electrodes.len());
    let of_window = |&window: &WindowId| {
        job.go_on().map(|()| tangent_and_powers(size, corpus.row(window), whiteners))
    };
    windows.par_iter().map(of_window).collect()
}

/// The tensor of this name among a network's.
pub fn named<'a>(weights: &'a mut [Weight], name: &str) -> &'a mut Vec<f32> {
    let found = weights.iter_mut().find(|weight| weight.name == name);
    &mut found.expect("the network has this tensor").values
}

impl Embedding {
    pub fn new(job: &Job<'_>) -> Result<Self> {
        let corpus = job.corpus;
        let [training, _] = job.split();
        let mut weights = job.first_weights(&training);
        let width = named(&mut weights, CENTRE).len();
        let (rows, scaling) = if corpus.spec.kind == Kind::Wearable {
            let sample = spread(&training, MAX_STATISTICS_WINDOWS);
            let shares = vec![1.0 / sample.len() as f32; sample.len()];
            let whitener = whiteners(corpus.spec.electrodes.len(), &corpus.rows(&sample), &shares);
            let mut rows = tangents(job, job.windows, &whitener)?;
            let scaling = scaling(&rows, named(&mut weights, "scale.gain"));
            rows.par_iter_mut().for_each(|row| scaling.apply(row, &scaling.centre));
            *named(&mut weights, WHITENER) = whitener;
            *named(&mut weights, CENTRE) = scaling.centre[..width].to_vec();
            (rows, Some(scaling))
        } else {
            let network = Network::new(&corpus.spec, 0, job.device).with_weights(&weights);
            let network = network.expect("both come from one spec");
            let embed = |few: &[WindowId]| {
                let flat =
                    values(network.embed(corpus.batch(few, job.device), &mut Pass::default()));
                flat.chunks_exact(width).map(<[f32]>::to_vec).collect::<Vec<_>>()
            };
            (job.windows.chunks(1024).flat_map(embed).collect(), None)
        };
        Ok(Self { weights, width, scaling, rows: job.windows.iter().copied().zip(rows).collect() })
    }

    /// These windows' whole rows.
    pub fn rows(&self, windows: &[WindowId]) -> Vec<&[f32]> {
        windows.iter().map(|window| self.rows[window].as_slice()).collect()
    }

    /// A window's input to the last layer.
    pub fn input(&self, window: WindowId) -> &[f32] {
        &self.rows[&window][..self.width]
    }
}

fn scaling(rows: &[Vec<f32>], tangent_gains: &[f32]) -> Scaling {
    let (width, count) = (tangent_gains.len(), rows.len() as f32);
    let centre = mean(&slices(rows), &vec![1.0 / count; rows.len()], rows[0].len());
    let gain = |column: usize| {
        let squares: f32 = rows.iter().map(|row| (row[column] - centre[column]).powi(2)).sum();
        (squares / count + VARIANCE_FLOOR).sqrt().recip()
    };
    let gains = tangent_gains.iter().copied().chain((width..centre.len()).map(gain)).collect();
    Scaling { centre, gains, width }
}
