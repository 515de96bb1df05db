//! A model as a list of steps over buffers: what lowering builds and emitting prints.

mod expression;
mod functions;
mod view;

use limbic_firmware::kernels::Sweep;
use limbic_signal::Biquad;

pub use expression::Expression;
pub use functions::{Binary, Unary};
pub use view::{View, common_shape, merge_axes};

/// The type of a tensor's elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    F32,
    I32,
    I16,
    I8,
    U8,
}

impl Kind {
    pub fn bytes(self) -> usize {
        match self {
            Self::F32 | Self::I32 => 4,
            Self::I16 => 2,
            Self::I8 | Self::U8 => 1,
        }
    }

    pub fn name(self) -> &'static str {
        ["f32", "i32", "i16", "i8", "u8"][self as usize]
    }
}

/// A number as Rust code.
pub fn literal(kind: Kind, value: f64) -> String {
    match (kind, value as f32) {
        (Kind::F32, value) if value.is_finite() => format!("{value:?}_f32"),
        (Kind::F32, value) => format!("f32::from_bits({:#x})", value.to_bits()),
        _ => format!("{}_{}", value as i32, kind.name()),
    }
}

pub enum Buffer {
    /// Part of the arena, of this many four-byte words.
    Arena(usize),
    /// An argument of the front end or the network, by name.
    Argument(&'static str),
    /// Values of any kind, which `f64` holds exactly.
    Constant(Vec<f64>),
}

pub struct Step {
    pub work: Work,
    pub output: View,
}

pub enum Work {
    Map(Expression),
    /// Folds the axes on which the output has length 1.
    Reduce(Reduction, Expression),
    /// Picks `indices` along the middle axis of `[before][picked][after]`.
    Gather {
        input: View,
        indices: View,
    },
    BandPass {
        input: View,
        sections: Vec<Biquad>,
    },
    /// Batched: every view has the output's leading axes.
    Product {
        left: View,
        right: View,
        bias: Option<View>,
        relu: bool,
    },
    /// `input` is dense pairs of `i16`; `weights` is `[depth][column]`.
    QuantisedProduct {
        input: View,
        weights: View,
    },
    Convolution {
        conv: Convolution,
        bias: View,
        relu: bool,
    },
    /// Its input is dense `i16` with the maps last, and with its width padded.
    QuantisedConvolution {
        conv: Convolution,
        bias: View,
        scales: View,
        zero: u8,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reduction {
    Sum,
    Mean,
    Max,
}

/// A convolution with its operands, always in three dimensions.
#[derive(Clone)]
pub struct Convolution<Input = View> {
    /// `[batch][map][depth][height][width]`, as is the output.
    pub input: Input,
    /// `[output map][input map][depth][height][width]`.
    pub weights: View,
    pub sweeps: [Sweep; 3],
}

impl<Input> Convolution<Input> {
    /// Orders of the axes that put each of the three last, where a kernel's inner loop runs.
    pub const ORDERS: [[usize; 5]; 3] = [[0, 1, 2, 3, 4], [0, 1, 2, 4, 3], [0, 1, 3, 4, 2]];

    pub fn sweeps_in(&self, order: [usize; 5]) -> [Sweep; 3] {
        [2, 3, 4].map(|axis| self.sweeps[order[axis] - 2])
    }
}

impl Work {
    /// What it touches besides its output, except for the constants of kernels.
    pub fn operands(&self) -> Vec<&View> {
        match self {
            Self::Map(x) | Self::Reduce(_, x) => x.views(),
            Self::Gather { input, .. }
            | Self::BandPass { input, .. }
            | Self::QuantisedProduct { input, .. } => vec![input],
            Self::Product { left, right, bias, .. } => {
                [left, right].into_iter().chain(bias).collect()
            }
            Self::Convolution { conv, .. } | Self::QuantisedConvolution { conv, .. } => {
                vec![&conv.input]
            }
        }
    }
}

#[derive(Default)]
pub struct Program {
    pub buffers: Vec<Buffer>,
    pub steps: Vec<Step>,
    /// How many of the steps belong to the front end.
    pub front_end_steps: usize,
    /// The buffer that ends up holding the probabilities.
    pub result: usize,
    /// Present if the model can be re-centred.
    pub wearer: Option<Wearer>,
}

/// What re-centring reads and sets.
pub struct Wearer {
    /// The constants that the network's argument `wearer` holds, one after another.
    pub constants: [Vec<f32>; 5],
    /// The buffer that the front end leaves the features in.
    pub features: usize,
}

impl Program {
    pub fn add(&mut self, buffer: Buffer, kind: Kind, shape: &[usize]) -> View {
        self.buffers.push(buffer);
        View::dense(self.buffers.len() - 1, kind, shape)
    }

    pub fn is_constant(&self, view: &View) -> bool {
        matches!(self.buffers[view.buffer], Buffer::Constant(_))
    }

    /// The elements of a constant view, in row-major order.
    pub fn values(&self, view: &View) -> Option<Vec<f64>> {
        let Buffer::Constant(values) = &self.buffers[view.buffer] else { return None };
        Some(view.positions().into_iter().map(|position| values[position]).collect())
    }
}
