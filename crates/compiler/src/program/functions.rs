//! The functions in a formula. This file holds all that the compiler knows about each: its
//! operator, its value on constants, its code and its cost.

use limbic_firmware::kernels::{elu, erf, leaky_relu, sign};
use limbic_modelfile::Operator;

use super::{Kind, literal};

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
    Atan,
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
    /// Truth is 1 and falsehood 0.
    Greater,
    GreaterOrEqual,
    /// The second operand where the first is true, and 0 elsewhere.
    OnlyIf,
}

impl Unary {
    /// The function that `operator` is, if firmware has it.
    pub fn of(operator: &Operator) -> Option<Self> {
        Some(match *operator {
            Operator::Relu => Self::Relu,
            Operator::LeakyRelu { alpha } => Self::LeakyRelu { alpha },
            Operator::Elu { alpha } => Self::Elu { alpha },
            Operator::Abs => Self::Abs,
            Operator::Atan => Self::Atan,
            Operator::Sign => Self::Sign,
            Operator::Erf => Self::Erf,
            Operator::Tanh => Self::Tanh,
            Operator::Sigmoid => Self::Sigmoid,
            Operator::Exp => Self::Exp,
            Operator::Log => Self::Log,
            Operator::Sqrt => Self::Sqrt,
            Operator::Reciprocal => Self::Reciprocal,
            _ => return None,
        })
    }

    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Relu => x.max(0.0),
            Self::LeakyRelu { alpha } => leaky_relu(x as f32, alpha).into(),
            Self::Elu { alpha } => elu(x as f32, alpha).into(),
            Self::Abs => x.abs(),
            Self::Atan => x.atan(),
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

    /// Rust code for the function of `x`, in terms of the firmware's kernels.
    pub fn code(self, x: &str) -> String {
        let number = |value: f32| literal(Kind::F32, value.into());
        match self {
            Self::Relu => format!("relu({x})"),
            Self::LeakyRelu { alpha } => format!("leaky_relu({x}, {})", number(alpha)),
            Self::Elu { alpha } => format!("elu({x}, {})", number(alpha)),
            Self::Abs => format!("f32::abs({x})"),
            Self::Atan => format!("atan({x})"),
            Self::Sign => format!("sign({x})"),
            Self::Erf => format!("erf({x})"),
            Self::Tanh => format!("tanh({x})"),
            Self::Sigmoid => format!("sigmoid({x})"),
            Self::Exp => format!("exp({x})"),
            Self::Log => format!("ln({x})"),
            Self::Sqrt => format!("sqrt({x})"),
            Self::Reciprocal => format!("(1.0 / {x})"),
            Self::Square => format!("square({x})"),
            Self::Quantise { zero } => format!("quantise({x}, {zero})"),
            Self::SquaredSteps { zero } => format!("square(i32::from({x}) - {zero})"),
            Self::Widen { zero, to } => format!("((i32::from({x}) - {zero}) as {})", to.name()),
        }
    }

    /// About how many floating-point operations it takes.
    pub fn operations(self) -> f64 {
        match self {
            Self::Tanh
            | Self::Sigmoid
            | Self::Exp
            | Self::Log
            | Self::Elu { .. }
            | Self::Erf
            | Self::Atan => 25.0,
            _ => 1.0,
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
    /// The function that `operator` is, if firmware has it.
    pub fn of(operator: &Operator) -> Option<Self> {
        Some(match operator {
            Operator::Add => Self::Add,
            Operator::Sub => Self::Sub,
            Operator::Mul => Self::Mul,
            Operator::Div => Self::Div,
            Operator::Max => Self::Max,
            Operator::Min => Self::Min,
            Operator::Greater => Self::Greater,
            Operator::GreaterOrEqual => Self::GreaterOrEqual,
            _ => return None,
        })
    }

    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Max => a.max(b),
            Self::Min => a.min(b),
            Self::Greater => f64::from(a > b),
            Self::GreaterOrEqual => f64::from(a >= b),
            Self::OnlyIf if a == 0.0 => 0.0,
            Self::OnlyIf => b,
        }
    }

    /// Rust code for the function of `a` and `b`.
    pub fn code(self, a: &str, b: &str) -> String {
        match self {
            Self::Add => format!("({a} + {b})"),
            Self::Sub => format!("({a} - {b})"),
            Self::Mul => format!("({a} * {b})"),
            Self::Div => format!("({a} / {b})"),
            Self::Max => format!("max({a}, {b})"),
            Self::Min => format!("min({a}, {b})"),
            Self::Greater => format!("greater({a}, {b})"),
            Self::GreaterOrEqual => format!("greater_or_equal({a}, {b})"),
            Self::OnlyIf => format!("only_if({a}, {b})"),
        }
    }
}
