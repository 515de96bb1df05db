//! From burn's recorded operations to ONNX nodes.

use std::collections::{BTreeMap, HashMap};

use burn::backend::capture::TensorId;
use burn::tensor::TensorData;
use burn_ir::{
    ActivationOperationIr as Activation, BaseOperationIr as Base, BatchNormOpIr,
    FloatOperationIr as Float, ModuleOperationIr as Layer, NumericOperationIr as Numeric,
    OperationIr, PadModeIr, ScalarOpIr, TensorIr,
};
use limbic_modelfile::{
    BASELINE, Card, Constant, EEG, Editor, FEATURES, Geometry, Graph, Operator, PROBABILITIES,
};

use crate::Error;
use crate::capture::{BATCH, Capture};

/// The shape of each computed tensor, with -1 for the axis that holds the batch.
pub type Shapes = HashMap<String, Vec<i64>>;

pub struct Lowered {
    pub graph: Graph,
    pub shapes: Shapes,
    pub multiply_adds: u64,
}

struct Lowering {
    editor: Editor,
    values: BTreeMap<TensorId, TensorData>,
    /// For a reshaped constant, the one that holds its values.
    sources: HashMap<TensorId, TensorId>,
    /// Names that the capture asked for, and the names of the tensors lowered so far.
    wanted: HashMap<TensorId, String>,
    names: HashMap<TensorId, String>,
    multiply_adds: usize,
}

pub fn lower(capture: Capture, card: &Card) -> Result<Lowered, Error> {
    let graph = Graph { inputs: card.inputs(), outputs: card.outputs(), ..Graph::default() };
    let mut lowering = Lowering {
        editor: Editor::new(graph, "t"),
        values: capture.recorded.values,
        sources: HashMap::new(),
        wanted: capture.names,
        names: HashMap::new(),
        multiply_adds: 0,
    };
    let mut shapes = Shapes::new();
    for operation in &capture.recorded.graph.operations {
        let (Some(output), false) = (operation.outputs().next(), lowering.folds(operation)) else {
            continue;
        };
        let mut name = match lowering.wanted.get(&output.id).cloned().as_deref() {
            Some(input @ (EEG | BASELINE)) => input.to_owned(),
            _ => lowering.operation(operation)?,
        };
        match lowering.wanted.get(&output.id).map(String::as_str) {
            Some(PROBABILITIES) => name = lowering.editor.name_last(PROBABILITIES),
            Some(FEATURES) => {
                // The network takes them flat; the file promises their own shape.
                let shape = card.front_end.shape(card.electrodes.len(), card.samples());
                let shape =
                    Vec::from_iter([-1].into_iter().chain(shape.iter().map(|&own| own as i64)));
                lowering.editor.reshape(&name, shape.clone());
                shapes.insert(lowering.editor.name_last(FEATURES), shape);
                name = lowering.editor.reshape(FEATURES, shape_of(output));
            }
            _ => {}
        }
        shapes.insert(name.clone(), shape_of(output));
        lowering.names.insert(output.id, name);
    }
    Ok(Lowered {
        graph: lowering.editor.graph,
        shapes,
        multiply_adds: (lowering.multiply_adds / BATCH) as u64,
    })
}

fn shape_of(tensor: &TensorIr) -> Vec<i64> {
    tensor
        .shape
        .iter()
        .map(|&size| if size.is_multiple_of(BATCH) { -1 } else { size as i64 })
        .collect()
}

fn pairs(padding: &[(usize, usize)]) -> Vec<[usize; 2]> {
    padding.iter().map(|&pair| pair.into()).collect()
}

fn unsupported(operation: &impl std::fmt::Debug) -> Error {
    Error::Unsupported(format!("{operation:?}").split(['(', ' ']).next().unwrap_or_default().into())
}

impl Lowering {
    fn source(&self, id: TensorId) -> Option<TensorId> {
        self.values.contains_key(&id).then_some(id).or_else(|| self.sources.get(&id).copied())
    }

    /// Whether the operation only makes or reshapes a constant, and so needs no node.
    fn folds(&mut self, operation: &OperationIr) -> bool {
        let OperationIr::BaseFloat(Base::Reshape(op)) = operation else {
            return matches!(operation, OperationIr::Init(_));
        };
        let Some(source) = self.source(op.input.id) else { return false };
        self.sources.insert(op.out.id, source);
        if let Some(name) = self.wanted.remove(&op.out.id) {
            self.wanted.insert(source, name);
        }
        true
    }

    fn floats(&self, tensor: &TensorIr) -> Result<Vec<f32>, Error> {
        let source = self
            .source(tensor.id)
            .ok_or_else(|| Error::Unsupported("computed statistics".into()))?;
        Ok(self.values[&source].iter().collect())
    }

