//! Runs each kind of operator once with Limbic's kernel and once with tract's own, and compares
//! the results. It yields before and after each run, where `scripts/check-aarch64` counts instructions.

use std::error::Error;
use std::path::Path;
use std::thread::yield_now;

use limbic_modelfile::{Constant, Data, Geometry, Graph, Node, Operator, Port};
use limbic_runtime::{Engine, Session};
use tract_onnx::prelude::*;

/// From -2 to 2.
fn noise(length: usize) -> Vec<f32> {
    let hash = |index: usize| (index as u32).wrapping_pow(3).wrapping_mul(2_654_435_761) >> 16;
    (0..length).map(|index| hash(index) as f32 / 16_384.0 - 2.0).collect()
}

/// A chain of nodes, each of which reads the one before.
struct Chain(Graph);

impl Chain {
    fn on(shape: &[usize]) -> Self {
        Self(Graph {
            inputs: vec![Port { name: "0".into(), shape: shape.into() }],
            ..Graph::default()
        })
    }

    fn then(mut self, operator: Operator, constants: Vec<Constant>) -> Self {
        let number = self.0.nodes.len();
        let mut node = Node::new(operator, &[&number.to_string()], &(number + 1).to_string());
        for constant in constants {
            node.inputs.push(format!("c{}", self.0.constants.len()));
            self.0.constants.insert(node.inputs[node.inputs.len() - 1].clone(), constant);
        }
        self.0.outputs = vec![Port { name: node.output.clone(), shape: Vec::new() }];
        self.0.nodes.push(node);
        self
    }

    /// Gives the last node a second operand: the chain's input for 0, and else that node's result.
    fn and(mut self, number: usize) -> Self {
        self.0.nodes.last_mut().into_iter().for_each(|node| node.inputs.push(number.to_string()));
        self
    }

    /// Lets the last node read an earlier result.
    fn reading(mut self, number: usize) -> Self {
        self.0.nodes.last_mut().into_iter().for_each(|node| node.inputs[0] = number.to_string());
        self
    }
}

fn floats(shape: &[usize]) -> Constant {
    Constant::floats(shape, noise(shape.iter().product()))
}

fn bytes(shape: &[usize]) -> Constant {
    let values = noise(shape.iter().product()).into_iter().map(|value| (value * 30.0) as i8);
    Constant { shape: shape.into(), data: Data::I8(values.collect()) }
}

fn levels(step: f32) -> Vec<Constant> {
    vec![Constant::floats(&[], vec![step]), Constant { shape: vec![], data: Data::U8(vec![128]) }]
}

