//! Builds a graph for any batch from operations on one window.
//!
//! A [`Flow`] has the shape that the original graph gives it for one window. In the new graph the
//! windows' values follow one another, so a reshape costs nothing until an operator needs axes.

use std::collections::{HashMap, HashSet};

use limbic_modelfile::{Constant, Editor, Graph, Operator};

use crate::{Refusal, ensure};

/// A tensor that depends on the signal.
#[derive(Clone)]
pub struct Flow {
    pub name: String,
    /// For one window.
    pub shape: Vec<usize>,
    /// The axes that `name` has in the graph, after its first.
    tail: Vec<usize>,
}

#[derive(Clone)]
pub enum Value {
    Flow(Flow),
    Fixed { shape: Vec<usize>, values: Vec<f32> },
}

impl Flow {
    /// A tensor of the graph, whose first axis is the batch.
    pub fn of(name: &str, tail: &[usize]) -> Self {
        Self { name: name.into(), shape: [&[1], tail].concat(), tail: tail.to_vec() }
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn reshaped(&self, shape: &[usize]) -> Self {
        Self { shape: shape.to_vec(), ..self.clone() }
    }
}

impl Value {
    pub fn matrix([rows, columns]: [usize; 2], value: impl Fn(usize, usize) -> f64) -> Self {
        let values =
            (0..rows * columns).map(|index| value(index / columns, index % columns) as f32);
        Self::Fixed { shape: vec![rows, columns], values: values.collect() }
    }

    pub fn shape(&self) -> &[usize] {
        match self {
            Self::Flow(Flow { shape, .. }) | Self::Fixed { shape, .. } => shape,
        }
    }

    pub fn reshaped(self, shape: &[usize]) -> Self {
        match self {
            Self::Flow(flow) => flow.reshaped(shape).into(),
            Self::Fixed { values, .. } => Self::Fixed { shape: shape.to_vec(), values },
        }
    }
}

impl From<Flow> for Value {
    fn from(flow: Flow) -> Self {
        Self::Flow(flow)
    }
}

impl From<&Flow> for Value {
    fn from(flow: &Flow) -> Self {
        Self::Flow(flow.clone())
    }
}

impl From<f32> for Value {
    fn from(number: f32) -> Self {
        Self::Fixed { shape: Vec::new(), values: vec![number] }
    }
}

/// `shape` with ones before it.
pub fn ranked(shape: &[usize], rank: usize) -> Vec<usize> {
    [&vec![1; rank.saturating_sub(shape.len())], shape].concat()
}

pub struct Writer {
    pub editor: Editor,
    pub multiply_adds: u64,
    /// The names of the constants of two axes.
    matrices: Vec<String>,
    /// The names of the constants that were computed here, and so are not the network's parameters.
    pub tables: HashSet<String>,
}

impl Writer {
    pub fn new() -> Self {
        Self {
            editor: Editor::new(Graph::default(), "t"),
            multiply_adds: 0,
            matrices: Vec::new(),
            tables: HashSet::new(),
        }
    }

    /// Notes the constants that `work` adds as tables.
    pub fn with_tables<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let earlier: HashSet<String> = self.editor.graph.constants.keys().cloned().collect();
        let result = work(self);
        let added = self.editor.graph.constants.keys().filter(|name| !earlier.contains(*name));
        self.tables.extend(added.cloned());
        result
    }

    /// Makes equal lists of axes, lengths or indices one constant. A recurrent layer writes
    /// thousands, and tract compares each constant with all the others as it loads.
    pub fn share_lists(&mut self) {
        let Graph { nodes, constants, .. } = &mut self.editor.graph;
        let mut firsts = HashMap::new();
        for input in nodes.iter_mut().flat_map(|node| &mut node.inputs) {
            if let Some(list) = constants.get(input).and_then(Constant::as_ints) {
                *input = firsts.entry(list).or_insert_with(|| input.clone()).clone();
            }
        }
    }

