//! Bi-AAN (Zhong et al., 2022): a transformer whose tokens are bands and whose two attention
//! heads are the hemispheres.

use burn::module::{Module, Param};
use burn::nn::{BatchNorm, BatchNormConfig, Linear};
use burn::tensor::activation::relu;
use burn::tensor::{Int, Tensor, TensorData};
use limbic_modelfile::FrontEnd;

use crate::layers::{Builder, Norm, Standardise, attention, dense, position_code};
use crate::{Defaults, Description, Pass, Probe, Spec};

pub const DESCRIPTION: Description = Description {
    is_convex: false,
    has_sizes: false,
    bands: &[[4.0, 7.0], [8.0, 13.0], [14.0, 30.0], [31.0, 50.0]],
    ablations: &[],
    least_electrodes: 1,
    front_end: |spec| FrontEnd::Entropy { bands: spec.bands.clone(), order: 5 },
    defaults: |_| Defaults::USUAL,
    values_per_window: |_| 1024,
};

/// Columns for each hemisphere: half of DEAP's cap.
const HALF: usize = 16;
const WIDTH: usize = 2 * HALF;
const HIDDEN: usize = 64;

#[derive(Module, Debug)]
pub struct BiAan {
    position: Param<Tensor<2>>,
    pub scale: Standardise,
    embed: Vec<Linear>,
    heads: Vec<Linear>,
    mix: Linear,
    expand: Linear,
    contract: Linear,
    norms: Vec<Norm>,
    hidden: Linear,
    hidden_norm: BatchNorm,
    #[module(skip)]
    hemispheres: [Vec<usize>; 2],
    dropout: f32,
}

impl BiAan {
    pub fn new(spec: &Spec, build: &mut Builder<'_>) -> (Self, Linear) {
        let (bands, hemispheres) = (spec.bands.len(), spec.hemispheres());
        // As in the paper, the position that is coded is the channel's.
        let position =
            (0..bands * WIDTH).map(|index| position_code(index % WIDTH, index / WIDTH, bands));
        let body = Self {
            position: build.fixed(position.collect(), [bands, WIDTH]),
            scale: build.standardise(spec.features()),
            embed: hemispheres.iter().map(|side| build.linear(side.len(), HALF)).collect(),
            heads: hemispheres.iter().map(|_| build.linear(HALF, 3 * HALF)).collect(),
            mix: build.linear(WIDTH, WIDTH),
            expand: build.linear(WIDTH, HIDDEN),
            contract: build.linear(HIDDEN, WIDTH),
            norms: vec![build.norm(WIDTH), build.norm(WIDTH)],
            hidden: build.linear(bands * WIDTH, HIDDEN),
            hidden_norm: BatchNormConfig::new(HIDDEN).init(build.device),
            hemispheres,
            dropout: spec.dropout,
        };
        (body, build.linear(HIDDEN, spec.classes))
    }

    /// `[batch, electrodes * bands]` to `[batch, HIDDEN]`.
    pub fn forward(&self, entropy: Tensor<2>, pass: &mut Pass) -> Tensor<2> {
        let ([batch, _], [bands, _]) = (entropy.dims(), self.position.dims());
        let entropy = self.scale.forward(entropy);
        let (mut halves, mut attended) = (Vec::new(), Vec::new());
        for (side, probe) in [Probe::LeftAttention, Probe::RightAttention].into_iter().enumerate() {
            let electrodes = &self.hemispheres[side];
            let order = (0..bands)
                .flat_map(|band| electrodes.iter().map(move |e| (e * bands + band) as i32));
            let order = TensorData::new(order.collect(), [bands * electrodes.len()]);
            let tokens =
                entropy.clone().select(1, Tensor::<1, Int>::from_data(order, &entropy.device()));
            let half = dense(&self.embed[side], tokens.reshape([batch, bands, electrodes.len()]))
                + self.position.val().narrow(1, side * HALF, HALF).unsqueeze();
            let projected = dense(&self.heads[side], half.clone());
            let [queries, keys, values] =
                [0, 1, 2].map(|part| projected.clone().narrow(2, part * HALF, HALF));
            attended.push(pass.probe(probe, attention(queries, keys)).matmul(values));
            halves.push(half);
        }
        let rows = |parts: Vec<Tensor<3>>| Tensor::cat(parts, 2).reshape([batch * bands, WIDTH]);
        let x = self.norms[0].forward(rows(halves) + self.mix.forward(rows(attended)));
        let x =
            self.norms[1].forward(x.clone() + self.contract.forward(relu(self.expand.forward(x))));
        let x = self.hidden_norm.forward(self.hidden.forward(x.reshape([batch, bands * WIDTH])));
        pass.dropout(relu(x), self.dropout)
    }
}
