//! Our own network for few electrodes and little data: the covariance of each band, whitened by
//! the training mean and mapped to tangent space by a matrix logarithm, into a logistic regression.
//!
//! Everything before the last layer is fixed by the training windows' statistics, which the
//! trainer takes with [`limbic_signal::recentring`].

use burn::module::{Module, Param};
use burn::nn::Linear;
use burn::tensor::{Device, Int, Tensor, TensorData};
use limbic_modelfile::FrontEnd;
use limbic_signal::recentring::{FIRST_TERM, POWER_FLOOR, RIDGE, SQUARINGS};

use crate::layers::{Builder, Standardise, constant, replace};
use crate::{Defaults, Description, Spec, kernels};

pub const DESCRIPTION: Description = Description {
    is_convex: true,
    has_sizes: false,
    bands: &[[1.0, 4.0], [4.0, 8.0], [8.0, 13.0], [13.0, 20.0], [20.0, 30.0], [30.0, 45.0]],
    ablations: &[],
    least_electrodes: 1,
    // A low order settles quickly, so a filter that starts from rest wastes less of the window.
    front_end: |spec| FrontEnd::Covariance { bands: spec.bands.clone(), order: 2 },
    defaults: |_| Defaults { learning_rate: 3e-3, l2: 0.5, ..Defaults::CONVEX },
    values_per_window: |spec| 64 * spec.electrodes.len().pow(2),
};

/// Keeps a window that lies on the centre from being divided by zero.
pub const LENGTH_FLOOR: f32 = 1e-6;

#[derive(Module, Debug)]
pub struct Wearable {
    /// `[1, bands, electrodes, electrodes]`.
    whitener: Param<Tensor<4>>,
    scale: Standardise,
    /// For the log band powers, where they are blended in.
    power: Option<Standardise>,
}

impl Wearable {
    pub fn new(spec: &Spec, build: &mut Builder<'_>) -> (Self, Linear) {
        let (bands, size) = (spec.bands.len(), spec.electrodes.len());
        let whitener = build.fixed(identity(size).repeat(bands), [1, bands, size, size]);
        // The tangent space has its own metric, in which a pair stands for two entries of its matrix.
        let gains: Vec<f32> = (0..bands * size)
            .flat_map(|row| (row % size..size).map(move |column| column != row % size))
            .map(|pair| if pair { 2f32.sqrt() } else { 1.0 })
            .collect();
        let (mut scale, mut width) = (build.standardise(gains.len()), gains.len());
        replace(&mut scale.gain, gains);
        let power = spec.band_power.then(|| build.standardise(bands * size));
        width += if spec.band_power { bands * size } else { 0 };
        (Self { whitener, scale, power }, build.zero_linear(width, spec.classes))
    }

    /// `[batch, bands * electrodes²]` to `[batch, bands * pairs]`, and then any band powers.
    pub fn forward(&self, covariances: Tensor<2>) -> Tensor<2> {
        let x = self.scale.forward(self.tangent(covariances.clone()));
        // Only the direction is kept, so that a window with an artefact weighs no more than another.
        let length = (x.clone().square().mean_dim(1) + LENGTH_FLOOR).sqrt();
        let direction = x / length;
        let Some(power) = &self.power else { return direction };
        let variances = self.entries(covariances, |row, column| row == column);
        Tensor::cat(vec![direction, power.forward((variances + POWER_FLOOR).log())], 1)
    }

    /// Those entries of each band's matrix whose row and column are `wanted`.
    fn entries(&self, matrices: Tensor<2>, wanted: fn(usize, usize) -> bool) -> Tensor<2> {
        let ([_, values], [.., size]) = (matrices.dims(), self.whitener.dims());
        let places = (0..values).filter(|place| wanted(place / size % size, place % size));
        let places: Vec<i32> = places.map(|place| place as i32).collect();
        let (count, device) = (places.len(), matrices.device());
        matrices.select(1, Tensor::<1, Int>::from_data(TensorData::new(places, [count]), &device))
    }

    /// The upper triangles of the whitened covariances' logarithms.
    fn tangent(&self, covariances: Tensor<2>) -> Tensor<2> {
        let ([batch, values], [_, bands, size, _]) = (covariances.dims(), self.whitener.dims());
        let device = covariances.device();
        let covariances = covariances.reshape([batch, bands, size, size]);
        let whitened = self.whitener.val().matmul(covariances).matmul(self.whitener.val())
            + scaled_identity(RIDGE, size, &device);
        self.entries(logarithm(whitened).reshape([batch, values]), |row, column| column >= row)
    }
}

fn identity(size: usize) -> Vec<f32> {
    (0..size * size).map(|index| f32::from(index % (size + 1) == 0)).collect()
}

fn scaled_identity(scale: f32, size: usize, device: &Device) -> Tensor<4> {
    constant(identity(size).iter().map(|one| one * scale).collect(), [1, 1, size, size], device)
}

/// The logarithm of positive definite matrices, from products alone so that it exports.
/// [`Geometry::add_tangent`](limbic_signal::recentring::Geometry::add_tangent) has the series.
fn logarithm(matrices: Tensor<4>) -> Tensor<4> {
    let ([batch, bands, size, _], device) = (matrices.dims(), matrices.device());
    let diagonal = constant(identity(size), [size * size, 1], &device);
    let trace = matrices
        .clone()
        .reshape([batch * bands, size * size])
        .matmul(diagonal)
        .reshape([batch, bands, 1, 1]);
    let a = matrices / trace.clone();
    let (first, two) = (a.clone() * FIRST_TERM, scaled_identity(2.0, size, &device));
    let sum = kernels::add_squarings(a, SQUARINGS, first, two);
    let ln_2 = std::f32::consts::LN_2;
    sum * ln_2
        + (trace.log() - ln_2 * (SQUARINGS as f32 + FIRST_TERM))
            * scaled_identity(1.0, size, &device)
}

#[cfg(test)]
mod tests {
    use limbic_signal::recentring::Geometry;

    use super::*;
    use crate::values;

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
    fn calibration_takes_the_logarithm_that_the_graph_takes() {
        let (geometry, covariance, mut ours) = (Geometry::new(2), turned([40.0, 0.05]), [0.0; 3]);
        let scratch = &mut vec![0.0; geometry.scratch_len()];
        geometry.add_tangent(&covariance, &identity(2), 1.0, scratch, &mut ours);
        let ridged = constant(turned([40.0 + RIDGE, 0.05 + RIDGE]), [1, 1, 2, 2], &Device::flex());
        let graph = values(logarithm(ridged));
        for (ours, graph) in ours.iter().zip([graph[0], graph[1], graph[3]]) {
            assert!((ours - graph).abs() < 1e-3, "{ours} against {graph}");
        }
    }
}
