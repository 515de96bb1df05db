//! The operators of ONNX's opset 18 that Limbic works with: <https://onnx.ai/onnx/operators/>.

use std::fmt;

use crate::attribute::{Attribute, Attributes, take};
use crate::geometry::Geometry;

/// ONNX's number for the type `float`.
const FLOAT: i64 = 1;

/// What a node computes. A variant has ONNX's name, and a negative axis counts from the end.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Operator {
    // Functions of each value.
    Abs,
    Atan,
    Ceil,
    Cos,
    Erf,
    Exp,
    Floor,
    Log,
    Neg,
    Reciprocal,
    Relu,
    Round,
    Sigmoid,
    Sign,
    Sin,
    Sqrt,
    Tanh,
    Elu {
        alpha: f32,
    },
    LeakyRelu {
        alpha: f32,
    },

    // Functions of two values, whose tensors broadcast.
    Add,
    Div,
    Max,
    Min,
    Mul,
    Pow,
    Sub,

    // A comparison gives truth values, which only `Where` and `CastToFloat` read.
    Greater,
    GreaterOrEqual,
    Where,

    // Layers.
    MatMul,
    Conv(Geometry),
    MaxPool(Geometry),
    AveragePool {
        geometry: Geometry,
        counts_padding: bool,
    },
    Softmax {
        axis: i64,
    },
    LayerNormalization {
        axis: i64,
        epsilon: f32,
    },

    // Reductions, which leave each of their axes with length 1.
    ReduceMax,
    ReduceMean,
    ReduceSum,

    // Operators that only move values.
    Concat {
        axis: i64,
    },
    Gather {
        axis: i64,
    },
    Identity,
    Pad,
    Reshape,
    Slice,
    /// With no order, it reverses the axes.
    Transpose {
        order: Option<Vec<usize>>,
    },

    // The operators of an int8 model.
    QuantizeLinear,
    DequantizeLinear,
    QLinearConv(Geometry),
    MatMulInteger,
    /// ONNX's `Cast`, to `float`.
    CastToFloat,

    /// Any other operator, or one of the above with attributes that its variant cannot hold.
    /// The engines run it as the file gives it.
    Other {
        name: String,
        attributes: Attributes,
    },
}

impl Operator {
    /// From ONNX's name and attributes.
    pub fn parse(name: &str, attributes: Attributes) -> Self {
        let mut unread = attributes.clone();
        match Self::known(name, &mut unread) {
            Some(operator) if unread.is_empty() => operator,
            _ => Self::Other { name: name.into(), attributes },
        }
    }

