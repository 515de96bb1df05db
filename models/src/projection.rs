//! Cleaning, a band filter and a taper as one matrix.
//!
//! A filter that starts from rest is linear in the window, and so are the steps around it. A
//! band's power is therefore the squared length of `window · matrix`, and any rotation of the
//! matrix's columns keeps it. A narrow band needs only a few of the rotated columns.

use limbic_kernels::{Cleaning, FilterMatrix};
use limbic_signal::band_pass;

/// The share of a band's power, on EEG-like input, that the dropped columns may hold.
const DROPPED_POWER: f64 = 1e-8;
/// Rotating costs the cube of the length, so longer stretches keep their columns.
const MAX_ROTATED: usize = 640;

/// Columns, each with one weight for every sample of the window.
pub type Columns = Vec<Vec<f64>>;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_scaled(sum: &mut [f64], scale: f64, values: &[f64]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += scale * value);
}

/// Column `t` gives sample `t` of the filtered window.
pub fn band(samples: usize, rate: f64, [low, high]: [f64; 2], order: usize) -> Columns {
    let sections = band_pass(order, low, high, rate).expect("the spec's bands are checked");
    let filter = FilterMatrix::new(&sections, samples);
    (0..samples).map(|to| (0..samples).map(|from| filter.weight(from, to)).collect()).collect()
}

/// Columns that give, from a raw window, what these give from a cleaned one.
pub fn after_cleaning(mut columns: Columns, cleaning: &Cleaning) -> Columns {
    for column in &mut columns {
        cleaning.apply(column);
    }
    columns
}

/// Centres the outputs of `columns`, and returns the column that gives their mean.
pub fn centre(columns: &mut [Vec<f64>]) -> Vec<f64> {
    let mut mean = vec![0.0; columns[0].len()];
    columns.iter().for_each(|column| add_scaled(&mut mean, 1.0 / columns.len() as f64, column));
    columns.iter_mut().for_each(|column| add_scaled(column, -1.0, &mean));
    mean
}

/// Fewer columns, whose outputs have the sums of products that the given ones have as means.
pub fn compress(columns: &[Vec<f64>]) -> Columns {
    let scale = (columns.len() as f64).sqrt().recip();
    if columns.len() > MAX_ROTATED {
        return columns
            .iter()
            .map(|column| column.iter().map(|weight| scale * weight).collect())
            .collect();
    }
    let combine = |direction: Vec<f64>| {
        let mut combined = vec![0.0; columns[0].len()];
        columns
            .iter()
            .zip(direction)
            .for_each(|(column, weight)| add_scaled(&mut combined, scale * weight, column));
        combined
    };
    output_directions(columns).into_iter().map(combine).collect()
}

/// Orthonormal directions that span nearly all of the output, by Gram-Schmidt with pivoting.
///
/// The outputs tried are those of an impulse and of a step at every sample. Steps have the steep
/// spectrum of blinks and drift, whose leak into a quiet band must be kept exactly.
fn output_directions(columns: &[Vec<f64>]) -> Columns {
    let mut outputs = Vec::new();
    let mut step = vec![0.0; columns.len()];
    for sample in (0..columns[0].len()).rev() {
        let impulse: Vec<f64> = columns.iter().map(|column| column[sample]).collect();
        add_scaled(&mut step, 1.0, &impulse);
        outputs.extend([impulse, step.clone()]);
    }
    let mut powers: Vec<f64> = outputs.iter().map(|output| dot(output, output)).collect();
    let allowed = DROPPED_POWER * powers.iter().sum::<f64>();
    let mut directions = Vec::new();
    while powers.iter().sum::<f64>() > allowed && directions.len() < columns.len() {
        let pivot = (0..powers.len()).max_by(|&a, &b| powers[a].total_cmp(&powers[b])).unwrap_or(0);
        let direction: Vec<f64> =
            outputs[pivot].iter().map(|value| value / powers[pivot].sqrt()).collect();
        for (output, power) in outputs.iter_mut().zip(&mut powers) {
            let overlap = dot(output, &direction);
            add_scaled(output, -overlap, &direction);
            *power = dot(output, output);
        }
        directions.push(direction);
    }
    directions
}