    pub fn constant(&mut self, constant: Constant) -> String {
        // The steps of a recurrent layer share a matrix, and so do transforms of one length.
        let constants = &self.editor.graph.constants;
        if let Some(shared) = self.matrices.iter().find(|name| constants[*name] == constant) {
            return shared.clone();
        }
        // Int8 takes only a product whose constant is named as a weight.
        let role = if constant.shape.len() >= 2 { ".weight" } else { "" };
        let name = self.editor.fresh_name() + role;
        self.matrices.extend((constant.shape.len() == 2).then(|| name.clone()));
        self.editor.graph.constants.insert(name.clone(), constant);
        name
    }

    /// The name of `x` with these axes after its first.
    pub fn laid(&mut self, x: &Flow, tail: &[usize]) -> String {
        if x.tail == tail {
            return x.name.clone();
        }
        let lengths = tail.iter().map(|&length| length as i64);
        self.editor.reshape(&x.name, [-1].into_iter().chain(lengths).collect())
    }

    /// Runs `work` on `x` laid out so that the batch lies on none of `axes`: in the first axis if
    /// that is not among them, and otherwise in one of its own. `work` is told how far the axes
    /// moved, and names a result that has `shape`.
    pub fn along(
        &mut self,
        x: &Flow,
        axes: &[usize],
        shape: &[usize],
        work: impl FnOnce(&mut Self, &str, usize) -> String,
    ) -> Flow {
        let moved = usize::from(x.shape.is_empty() || axes.contains(&0));
        let input = self.laid(x, &x.shape[1 - moved..]);
        Flow {
            name: work(self, &input, moved),
            shape: shape.to_vec(),
            tail: shape[1 - moved..].to_vec(),
        }
    }

    pub fn unary(&mut self, operator: Operator, x: &Flow) -> Flow {
        Flow { name: self.editor.node(operator, &[&x.name]), ..x.clone() }
    }

    pub fn with_number(&mut self, operator: Operator, x: &Flow, number: f32) -> Flow {
        let number = self.editor.scalar(number);
        Flow { name: self.editor.node(operator, &[&x.name, &number]), ..x.clone() }
    }

    /// An operator of two operands, which broadcast.
    pub fn binary(&mut self, operator: Operator, a: impl Into<Value>, b: impl Into<Value>) -> Flow {
        self.each(operator, &[a.into(), b.into()])
    }

    /// The second operand where the first is 1.0, and the third where it is 0.0. What is not chosen
    /// has no effect, even if it is NaN.
    pub fn choice(&mut self, operands: [Value; 3]) -> Flow {
        self.each(Operator::Where, &operands)
    }

    fn each(&mut self, operator: Operator, operands: &[Value]) -> Flow {
        let rank = operands.iter().map(|operand| operand.shape().len()).max().unwrap_or(0);
        let mut shape = vec![1; rank];
        for operand in operands {
            for (length, own) in shape.iter_mut().zip(ranked(operand.shape(), rank)) {
                *length = own.max(*length);
            }
        }
        self.broadcasting(operator, operands, &shape, rank > 0)
    }

    /// The batch shares the first axis if `may_share`, and if no operand is repeated along it.
    fn broadcasting(
        &mut self,
        operator: Operator,
        operands: &[Value],
        shape: &[usize],
        may_share: bool,
    ) -> Flow {
        let rank = shape.len();
        let shares = may_share
            && operands.iter().all(|operand| match operand {
                Value::Flow(x) => ranked(&x.shape, rank)[0] == shape[0],
                Value::Fixed { shape, .. } => ranked(shape, rank)[0] == 1,
            });
        let first = usize::from(shares);
        let name = |operand: &Value| match operand {
            Value::Flow(x) => self.laid(x, &ranked(&x.shape, rank)[first..]),
            Value::Fixed { shape, values } => {
                self.constant(Constant::floats(shape, values.clone()))
            }
        };
        let mut names: Vec<String> = operands.iter().map(name).collect();
        if operator == Operator::Where {
            let zero = self.editor.scalar(0.0);
            names[0] = self.editor.node(Operator::Greater, &[&names[0], &zero]);
        }
        let name =
            self.editor.node(operator, &names.iter().map(String::as_str).collect::<Vec<_>>());
        Flow { name, shape: shape.to_vec(), tail: shape[first..].to_vec() }
    }

