//! Our own network for few electrodes and little data: the covariance of each band, whitened by
//! the training mean and mapped to tangent space by a matrix logarithm, into a logistic regression.
//!
//! Everything before the last layer is fixed by the training windows' statistics.

use burn::module::{Module, Param};
use burn::nn::Linear;
use burn::tensor::{Device, Int, Tensor, TensorData};

use crate::Spec;
use crate::layers::{Batches, Builder, Standardise, constant, replace, values};

/// Added to the whitened covariance, whose mean is the identity. It bounds what a bridged or
/// re-referenced electrode can contribute.
const RIDGE: f32 = 0.03;
/// The share of the mean power that is added to every direction before whitening.
const SHRINKAGE: f64 = 0.05;
/// Each squaring halves the smallest eigenvalue that the logarithm resolves.
const SQUARINGS: usize = 12;

#[derive(Module, Debug)]
pub struct Wearable {
    /// `[1, bands, electrodes, electrodes]`.
    whitener: Param<Tensor<4>>,
    scale: Standardise,
}

impl Wearable {
    pub fn new(spec: &Spec, build: &mut Builder<'_>) -> (Self, Linear) {
        let (bands, electrodes) = (spec.bands.len(), spec.electrodes.len());
        let width = bands * electrodes * (electrodes + 1) / 2;
        let whitener =
            build.fixed(identity(electrodes).repeat(bands), [1, bands, electrodes, electrodes]);
        (Self { whitener, scale: build.standardise(width) }, build.zero_linear(width, spec.classes))
    }

    /// `[batch, bands * electrodes²]` to `[batch, bands * pairs]`.
    pub fn forward(&self, covariances: Tensor<2>) -> Tensor<2> {
        let x = self.scale.forward(self.tangent(covariances));
        // Only the direction is kept, so that a window with an artefact weighs no more than another.
        let length = (x.clone().square().mean_dim(1) + 1e-6).sqrt();
        x / length
    }

    /// The upper triangles of the whitened covariances' logarithms.
    fn tangent(&self, covariances: Tensor<2>) -> Tensor<2> {
        let ([batch, values], [_, bands, size, _]) = (covariances.dims(), self.whitener.dims());
        let device = covariances.device();
        let covariances = covariances.reshape([batch, bands, size, size]);
        let whitened = self.whitener.val().matmul(covariances).matmul(self.whitener.val())
            + scaled_identity(RIDGE, size, &device);
        let upper = (0..values as i32)
            .filter(|index| index % size as i32 >= index / size as i32 % size as i32);
        let upper = TensorData::new(upper.collect(), [bands * size * (size + 1) / 2]);
        logarithm(whitened)
            .reshape([batch, values])
            .select(1, Tensor::<1, Int>::from_data(upper, &device))
    }

    /// Takes the whitener, and then the tangent vectors' mean, from the training windows.
    pub fn fit(&mut self, batches: Batches<'_>) {
        let [_, bands, size, _] = self.whitener.dims();
        // The mean shape times the geometric mean power, which a few large windows barely move.
        let (mut shapes, mut log_powers, mut count) =
            (vec![vec![0.0; size * size]; bands], vec![0.0; bands], 0.0);
        batches(&mut |batch| {
            count += batch.dims()[0] as f64;
            for (index, covariance) in values(batch).chunks_exact(size * size).enumerate() {
                let power = covariance
                    .iter()
                    .step_by(size + 1)
                    .map(|&x| f64::from(x))
                    .sum::<f64>()
                    .max(1e-12);
                log_powers[index % bands] += power.ln();
                shapes[index % bands]
                    .iter_mut()
                    .zip(covariance)
                    .for_each(|(sum, &x)| *sum += f64::from(x) / power);
            }
        });
        let whiteners = shapes.into_iter().zip(log_powers).flat_map(|(mut shape, log_power)| {
            shape.iter_mut().for_each(|sum| *sum /= count);
            shape
                .iter_mut()
                .step_by(size + 1)
                .for_each(|variance| *variance += SHRINKAGE / size as f64);
            inverse_root(shape, size)
                .into_iter()
                .map(move |x| (x * (-0.5 * log_power / count).exp()) as f32)
        });
        replace(&mut self.whitener, whiteners.collect());

        let mut scale = self.scale.clone();
        scale.fit(&|visit| batches(&mut |batch| visit(self.tangent(batch))));
        // The tangent space has its own metric, in which a pair stands for two entries of its matrix.
        let pairs = (0..bands * size)
            .flat_map(|row| (row % size..size).map(move |column| column != row % size));
        replace(&mut scale.gain, pairs.map(|pair| if pair { 2f32.sqrt() } else { 1.0 }).collect());
        self.scale = scale;
    }
}

