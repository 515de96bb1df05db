//! What reaches the last layer of a convex model. It is computed once for a fit and all its inner
//! folds, since its statistics use no labels.

use std::borrow::Cow;
use std::collections::HashMap;

use limbic_modelfile::names::{CENTRE, WHITENER};
use limbic_models::{Kind, LENGTH_FLOOR, Network, Pass, Weight, values};
use limbic_runtime::calibration::{slices, tangent_and_powers, whiteners};
use rayon::prelude::*;

use crate::corpus::{DERIVED_SHARE, WINDOWS_AT_ONCE};
use crate::job::MAX_STATISTICS_WINDOWS;
use crate::shelf::Shelf;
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
    shelf: Shelf,
    /// Each window's place among the job's, which the shelf has in that order.
    places: HashMap<WindowId, usize>,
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
        job.go_on().map(|()| tangent_and_powers(size, &corpus.row(window), whiteners))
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
        let (size, blocks) = (corpus.spec.electrodes.len(), job.windows.chunks(WINDOWS_AT_ONCE));
        let wearable = corpus.spec.kind == Kind::Wearable;
        let whole = width + if wearable { corpus.spec.bands.len() * size } else { 0 };
        let mut shelf = Shelf::new(whole, None, DERIVED_SHARE * corpus.recipe.memory);
        let scaling = if wearable {
            let sample = spread(&training, MAX_STATISTICS_WINDOWS);
            let shares = vec![1.0 / sample.len() as f32; sample.len()];
            let whitener = whiteners(size, &slices(&corpus.rows(&sample)), &shares);
            let mut moments = Moments::new(whole, width);
            for (number, few) in blocks.clone().enumerate() {
                let rows = tangents(job, few, &whitener)?;
                rows.iter().for_each(|row| moments.add(row));
                shelf.put(number, rows.concat());
                shelf.check()?;
            }
            let scaling = moments.scaling(named(&mut weights, "scale.gain"));
            for number in 0..blocks.len() {
                job.go_on()?;
                shelf.change(number, |rows| {
                    rows.par_chunks_mut(whole).for_each(|row| scaling.apply(row, &scaling.centre))
                });
            }
            *named(&mut weights, WHITENER) = whitener;
            *named(&mut weights, CENTRE) = scaling.centre[..width].to_vec();
            Some(scaling)
        } else {
            let network = Network::new(&corpus.spec, 0, job.device).with_weights(&weights);
            let network = network.expect("both come from one spec");
            for (number, few) in blocks.enumerate() {
                let rows = network.embed(corpus.batch(few, job.device), &mut Pass::default());
                shelf.put(number, values(rows));
            }
            None
        };
        shelf.check()?;
        let places = job.windows.iter().copied().zip(0..).collect();
        Ok(Self { weights, width, scaling, shelf, places })
    }

    fn row(&self, window: &WindowId) -> Cow<'_, [f32]> {
        let place = self.places[window];
        self.shelf.row(place / WINDOWS_AT_ONCE, place % WINDOWS_AT_ONCE)
    }

    /// These windows' whole rows.
    pub fn rows(&self, windows: &[WindowId]) -> Vec<Cow<'_, [f32]>> {
        windows.iter().map(|window| self.row(window)).collect()
    }

    /// These windows' inputs to the last layer, one after another.
    pub fn inputs(&self, windows: &[WindowId]) -> Vec<f32> {
        let mut inputs = Vec::with_capacity(windows.len() * self.width);
        windows.iter().for_each(|window| inputs.extend_from_slice(&self.row(window)[..self.width]));
        inputs
    }
}

/// Running sums over rows of [`tangent_and_powers`].
struct Moments {
    count: f64,
    sums: Vec<f64>,
    /// Only of the band powers.
    squares: Vec<f64>,
}

impl Moments {
    fn new(whole: usize, tangent: usize) -> Self {
        Self { count: 0.0, sums: vec![0.0; whole], squares: vec![0.0; whole - tangent] }
    }

    fn add(&mut self, row: &[f32]) {
        self.count += 1.0;
        self.sums.iter_mut().zip(row).for_each(|(sum, &value)| *sum += f64::from(value));
        let powers = &row[row.len() - self.squares.len()..];
        self.squares.iter_mut().zip(powers).for_each(|(sum, &x)| *sum += f64::from(x).powi(2));
    }

    fn scaling(&self, tangent_gains: &[f32]) -> Scaling {
        let width = tangent_gains.len();
        let gain = |(sum, squares): (&f64, &f64)| {
            let variance = squares / self.count - (sum / self.count).powi(2);
            (variance as f32 + VARIANCE_FLOOR).sqrt().recip()
        };
        let power_gains = self.sums[width..].iter().zip(&self.squares).map(gain);
        Scaling {
            centre: self.sums.iter().map(|sum| (sum / self.count) as f32).collect(),
            gains: tangent_gains.iter().copied().chain(power_gains).collect(),
            width,
        }
    }
}