    /// A product of operands that each have at least two axes.
    pub fn matmul(&mut self, a: impl Into<Value>, b: impl Into<Value>) -> Refusal<Flow> {
        let operands = [a.into(), b.into()];
        let rank = operands[0].shape().len().max(operands[1].shape().len());
        let [a, b] = operands.each_ref().map(|operand| ranked(operand.shape(), rank));
        ensure(rank >= 2 && a[rank - 1] == b[rank - 2], || {
            format!("{a:?} and {b:?} cannot be multiplied")
        })?;
        let mut shape: Vec<usize> = a.iter().zip(&b).map(|(&a, &b)| a.max(b)).collect();
        (shape[rank - 2], shape[rank - 1]) = (a[rank - 2], b[rank - 1]);
        self.multiply_adds += (shape.iter().product::<usize>() * a[rank - 1]) as u64;
        if let [Value::Flow(x), Value::Fixed { shape: matrix, values }] = &operands
            && let &[depth, columns] = &matrix[..]
        {
            // Engines are fastest on two axes.
            let (rows, weight) =
                (self.laid(x, &[depth]), self.constant(Constant::floats(matrix, values.clone())));
            return Ok(Flow {
                name: self.editor.node(Operator::MatMul, &[&rows, &weight]),
                shape,
                tail: vec![columns],
            });
        }
        Ok(self.broadcasting(Operator::MatMul, &operands, &shape, rank > 2))
    }

    /// A reduction that leaves each of `axes` with length 1.
    pub fn reduce(&mut self, operator: Operator, x: &Flow, axes: &[usize]) -> Flow {
        let mut shape = x.shape.clone();
        let axes: Vec<usize> = axes.iter().copied().filter(|&axis| shape[axis] > 1).collect();
        if axes.is_empty() {
            return x.clone();
        }
        for &axis in &axes {
            shape[axis] = 1;
        }
        self.along(x, &axes, &shape, |writer, input, moved| {
            let axes: Vec<usize> = axes.iter().map(|axis| axis + moved).collect();
            writer.editor.reduce(operator, input, &axes)
        })
    }

    /// `ln(1 + eˣ)`, in a form that cannot overflow.
    pub fn softplus(&mut self, x: &Flow) -> Flow {
        let size = self.unary(Operator::Abs, x);
        let share = self.unary(Operator::Sigmoid, &size);
        let bend = self.unary(Operator::Log, &share);
        let above = self.unary(Operator::Relu, x);
        self.binary(Operator::Sub, above, bend)
    }

    /// `x` with mean 0 and variance 1 over `axes`.
    pub fn standardised(&mut self, x: &Flow, axes: &[usize], epsilon: f32) -> Flow {
        let mean = self.reduce(Operator::ReduceMean, x, axes);
        let centred = self.binary(Operator::Sub, x, mean);
        let squares = self.binary(Operator::Mul, &centred, &centred);
        let variance = self.reduce(Operator::ReduceMean, &squares, axes);
        let variance = self.with_number(Operator::Add, &variance, epsilon);
        let deviation = self.unary(Operator::Sqrt, &variance);
        self.binary(Operator::Div, centred, deviation)
    }

    /// Gives `x` a name of its own, as `[batch, tail]`.
    pub fn named(&mut self, x: &Flow, tail: &[usize], name: &str) -> Flow {
        let input = self.laid(x, tail);
        self.editor.node(Operator::Identity, &[&input]);
        self.editor.name_last(name);
        Flow::of(name, tail)
    }
}
