//! Element-wise work that has not been given a loop yet, so that chains of it share one.

use limbic_firmware::kernels::{elu, erf, leaky_relu, sign};

use super::{Kind, View};

/// A tensor as a formula. All of its views have its shape.
#[derive(Clone, Debug)]
pub enum Expression {
    Load(View),
    Unary(Unary, Box<Expression>),
    Binary(Binary, Box<[Expression; 2]>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unary {
    Relu,
    LeakyRelu {
        alpha: f32,
    },
    Elu {
        alpha: f32,
    },
    Abs,
    Sign,
    Erf,
    Tanh,
    Sigmoid,
    Exp,
    Log,
    Sqrt,
    Reciprocal,
    Square,
    Quantise {
        zero: u8,
    },
    /// An integer less its zero point, in a wider kind.
    Widen {
        zero: u8,
        to: Kind,
    },
    /// The square of an integer less its zero point, as an `i32`.
    SquaredSteps {
        zero: u8,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Max,
    Min,
}

impl Unary {
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Relu => x.max(0.0),
            Self::LeakyRelu { alpha } => leaky_relu(x as f32, alpha).into(),
            Self::Elu { alpha } => elu(x as f32, alpha).into(),
            Self::Abs => x.abs(),
            Self::Sign => sign(x as f32).into(),
            Self::Erf => erf(x as f32).into(),
            Self::Tanh => x.tanh(),
            Self::Sigmoid => 1.0 / (1.0 + (-x).exp()),
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Sqrt => x.sqrt(),
            Self::Reciprocal => x.recip(),
            Self::Square => x * x,
            Self::Quantise { zero } => (x.round_ties_even() + f64::from(zero)).clamp(0.0, 255.0),
            Self::Widen { zero, .. } => x - f64::from(zero),
            Self::SquaredSteps { zero } => (x - f64::from(zero)).powi(2),
        }
    }

    pub fn result(self) -> Kind {
        match self {
            Self::Quantise { .. } => Kind::U8,
            Self::Widen { to, .. } => to,
            Self::SquaredSteps { .. } => Kind::I32,
            _ => Kind::F32,
        }
    }
}

impl Binary {
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Max => a.max(b),
            Self::Min => a.min(b),
        }
    }
}

impl From<View> for Expression {
    fn from(view: View) -> Self {
        Self::Load(view)
    }
}

impl Expression {
    pub fn shape(&self) -> &[usize] {
        &self.views()[0].shape
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::Load(view) => view.kind,
            Self::Unary(function, _) => function.result(),
            Self::Binary(..) => Kind::F32,
        }
    }

    /// How many operations it holds.
    pub fn size(&self) -> usize {
        match self {
            Self::Load(_) => 0,
            Self::Unary(_, x) => 1 + x.size(),
            Self::Binary(_, pair) => 1 + pair[0].size() + pair[1].size(),
        }
    }

    /// What it reads, from left to right.
    pub fn views(&self) -> Vec<&View> {
        match self {
            Self::Load(view) => vec![view],
            Self::Unary(_, x) => x.views(),
            Self::Binary(_, pair) => pair.iter().flat_map(Self::views).collect(),
        }
    }

    /// The same formula over changed views, unless `change` refuses one.
    pub fn try_map(&self, change: &mut dyn FnMut(&View) -> Option<View>) -> Option<Self> {
        Some(match self {
            Self::Load(view) => Self::Load(change(view)?),
            Self::Unary(function, x) => Self::Unary(*function, x.try_map(change)?.into()),
            Self::Binary(function, pair) => {
                Self::Binary(*function, [pair[0].try_map(change)?, pair[1].try_map(change)?].into())
            }
        })
    }

    pub fn map(&self, mut change: impl FnMut(&View) -> View) -> Self {
        self.try_map(&mut |view| Some(change(view))).expect("no view is refused")
    }
}