fn identity(size: usize) -> Vec<f32> {
    (0..size * size).map(|index| f32::from(index % (size + 1) == 0)).collect()
}

fn scaled_identity(scale: f32, size: usize, device: &Device) -> Tensor<4> {
    constant(identity(size).iter().map(|one| one * scale).collect(), [1, 1, size, size], device)
}

/// The logarithm of positive definite matrices, from products alone so that it exports.
///
/// With the eigenvalues scaled into (0, 1], `log a = -Σ (1 - a)ⁿ / n`. That sum is close to
/// `ln 2` times the terms whose `n` is a power of two, and `a ← a (2 - a)` steps from one of
/// those to the next.
fn logarithm(matrices: Tensor<4>) -> Tensor<4> {
    /// The first term's weight, in units of `ln 2`, that cancels the error of first order in `a`.
    const FIRST: f32 = 1.279;
    let ([batch, bands, size, _], device) = (matrices.dims(), matrices.device());
    let diagonal = constant(identity(size), [size * size, 1], &device);
    let trace = matrices
        .clone()
        .reshape([batch * bands, size * size])
        .matmul(diagonal)
        .reshape([batch, bands, 1, 1]);
    let mut a = matrices / trace.clone();
    let mut sum = a.clone() * FIRST;
    let two = scaled_identity(2.0, size, &device);
    for _ in 0..SQUARINGS {
        a = a.clone().matmul(two.clone() - a);
        sum = sum + a.clone();
    }
    let ln_2 = std::f32::consts::LN_2;
    sum * ln_2
        + (trace.log() - ln_2 * (SQUARINGS as f32 + FIRST)) * scaled_identity(1.0, size, &device)
}

/// The inverse square root of a positive definite matrix with eigenvalues below 2, by the coupled
/// Newton-Schulz iteration.
fn inverse_root(matrix: Vec<f64>, size: usize) -> Vec<f64> {
    let product = |a: &[f64], b: &[f64]| -> Vec<f64> {
        let entry = |index: usize| {
            (0..size).map(|k| a[index / size * size + k] * b[k * size + index % size]).sum()
        };
        (0..size * size).map(entry).collect()
    };
    let eye: Vec<f64> = identity(size).into_iter().map(f64::from).collect();
    let (mut root, mut inverse) = (matrix, eye.clone());
    for _ in 0..20 {
        let step: Vec<f64> =
            product(&inverse, &root).iter().zip(&eye).map(|(x, one)| 1.5 * one - 0.5 * x).collect();
        (root, inverse) = (product(&root, &step), product(&step, &inverse));
    }
    inverse
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A matrix with these eigenvalues along axes turned by 30 degrees.
    fn turned([a, b]: [f32; 2]) -> Vec<f32> {
        let (sin, cos) = 30f32.to_radians().sin_cos();
        let off = (a - b) * sin * cos;
        vec![a * cos * cos + b * sin * sin, off, off, a * sin * sin + b * cos * cos]
    }

    #[test]
    fn the_logarithm_matches_the_closed_form() {
        for eigenvalues in [[1.0, 1.0], [3.0, 0.5], [40.0, 0.05], [2000.0, 700.0]] {
            let ours =
                values(logarithm(constant(turned(eigenvalues), [1, 1, 2, 2], &Device::flex())));
            for (ours, exact) in ours.iter().zip(turned(eigenvalues.map(f32::ln))) {
                assert!((ours - exact).abs() < 0.05, "{eigenvalues:?}: {ours} against {exact}");
            }
        }
    }

    #[test]
    fn the_inverse_root_matches_the_closed_form() {
        let ours = inverse_root(turned([1.0, 0.0004]).into_iter().map(f64::from).collect(), 2);
        for (ours, exact) in ours.iter().zip(turned([1.0, 50.0])) {
            assert!((*ours as f32 - exact).abs() < 0.01, "{ours} against {exact}");
        }
    }
}