    /// The name of an operand. A constant joins the graph when it is first read.
    fn name(&mut self, tensor: &TensorIr) -> String {
        if let Some(name) = self.names.get(&tensor.id) {
            return name.clone();
        }
        let source =
            self.source(tensor.id).expect("the capture checked that every operand has a source");
        let values = &self.values[&source];
        let constant = if tensor.dtype.is_float() {
            Constant::floats(&tensor.shape, values.iter().collect())
        } else {
            Constant::ints(values.iter().collect())
        };
        let name = match self.wanted.get(&source) {
            Some(name) if !self.editor.graph.constants.contains_key(name) => name.clone(),
            _ => self.editor.fresh_name(),
        };
        self.editor.graph.constants.insert(name.clone(), constant);
        self.names.insert(tensor.id, name.clone());
        name
    }

    fn node(&mut self, operator: Operator, operands: &[&TensorIr]) -> String {
        let names: Vec<_> = operands.iter().map(|tensor| self.name(tensor)).collect();
        self.editor.node(operator, &Vec::from_iter(names.iter().map(String::as_str)))
    }

    fn with_scalar(&mut self, operator: Operator, op: &ScalarOpIr) -> String {
        let (input, scalar) = (self.name(&op.lhs), self.editor.scalar(op.rhs.elem()));
        self.editor.node(operator, &[&input, &scalar])
    }

    fn reduce(&mut self, operator: Operator, input: &TensorIr, axes: &[usize]) -> String {
        let input = self.name(input);
        self.editor.reduce(operator, &input, axes)
    }

    fn product(&mut self, left: &TensorIr, right: &TensorIr, output: &TensorIr) -> String {
        self.multiply_adds += output.shape.num_elements() * left.shape[left.shape.len() - 1];
        self.node(Operator::MatMul, &[left, right])
    }

    fn operation(&mut self, operation: &OperationIr) -> Result<String, Error> {
        match operation {
            OperationIr::BaseFloat(op) => self.layout(op),
            OperationIr::NumericFloat(_, op) => self.arithmetic(op),
            OperationIr::Module(op) => self.layer(op),
            OperationIr::Float(_, Float::Matmul(op)) => Ok(self.product(&op.lhs, &op.rhs, &op.out)),
            OperationIr::Float(_, Float::Log(op)) => Ok(self.node(Operator::Log, &[&op.input])),
            OperationIr::Float(_, Float::Sqrt(op)) => Ok(self.node(Operator::Sqrt, &[&op.input])),
            OperationIr::Float(_, Float::Tanh(op)) => Ok(self.node(Operator::Tanh, &[&op.input])),
            OperationIr::Float(_, Float::PowfScalar(op)) if op.rhs.elem::<f32>() == 2.0 => {
                Ok(self.node(Operator::Mul, &[&op.lhs; 2]))
            }
            OperationIr::Float(_, other) => Err(unsupported(other)),
            OperationIr::Activation(Activation::Relu(op)) => {
                Ok(self.node(Operator::Relu, &[&op.input]))
            }
            OperationIr::Activation(Activation::Sigmoid(op)) => {
                Ok(self.node(Operator::Sigmoid, &[&op.input]))
            }
            OperationIr::Activation(Activation::Softmax(op)) => {
                Ok(self.node(Operator::Softmax { axis: op.axis as i64 }, &[&op.input]))
            }
            OperationIr::Activation(other) => Err(unsupported(other)),
            other => Err(unsupported(other)),
        }
    }

    fn layout(&mut self, operation: &Base) -> Result<String, Error> {
        Ok(match operation {
            Base::Reshape(op) => {
                let input = self.name(&op.input);
                self.editor.reshape(&input, shape_of(&op.out))
            }
            Base::SwapDims(op) => {
                let mut order = Vec::from_iter(0..op.out.shape.len());
                order.swap(op.dim1, op.dim2);
                self.node(Operator::transpose(&order), &[&op.input])
            }
            Base::Permute(op) => self.node(Operator::transpose(&op.axes), &[&op.input]),
            Base::Slice(op)
                if op.ranges.iter().all(|range| range.step == 1 && range.start >= 0) =>
            {
                let mut name = self.name(&op.tensor);
                for (axis, range) in op
                    .ranges
                    .iter()
                    .enumerate()
                    .filter(|(axis, _)| op.out.shape[*axis] != op.tensor.shape[*axis])
                {
                    name = self.editor.slice(&name, axis, range.start as usize, op.out.shape[axis]);
                }
                name
            }
            Base::Select(op) => {
                self.node(Operator::Gather { axis: op.dim as i64 }, &[&op.tensor, &op.indices])
            }
            Base::Cat(op) if op.tensors.len() == 1 => self.name(&op.tensors[0]),
            Base::Cat(op) => {
                self.node(Operator::Concat { axis: op.dim as i64 }, &Vec::from_iter(&op.tensors))
            }
            other => return Err(unsupported(other)),
        })
    }

