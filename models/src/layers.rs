//! The layers that several networks share.

use burn::module::{Module, Param};
use burn::nn::Linear;
use burn::tensor::{Device, Tensor, TensorData};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::kernels;
use crate::kernels::EPSILON;

/// A tensor from row-major values.
pub fn constant<const D: usize>(values: Vec<f32>, shape: [usize; D], device: &Device) -> Tensor<D> {
    Tensor::from_data(TensorData::new(values, shape), device)
}

/// A tensor's values, row-major.
pub fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f32> {
    tensor.into_data().try_into_vec().expect("every tensor here is f32")
}

/// Makes layers with seeded first weights, drawn as PyTorch draws them.
pub struct Builder<'a> {
    pub device: &'a Device,
    random: Xoshiro256PlusPlus,
}

impl<'a> Builder<'a> {
    pub fn new(seed: u64, device: &'a Device) -> Self {
        Self { device, random: Xoshiro256PlusPlus::seed_from_u64(seed) }
    }

    fn uniform<const D: usize>(&mut self, shape: [usize; D], fan_in: usize) -> Param<Tensor<D>> {
        let bound = (fan_in as f32).sqrt().recip();
        let values =
            (0..shape.iter().product()).map(|_: usize| self.random.random_range(-bound..bound));
        Param::from_tensor(constant(values.collect(), shape, self.device))
    }

    fn filled<const D: usize>(&self, shape: [usize; D], value: f32) -> Param<Tensor<D>> {
        Param::from_tensor(constant(vec![value; shape.iter().product()], shape, self.device))
    }

    /// Values that are stored with the weights but not trained.
    pub fn fixed<const D: usize>(&self, values: Vec<f32>, shape: [usize; D]) -> Param<Tensor<D>> {
        Param::from_tensor(constant(values, shape, self.device)).set_require_grad(false)
    }

    pub fn linear(&mut self, inputs: usize, outputs: usize) -> Linear {
        Linear {
            weight: self.uniform([inputs, outputs], inputs),
            bias: Some(self.uniform([outputs], inputs)),
        }
    }

    /// The last layer of a convex model, which gains nothing from a random start.
    pub fn zero_linear(&self, inputs: usize, outputs: usize) -> Linear {
        Linear {
            weight: self.filled([inputs, outputs], 0.0),
            bias: Some(self.filled([outputs], 0.0)),
        }
    }

    pub fn norm(&self, width: usize) -> Norm {
        Norm { gamma: self.filled([width], 1.0), beta: self.filled([width], 0.0) }
    }

    /// `shape` is `[outputs, inputs, kernel...]`.
    pub fn conv<const D: usize>(&mut self, shape: [usize; D]) -> Conv<D> {
        let fan_in = shape[1..].iter().product();
        Conv { weight: self.uniform(shape, fan_in), bias: self.uniform([shape[0]], fan_in) }
    }

    pub fn standardise(&self, width: usize) -> Standardise {
        Standardise {
            mean: self.fixed(vec![0.0; width], [width]),
            gain: self.fixed(vec![1.0; width], [width]),
        }
    }
}

/// Applies a layer to the last axis as one matrix product, however many axes come before it.
pub fn dense<const D: usize>(layer: &Linear, x: Tensor<D>) -> Tensor<D> {
    let mut shape = x.dims();
    let rows = x.shape().num_elements() / shape[D - 1];
    let y = layer.forward(x.reshape([rows, shape[D - 1]]));
    shape[D - 1] = y.dims()[1];
    y.reshape(shape)
}

/// Layer normalisation over the last axis.
#[derive(Module, Debug)]
pub struct Norm {
    gamma: Param<Tensor<1>>,
    beta: Param<Tensor<1>>,
}

impl Norm {
    pub fn forward<const D: usize>(&self, x: Tensor<D>) -> Tensor<D> {
        kernels::layer_norm(x, self.gamma.val(), self.beta.val())
    }
}