    /// Removes the attributes that it reads.
    fn known(name: &str, unread: &mut Attributes) -> Option<Self> {
        Some(match name {
            "Abs" => Self::Abs,
            "Atan" => Self::Atan,
            "Ceil" => Self::Ceil,
            "Cos" => Self::Cos,
            "Erf" => Self::Erf,
            "Exp" => Self::Exp,
            "Floor" => Self::Floor,
            "Log" => Self::Log,
            "Neg" => Self::Neg,
            "Reciprocal" => Self::Reciprocal,
            "Relu" => Self::Relu,
            "Round" => Self::Round,
            "Sigmoid" => Self::Sigmoid,
            "Sign" => Self::Sign,
            "Sin" => Self::Sin,
            "Sqrt" => Self::Sqrt,
            "Tanh" => Self::Tanh,
            "Elu" => Self::Elu { alpha: float(unread, "alpha", 1.0)? },
            "LeakyRelu" => Self::LeakyRelu { alpha: float(unread, "alpha", 0.01)? },
            "Add" => Self::Add,
            "Div" => Self::Div,
            "Max" => Self::Max,
            "Min" => Self::Min,
            "Mul" => Self::Mul,
            "Pow" => Self::Pow,
            "Sub" => Self::Sub,
            "Greater" => Self::Greater,
            "GreaterOrEqual" => Self::GreaterOrEqual,
            "Where" => Self::Where,
            "MatMul" => Self::MatMul,
            "Conv" => Self::Conv(Geometry::take(unread).ok()?),
            "MaxPool" => {
                require(unread, "storage_order", 0)?;
                Self::MaxPool(pool(unread)?)
            }
            "AveragePool" => Self::AveragePool {
                geometry: pool(unread)?,
                counts_padding: int(unread, "count_include_pad", 0)? != 0,
            },
            "Softmax" => Self::Softmax { axis: int(unread, "axis", -1)? },
            "LayerNormalization" => {
                require(unread, "stash_type", FLOAT)?;
                let axis = int(unread, "axis", -1)?;
                Self::LayerNormalization { axis, epsilon: float(unread, "epsilon", 1e-5)? }
            }
            "ReduceMax" => reduction(unread, Self::ReduceMax)?,
            "ReduceMean" => reduction(unread, Self::ReduceMean)?,
            "ReduceSum" => reduction(unread, Self::ReduceSum)?,
            "Concat" => Self::Concat { axis: unread.remove("axis")?.as_int()? },
            "Gather" => Self::Gather { axis: int(unread, "axis", 0)? },
            "Identity" => Self::Identity,
            "Pad" => Self::Pad,
            "Reshape" => require(unread, "allowzero", 0).and(Some(Self::Reshape))?,
            "Slice" => Self::Slice,
            "Transpose" => {
                Self::Transpose { order: take(unread, "perm", Attribute::as_lengths).ok()? }
            }
            "QuantizeLinear" => require(unread, "axis", 1).and(Some(Self::QuantizeLinear))?,
            "DequantizeLinear" => require(unread, "axis", 1).and(Some(Self::DequantizeLinear))?,
            "QLinearConv" => Self::QLinearConv(Geometry::take(unread).ok()?),
            "MatMulInteger" => Self::MatMulInteger,
            "Cast" if unread.remove("to") == Some(Attribute::Int(FLOAT)) => Self::CastToFloat,
            _ => return None,
        })
    }

    /// ONNX's name for it.
    pub fn name(&self) -> &str {
        match self {
            Self::Abs => "Abs",
            Self::Atan => "Atan",
            Self::Ceil => "Ceil",
            Self::Cos => "Cos",
            Self::Erf => "Erf",
            Self::Exp => "Exp",
            Self::Floor => "Floor",
            Self::Log => "Log",
            Self::Neg => "Neg",
            Self::Reciprocal => "Reciprocal",
            Self::Relu => "Relu",
            Self::Round => "Round",
            Self::Sigmoid => "Sigmoid",
            Self::Sign => "Sign",
            Self::Sin => "Sin",
            Self::Sqrt => "Sqrt",
            Self::Tanh => "Tanh",
            Self::Elu { .. } => "Elu",
            Self::LeakyRelu { .. } => "LeakyRelu",
            Self::Add => "Add",
            Self::Div => "Div",
            Self::Max => "Max",
            Self::Min => "Min",
            Self::Mul => "Mul",
            Self::Pow => "Pow",
            Self::Sub => "Sub",
            Self::Greater => "Greater",
            Self::GreaterOrEqual => "GreaterOrEqual",
            Self::Where => "Where",
            Self::MatMul => "MatMul",
            Self::Conv(_) => "Conv",
            Self::MaxPool(_) => "MaxPool",
            Self::AveragePool { .. } => "AveragePool",
            Self::Softmax { .. } => "Softmax",
            Self::LayerNormalization { .. } => "LayerNormalization",
            Self::ReduceMax => "ReduceMax",
            Self::ReduceMean => "ReduceMean",
            Self::ReduceSum => "ReduceSum",
            Self::Concat { .. } => "Concat",
            Self::Gather { .. } => "Gather",
            Self::Identity => "Identity",
            Self::Pad => "Pad",
            Self::Reshape => "Reshape",
            Self::Slice => "Slice",
            Self::Transpose { .. } => "Transpose",
            Self::QuantizeLinear => "QuantizeLinear",
            Self::DequantizeLinear => "DequantizeLinear",
            Self::QLinearConv(_) => "QLinearConv",
            Self::MatMulInteger => "MatMulInteger",
            Self::CastToFloat => "Cast",
            Self::Other { name, .. } => name,
        }
    }

