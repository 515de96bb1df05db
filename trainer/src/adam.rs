//! Adam with L2, on all of a network's trained values as one flat tensor.
//!
//! Tensor by tensor, a small network would spend more time in the optimiser than in its layers,
//! and the state would be keyed by identifiers that change from run to run.

use burn::module::{Module, ModuleMapper, ModuleVisitor, Param};
use burn::tensor::{Device, Gradients, Tensor};
use limbic_models::{Network, constant, values};

const BETAS: [f64; 2] = [0.9, 0.999];
const EPSILON: f64 = 1e-8;

pub struct Adam {
    weights: Tensor<1>,
    /// The L2 weight of each value. Biases and gains have none.
    l2: Tensor<1>,
    moments: [Tensor<1>; 2],
}

/// Collects one flat piece from each trained tensor.
struct Gather<'a> {
    gradients: Option<&'a mut Gradients>,
    pieces: Vec<Tensor<1>>,
    ranks: Vec<usize>,
}

impl ModuleVisitor for Gather<'_> {
    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        let tensor = param.val();
        if tensor.is_require_grad() {
            let piece = match &mut self.gradients {
                Some(gradients) => {
                    tensor.grad_remove(gradients).unwrap_or_else(|| tensor.inner().zeros_like())
                }
                None => tensor.inner(),
            };
            self.pieces.push(piece.reshape([-1]));
            self.ranks.push(D);
        }
    }
}

fn gather<'a>(network: &Network, gradients: Option<&'a mut Gradients>) -> Gather<'a> {
    let mut gathered = Gather { gradients, pieces: Vec::new(), ranks: Vec::new() };
    network.visit(&mut gathered);
    gathered
}

struct Scatter {
    weights: Tensor<1>,
    start: usize,
}

impl ModuleMapper for Scatter {
    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        if !param.val().is_require_grad() {
            return param;
        }
        let shape = param.val().shape();
        let piece = self.weights.clone().narrow(0, self.start, shape.num_elements());
        self.start += shape.num_elements();
        param.map(|_| Tensor::from_inner(piece.reshape(shape)).require_grad())
    }
}

impl Adam {
    /// Starts from saved `moments`, or from rest if they are empty. `None` if they do not fit.
    pub fn new(
        network: &Network,
        l2: f64,
        moments: &[Vec<f32>; 2],
        device: &Device,
    ) -> Option<Self> {
        let Gather { pieces, ranks, .. } = gather(network, None);
        let each = pieces.iter().zip(ranks).flat_map(|(piece, rank)| {
            vec![if rank > 1 { l2 as f32 } else { 0.0 }; piece.dims()[0]]
        });
        let each: Vec<f32> = each.collect();
        let length = each.len();
        let moment = |saved: &Vec<f32>| match saved.len() {
            0 => Some(Tensor::zeros([length], device)),
            found => (found == length).then(|| constant(saved.clone(), [length], device)),
        };
        let moments = [moment(&moments[0])?, moment(&moments[1])?];
        Some(Self {
            weights: Tensor::cat(pieces, 0),
            l2: constant(each, [length], device),
            moments,
        })
    }

    /// The gradient of `loss`, flat.
    pub fn gradient(network: &Network, loss: &Tensor<1>) -> Tensor<1> {
        Tensor::cat(gather(network, Some(&mut loss.backward())).pieces, 0)
    }

    /// Takes the step with this number, counted from 1.
    pub fn step(
        &mut self,
        network: Network,
        gradient: Tensor<1>,
        rate: f64,
        number: usize,
    ) -> Network {
        let gradient = gradient + self.weights.clone() * self.l2.clone();
        let [mean, square] = self.moments.clone();
        let mean = mean * BETAS[0] + gradient.clone() * (1.0 - BETAS[0]);
        // The floor keeps an unused weight's moment from decaying into subnormal numbers, which are slow.
        let square = square * BETAS[1] + (gradient.clone() * gradient + 1e-30) * (1.0 - BETAS[1]);
        let [mean_bias, square_bias] = BETAS.map(|beta| 1.0 - beta.powf(number as f64));
        let spread = square.clone().sqrt() + EPSILON * square_bias.sqrt();
        self.weights =
            self.weights.clone() - mean.clone() / spread * (rate * square_bias.sqrt() / mean_bias);
        self.moments = [mean, square];
        network.map(&mut Scatter { weights: self.weights.clone(), start: 0 })
    }

    pub fn moments(&self) -> [Vec<f32>; 2] {
        self.moments.clone().map(values)
    }
}