/// A 2-D or 3-D convolution that keeps the size. An even kernel pads more after than before.
#[derive(Module, Debug)]
pub struct Conv<const D: usize> {
    weight: Param<Tensor<D>>,
    bias: Param<Tensor<1>>,
}

impl<const D: usize> Conv<D> {
    pub fn forward(&self, x: Tensor<D>) -> Tensor<D> {
        kernels::convolve(x, self.weight.val(), self.bias.val(), false)
    }

    pub fn forward_relu(&self, x: Tensor<D>) -> Tensor<D> {
        kernels::convolve(x, self.weight.val(), self.bias.val(), true)
    }
}

/// Centres and scales axis 1 by the statistics of the training windows.
#[derive(Module, Debug)]
pub struct Standardise {
    mean: Param<Tensor<1>>,
    pub gain: Param<Tensor<1>>,
}

/// Calls its argument with each batch of training features, `[batch, features]`.
pub type Batches<'a> = &'a dyn Fn(&mut dyn FnMut(Tensor<2>));

impl Standardise {
    pub fn forward<const D: usize>(&self, x: Tensor<D>) -> Tensor<D> {
        let mut shape = [1; D];
        shape[1] = x.dims()[1];
        (x - self.mean.val().reshape(shape)) * self.gain.val().reshape(shape)
    }

    /// Takes its statistics from features whose rows are `[width, anything]`.
    pub fn fit(&mut self, batches: Batches<'_>) {
        let [width] = self.mean.dims();
        let (mut sums, mut count) = (vec![[0.0f64; 2]; width], 0.0);
        batches(&mut |batch| {
            let [rows, features] = batch.dims();
            count += (rows * features / width) as f64;
            for (index, run) in values(batch).chunks_exact(features / width).enumerate() {
                let [sum, squares] = &mut sums[index % width];
                *sum += run.iter().map(|&value| f64::from(value)).sum::<f64>();
                *squares += run.iter().map(|&value| f64::from(value).powi(2)).sum::<f64>();
            }
        });
        let gain = |[sum, squares]: &[f64; 2]| {
            ((squares / count - (sum / count).powi(2)).max(0.0) + EPSILON).powf(-0.5)
        };
        replace(&mut self.mean, sums.iter().map(|[sum, _]| (sum / count) as f32).collect());
        replace(&mut self.gain, sums.iter().map(|sums| gain(sums) as f32).collect());
    }
}

/// Gives a tensor new values. It stays trained or fixed as it was.
pub fn replace<const D: usize>(param: &mut Param<Tensor<D>>, values: Vec<f32>) {
    *param = param.clone().map(|old| {
        let new = constant(values, old.dims(), &old.device());
        if old.is_require_grad() { new.require_grad() } else { new }
    });
}

/// The transformer's sine and cosine code for one position and column.
pub fn position_code(position: usize, column: usize, width: usize) -> f32 {
    let angle = position as f64 / 10000f64.powf((column - column % 2) as f64 / width as f64);
    (if column.is_multiple_of(2) { angle.sin() } else { angle.cos() }) as f32
}

/// The weights of scaled dot-product attention, `[..., queries, keys]`.
pub fn attention<const D: usize>(queries: Tensor<D>, keys: Tensor<D>) -> Tensor<D> {
    let scale = (queries.dims()[D - 1] as f32).sqrt().recip();
    kernels::softmax((queries * scale).matmul(keys.swap_dims(D - 2, D - 1)))
}

/// `[rows, samples, columns]` to the log of its amplitude in `steps` equal stretches of the
/// samples. A remainder at the end is left out.
pub fn log_amplitude(x: Tensor<3>, steps: usize) -> Tensor<3> {
    const FLOOR: f32 = 0.01;
    let [rows, samples, columns] = x.dims();
    let stretch = samples / steps;
    let x = if samples == steps * stretch { x } else { x.narrow(1, 0, steps * stretch) };
    let power = x.reshape([rows * steps, stretch, columns]).square().mean_dim(1);
    (power + FLOOR).log().reshape([rows, steps, columns]) * 0.5
}