    /// ONNX's attributes for it: the opposite of [`parse`](Self::parse).
    pub fn attributes(&self) -> Attributes {
        use Attribute::{Float, Int};
        let listed = match self {
            Self::Elu { alpha } | Self::LeakyRelu { alpha } => vec![("alpha", Float(*alpha))],
            Self::Conv(geometry) | Self::QLinearConv(geometry) | Self::MaxPool(geometry) => {
                geometry.attributes()
            }
            Self::AveragePool { geometry, counts_padding } => {
                let mut listed = geometry.attributes();
                listed.extend(counts_padding.then_some(("count_include_pad", Int(1))));
                listed
            }
            Self::Softmax { axis } | Self::Concat { axis } | Self::Gather { axis } => {
                vec![("axis", Int(*axis))]
            }
            Self::LayerNormalization { axis, epsilon } => {
                vec![("axis", Int(*axis)), ("epsilon", Float(*epsilon))]
            }
            Self::ReduceMax | Self::ReduceMean | Self::ReduceSum => vec![("keepdims", Int(1))],
            Self::Transpose { order: Some(order) } => vec![("perm", Attribute::lengths(order))],
            Self::CastToFloat => vec![("to", Int(FLOAT))],
            Self::Other { attributes, .. } => return attributes.clone(),
            _ => Vec::new(),
        };
        listed.into_iter().map(|(name, value)| (name.into(), value)).collect()
    }

    /// A transpose whose result has the input's axes in this order.
    pub fn transpose(order: &[usize]) -> Self {
        Self::Transpose { order: Some(order.to_vec()) }
    }

    /// Whether it is a function of each value of one tensor.
    pub fn is_unary(&self) -> bool {
        matches!(
            self,
            Self::Abs
                | Self::Atan
                | Self::Ceil
                | Self::Cos
                | Self::Erf
                | Self::Exp
                | Self::Floor
                | Self::Log
                | Self::Neg
                | Self::Reciprocal
                | Self::Relu
                | Self::Round
                | Self::Sigmoid
                | Self::Sign
                | Self::Sin
                | Self::Sqrt
                | Self::Tanh
                | Self::Elu { .. }
                | Self::LeakyRelu { .. }
        )
    }

    /// Whether it is a convolution, in float or in int8.
    pub fn is_convolution(&self) -> bool {
        matches!(self, Self::Conv(_) | Self::QLinearConv(_))
    }

    /// Whether it takes the largest or the mean of each patch.
    pub fn is_pool(&self) -> bool {
        matches!(self, Self::MaxPool(_) | Self::AveragePool { .. })
    }
}

impl fmt::Display for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

fn int(unread: &mut Attributes, name: &str, default: i64) -> Option<i64> {
    unread.remove(name).map_or(Some(default), |value| value.as_int())
}

fn float(unread: &mut Attributes, name: &str, default: f32) -> Option<f32> {
    unread.remove(name).map_or(Some(default), |value| value.as_float())
}

/// For an attribute that no variant holds, and that must therefore have ONNX's default.
fn require(unread: &mut Attributes, name: &str, default: i64) -> Option<()> {
    (int(unread, name, default)? == default).then_some(())
}

fn pool(unread: &mut Attributes) -> Option<Geometry> {
    require(unread, "ceil_mode", 0)?;
    Geometry::take(unread).ok()
}

fn reduction(unread: &mut Attributes, operator: Operator) -> Option<Operator> {
    require(unread, "keepdims", 1)?;
    require(unread, "noop_with_empty_axes", 0)?;
    Some(operator)
}
