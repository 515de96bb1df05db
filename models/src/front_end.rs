//! The fixed stage of a model: from microvolts to features. See [`FrontEnd`] for the definitions.

use std::f32::consts::{E, TAU};

use burn::tensor::{Device, Tensor};
use limbic_kernels::Cleaning;
use limbic_modelfile::FrontEnd;
use limbic_signal::hamming;

use crate::Spec;
use crate::check::MAX_SAMPLES;
use crate::layers::{constant, values};
use crate::long_windows::band_powers;
use crate::projection::{self, Columns};

const VARIANCE_FLOOR: f32 = 1e-6;

/// A front end's matrices. They are built once and serve any device.
#[derive(Clone, Debug)]
pub struct Features {
    kind: FrontEnd,
    rate: f64,
    /// `[electrodes, electrodes]`.
    alignment: Option<Vec<f32>>,
    /// To the shapes that cleaning removes, and back from them.
    cleaning: [Matrix; 2],
    /// `[samples, outputs]`, applied to each electrode. Cleaning is folded in, except for slices.
    projection: Matrix,
    /// For band powers, `[outputs, sums]`.
    combination: Matrix,
}

#[derive(Clone, Debug, Default)]
struct Matrix {
    shape: [usize; 2],
    values: Vec<f32>,
}

impl Matrix {
    fn from_fn(shape: [usize; 2], value: impl Fn(usize, usize) -> f32) -> Self {
        Self {
            shape,
            values: (0..shape[0] * shape[1])
                .map(|index| value(index / shape[1], index % shape[1]))
                .collect(),
        }
    }

    fn from_columns(columns: &Columns) -> Self {
        Self::from_fn([columns[0].len(), columns.len()], |row, column| columns[column][row] as f32)
    }

    fn on(&self, device: &Device) -> Tensor<2> {
        constant(self.values.clone(), self.shape, device)
    }
}

/// Columns, each with the sums that its square goes into.
#[derive(Default)]
struct Powers {
    columns: Columns,
    sums: Vec<Vec<usize>>,
}

impl Powers {
    fn add(&mut self, columns: Columns, sums: &[usize]) {
        self.sums.extend(vec![sums.to_vec(); columns.len()]);
        self.columns.extend(columns);
    }

    fn matrices(&self, sums: usize) -> (Matrix, Matrix) {
        let member = |column: usize, sum: usize| f32::from(self.sums[column].contains(&sum));
        (Matrix::from_columns(&self.columns), Matrix::from_fn([self.columns.len(), sums], member))
    }
}

impl Features {
    /// Designs the front end of a [checked](Spec::check) spec.
    pub fn new(spec: &Spec) -> Self {
        let (kind, samples) = (spec.front_end(), spec.samples);
        let cleaning = Cleaning::new(samples, spec.rate);
        let shapes: Columns = cleaning.shapes().map(<[f64]>::to_vec).collect();
        let filtered = |edges: &[f64; 2], order: &usize| {
            projection::after_cleaning(
                projection::band(samples, spec.rate, *edges, *order),
                &cleaning,
            )
        };
        let mut powers = Powers::default();
        let (projection, combination) = match &kind {
            FrontEnd::Entropy { bands, order } if samples <= MAX_SAMPLES => {
                for (band, edges) in bands.iter().enumerate() {
                    let mut columns = filtered(edges, order);
                    for (time, column) in columns.iter_mut().enumerate() {
                        let taper = hamming(time, samples);
                        column.iter_mut().for_each(|weight| *weight *= taper);
                    }
                    projection::centre(&mut columns);
                    powers.add(projection::compress(&columns), &[band]);
                }
                powers.matrices(bands.len())
            }
            // A filter is the same at every time, so the last slice's columns serve for all.
            FrontEnd::Slices { bands, order, slices } => {
                for (band, edges) in bands.iter().enumerate() {
                    let mut columns = projection::band(samples, spec.rate, *edges, *order)
                        .split_off(samples - samples / slices);
                    powers.add(vec![projection::centre(&mut columns)], &[bands.len() + band]);
                    powers.add(projection::compress(&columns), &[band, bands.len() + band]);
                }
                powers.matrices(2 * bands.len())
            }
            FrontEnd::Covariance { bands, order } => {
                let mut blocks: Vec<_> = bands
                    .iter()
                    .map(|edges| projection::compress(&filtered(edges, order)))
                    .collect();
                let widest = blocks.iter().map(Vec::len).max().unwrap_or(0);
                blocks.iter_mut().for_each(|block| block.resize(widest, vec![0.0; samples]));
                (Matrix::from_columns(&blocks.concat()), Matrix::default())
            }
            _ => Default::default(),
        };
        let back =
            Matrix::from_fn([shapes.len(), samples], |shape, time| shapes[shape][time] as f32);
        let (cleaning, alignment) = ([Matrix::from_columns(&shapes), back], spec.alignment.clone());
        Self { kind, rate: spec.rate, alignment, cleaning, projection, combination }
    }