    fn arithmetic(&mut self, operation: &Numeric) -> Result<String, Error> {
        Ok(match operation {
            Numeric::Add(op) => self.node(Operator::Add, &[&op.lhs, &op.rhs]),
            Numeric::Sub(op) => self.node(Operator::Sub, &[&op.lhs, &op.rhs]),
            Numeric::Mul(op) => self.node(Operator::Mul, &[&op.lhs, &op.rhs]),
            Numeric::Div(op) => self.node(Operator::Div, &[&op.lhs, &op.rhs]),
            Numeric::AddScalar(op) => self.with_scalar(Operator::Add, op),
            Numeric::SubScalar(op) => self.with_scalar(Operator::Sub, op),
            Numeric::MulScalar(op) => self.with_scalar(Operator::Mul, op),
            Numeric::PowiScalar(op) if op.rhs.elem::<f32>() == 2.0 => {
                self.node(Operator::Mul, &[&op.lhs; 2])
            }
            Numeric::MeanDim(op) => self.reduce(Operator::ReduceMean, &op.input, &[op.axis]),
            Numeric::SumDim(op) => self.reduce(Operator::ReduceSum, &op.input, &[op.axis]),
            Numeric::MaxDim(op) => self.reduce(Operator::ReduceMax, &op.input, &[op.axis]),
            Numeric::Pad(op) if op.padding.iter().all(|&pad| pad == (0, 0)) => self.name(&op.input),
            Numeric::Pad(op) if matches!(op.mode, PadModeIr::Constant(value) if value.elem::<f32>() == 0.0) =>
            {
                let input = self.name(&op.input);
                self.editor.pad(&input, &pairs(&op.padding), 0.0)
            }
            other => return Err(unsupported(other)),
        })
    }

    fn layer(&mut self, operation: &Layer) -> Result<String, Error> {
        Ok(match operation {
            Layer::Linear(op) => {
                let product = self.product(&op.x, &op.weight, &op.out);
                let bias = op.bias.as_ref().map(|bias| self.name(bias));
                bias.map_or(product.clone(), |bias| {
                    self.editor.node(Operator::Add, &[&product, &bias])
                })
            }
            Layer::Conv2d(op)
                if (op.options.stride, op.options.dilation, op.options.groups)
                    == ([1; 2], [1; 2], 1) =>
            {
                self.convolution([&op.x, &op.weight, &op.out], &op.bias, pairs(&op.options.padding))
            }
            Layer::Conv3d(op)
                if (op.options.stride, op.options.dilation, op.options.groups)
                    == ([1; 3], [1; 3], 1) =>
            {
                let pads = op.options.padding.map(|pad| [pad; 2]).to_vec();
                self.convolution([&op.x, &op.weight, &op.out], &op.bias, pads)
            }
            Layer::MaxPool2d(op)
                if (op.padding, op.dilation, op.ceil_mode) == ([0; 2], [1; 2], false) =>
            {
                let (kernel, strides) = (op.kernel_size.to_vec(), op.stride.to_vec());
                self.node(
                    Operator::MaxPool(Geometry { kernel, strides, ..Geometry::default() }),
                    &[&op.x],
                )
            }
            Layer::LayerNorm(op) => {
                let operands: Vec<_> = [&op.input, &op.gamma].into_iter().chain(&op.beta).collect();
                self.node(
                    Operator::LayerNormalization { axis: -1, epsilon: op.epsilon.elem() },
                    &operands,
                )
            }
            Layer::BatchNorm(op) if op.x.shape.len() == 2 => self.batch_norm(op)?,
            other => return Err(unsupported(other)),
        })
    }

    fn convolution(
        &mut self,
        [x, weight, output]: [&TensorIr; 3],
        bias: &Option<TensorIr>,
        pads: Vec<[usize; 2]>,
    ) -> String {
        self.multiply_adds +=
            output.shape.num_elements() * weight.shape[1..].iter().product::<usize>();
        let operands: Vec<_> = [x, weight].into_iter().chain(bias).collect();
        let geometry = Geometry { kernel: weight.shape[2..].to_vec(), pads, ..Geometry::default() };
        self.node(Operator::Conv(geometry), &operands)
    }

    fn batch_norm(&mut self, op: &BatchNormOpIr) -> Result<String, Error> {
        let spreads = self
            .floats(&op.variance)?
            .into_iter()
            .map(|variance| (variance + op.epsilon.elem::<f32>()).sqrt());
        let gains: Vec<f32> = self
            .floats(&op.gamma)?
            .into_iter()
            .zip(spreads)
            .map(|(gamma, spread)| gamma / spread)
            .collect();
        let centres =
            self.floats(&op.mean)?.into_iter().zip(&gains).map(|(mean, gain)| mean * gain);
        let shifts = self
            .floats(&op.beta)?
            .into_iter()
            .zip(centres)
            .map(|(beta, centre)| beta - centre)
            .collect();
        let [gains, shifts] = [gains.clone(), shifts]
            .map(|values| self.editor.constant(Constant::floats(&[gains.len()], values)));
        let input = self.name(&op.x);
        let scaled = self.editor.node(Operator::Mul, &[&input, &gains]);
        Ok(self.editor.node(Operator::Add, &[&scaled, &shifts]))
    }
}