fn cases() -> Vec<(&'static str, Chain)> {
    let image = || Chain::on(&[64, 19, 38]);
    let padded = |taps: usize| Geometry { pads: vec![[taps / 2; 2]; 2], ..Geometry::default() };
    let convolution =
        |taps| image().then(Operator::Conv(padded(taps)), vec![floats(&[64, 64, taps, taps])]);
    let each = |data| Constant { shape: vec![64], data };
    let weights =
        vec![bytes(&[64, 64, 3, 3]), each(Data::F32(vec![0.005; 64])), each(Data::I8(vec![0; 64]))];
    let operands =
        [levels(0.03131), weights, levels(0.2), vec![each(Data::I32(vec![5; 64]))]].concat();
    let quantised = |chain: Chain| chain.then(Operator::QuantizeLinear, levels(0.03131));
    let halving = Geometry { kernel: vec![2, 2], strides: vec![2, 2], ..Geometry::default() };
    let rows = || Chain::on(&[32, 384]);
    let filtered = || Chain::on(&[32, 128]).then(Operator::MatMul, vec![floats(&[128, 256])]);
    let bands = (0..256 * 4).map(|at| f32::from(at / 256 == at % 4)).collect();
    let turn = |chain: Chain, order: [usize; 4]| {
        chain.then(Operator::transpose(&order), vec![]).reading(2)
    };
    let banded = filtered().then(Operator::Reshape, vec![Constant::ints(vec![1, 32, 4, 64])]);
    vec![
        ("Conv, 3 x 3", convolution(3)),
        ("Conv, 5 x 5", convolution(5)),
        ("MatMul", rows().then(Operator::MatMul, vec![floats(&[384, 384])])),
        (
            "MatMul, two outputs",
            Chain::on(&[65_536]).then(Operator::MatMul, vec![floats(&[65_536, 2])]),
        ),
        ("MatMul of stacks", Chain::on(&[4, 32, 32]).then(Operator::MatMul, vec![]).and(0)),
        (
            "Band powers",
            filtered()
                .then(Operator::Mul, vec![])
                .and(1)
                .then(Operator::MatMul, vec![Constant::floats(&[256, 4], bands)]),
        ),
        (
            "Band covariances",
            turn(turn(banded, [0, 2, 3, 1]), [0, 2, 1, 3]).then(Operator::MatMul, vec![]).and(3),
        ),
        (
            "Mul by a mean",
            image()
                .then(Operator::ReduceMean, vec![Constant::ints(vec![1])])
                .then(Operator::Mul, vec![])
                .and(0),
        ),
        ("Softmax", rows().then(Operator::Softmax { axis: -1 }, vec![])),
        (
            "LayerNormalization",
            rows().then(
                Operator::LayerNormalization { axis: -1, epsilon: 1e-5 },
                vec![floats(&[384]); 2],
            ),
        ),
        ("ReduceMean", image().then(Operator::ReduceMean, vec![Constant::ints(vec![1])])),
        ("ReduceMax", rows().then(Operator::ReduceMax, vec![Constant::ints(vec![2])])),
        ("MaxPool", image().then(Operator::MaxPool(halving), vec![])),
        (
            "QuantizeLinear and back",
            quantised(image()).then(Operator::DequantizeLinear, levels(0.03131)),
        ),
        (
            "QLinearConv, with both",
            quantised(image())
                .then(Operator::QLinearConv(padded(3)), operands)
                .then(Operator::DequantizeLinear, levels(0.2)),
        ),
        (
            "MatMulInteger, with both",
            quantised(rows())
                .then(Operator::MatMulInteger, vec![bytes(&[384, 384]), levels(0.03131).remove(1)])
                .then(Operator::CastToFloat, vec![]),
        ),
    ]
}

/// The second run is the one that counts.
fn counted<T>(mut run: impl FnMut() -> T) -> T {
    run();
    yield_now();
    let result = run();
    yield_now();
    result
}

fn main() -> Result<(), Box<dyn Error>> {
    for (name, Chain(graph)) in cases() {
        eprint!("{name:26}");
        let shape = [&[1], &graph.inputs[0].shape[..]].concat();
        let input = noise(shape.iter().product());
        let mut session = Session::new(&graph, Path::new(name), Engine::Tract)?;
        let ours = counted(|| session.run(1, &[&input]))?;

        let model = tract_onnx::onnx()
            .with_ignore_output_shapes(true)
            .model_for_read(&mut &graph.to_bytes()[..])?;
        let model = model.with_input_fact(0, f32::fact(&shape).into())?.into_optimized()?;
        let mut plan = model.into_runnable()?.spawn()?;
        let theirs = counted(|| plan.run(tvec!(Tensor::from_shape(&shape, &input)?.into())))?;
        let theirs = theirs[0].try_as_plain_ram()?.as_slice::<f32>()?;
        let norm =
            |values: &mut dyn Iterator<Item = f32>| values.map(|x| x * x).sum::<f32>().sqrt();
        let error = norm(&mut ours[0].iter().zip(theirs).map(|(a, b)| a - b))
            / norm(&mut theirs.iter().copied());
        eprintln!(" {error:9.0e}");
        // A byte that rounds the other way is a whole step off.
        if error.is_nan() || error > if name.contains("Linear") { 3e-3 } else { 1e-4 } {
            return Err(format!("{name} differs from tract's").into());
        }
    }
    Ok(())
}