    /// Mixes the electrodes by another matrix.
    pub fn align(&mut self, alignment: &[f32]) {
        self.alignment = Some(alignment.to_vec());
    }

    /// Maps microvolts `[batch, electrodes, samples]`, less a baseline of that shape, to
    /// `[batch, features]`.
    pub fn forward(&self, eeg: Tensor<3>, baseline: Option<Tensor<3>>) -> Tensor<2> {
        let ([batch, electrodes, samples], device) = (eeg.dims(), eeg.device());
        let mut x = eeg.reshape([batch * electrodes, samples]);
        // An offset of 60,000 µV goes before anything else, to keep f32 precision.
        x = x.clone() - x.narrow(1, 0, 1);
        if let Some(baseline) = baseline {
            x = x - baseline.reshape([batch * electrodes, samples]);
        }
        if let Some(alignment) = &self.alignment {
            let mixing = constant(alignment.clone(), [1, electrodes, electrodes], &device);
            let mixed = mixing.matmul(x.reshape([batch, electrodes, samples]));
            x = mixed.reshape([batch * electrodes, samples]);
        }
        let clean = |x: Tensor<2>| {
            x.clone() - x.matmul(self.cleaning[0].on(&device)).matmul(self.cleaning[1].on(&device))
        };
        let project = |x: Tensor<2>| x.matmul(self.projection.on(&device));
        let powers = |x: Tensor<2>| project(x).square().matmul(self.combination.on(&device));
        let features = match &self.kind {
            FrontEnd::Entropy { bands, order } if samples > MAX_SAMPLES => {
                let powers = band_powers(&values(x), samples, self.rate, bands, *order);
                entropy(constant(powers, [batch * electrodes, bands.len()], &device))
            }
            FrontEnd::Entropy { .. } => entropy(powers(x)),
            FrontEnd::Slices { bands, slices, .. } => {
                let (rows, length, bands) = (batch * electrodes, samples / slices, bands.len());
                // Each slice in turn becomes the end of a window that starts with silence.
                let padded = clean(x).pad([(0, 0), (samples - length, 0)], 0.0);
                let shifted = Tensor::cat(
                    (0..*slices)
                        .map(|slice| padded.clone().narrow(1, slice * length, samples))
                        .collect(),
                    1,
                );
                let sums = powers(shifted.reshape([rows * slices, samples]));
                let planes = Tensor::cat(
                    vec![entropy(sums.clone().narrow(1, 0, bands)), sums.narrow(1, bands, bands)],
                    1,
                );
                planes.reshape([rows, *slices, 2 * bands]).swap_dims(1, 2).flatten(1, 2)
            }
            FrontEnd::Covariance { bands, .. } => {
                let (bands, width) = (bands.len(), self.projection.shape[1] / bands.len());
                let signals = project(x).reshape([batch, electrodes, bands, width]).swap_dims(1, 2);
                signals.clone().matmul(signals.swap_dims(2, 3)).flatten(1, 3)
            }
            _ => clean(x),
        };
        let values = features.shape().num_elements();
        features.reshape([batch, values / batch])
    }
}

/// The differential entropy of a Gaussian.
fn entropy(variance: Tensor<2>) -> Tensor<2> {
    (variance + VARIANCE_FLOOR).log() * 0.5 + 0.5 * (TAU * E).ln()
}
