//! Runs each kind of operator once with Limbic's kernel and once with tract's own, and compares
//! the results. It yields before and after each run, where `scripts/check-aarch64` counts instructions.

use std::error::Error;
use std::path::Path;
use std::thread::yield_now;

use limbic_modelfile::{Attribute, Constant, Data, Graph, Node, Port};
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

    fn then(mut self, operator: &str, constants: Vec<Constant>) -> Self {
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

    fn with(mut self, name: &str, value: Attribute) -> Self {
        let last = self.0.nodes.pop().map(|node| node.with(name, value));
        self.0.nodes.extend(last);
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
    let pads = |taps: usize| Attribute::Ints(vec![taps as i64 / 2; 4]);
    let convolution =
        |taps| image().then("Conv", vec![floats(&[64, 64, taps, taps])]).with("pads", pads(taps));
    let each = |data| Constant { shape: vec![64], data };
    let weights =
        vec![bytes(&[64, 64, 3, 3]), each(Data::F32(vec![0.005; 64])), each(Data::I8(vec![0; 64]))];
    let operands =
        [levels(0.03131), weights, levels(0.2), vec![each(Data::I32(vec![5; 64]))]].concat();
    let quantised = |chain: Chain| chain.then("QuantizeLinear", levels(0.03131));
    let two = || Attribute::Ints(vec![2, 2]);
    let rows = || Chain::on(&[32, 384]);
    let filtered = || Chain::on(&[32, 128]).then("MatMul", vec![floats(&[128, 256])]);
    let bands = (0..256 * 4).map(|at| f32::from(at / 256 == at % 4)).collect();
    let turn = |chain: Chain, order: [i64; 4]| {
        chain.then("Transpose", vec![]).reading(2).with("perm", Attribute::Ints(order.into()))
    };
    let banded = filtered().then("Reshape", vec![Constant::ints(vec![1, 32, 4, 64])]);
    vec![
        ("Conv, 3 x 3", convolution(3)),
        ("Conv, 5 x 5", convolution(5)),
        ("MatMul", rows().then("MatMul", vec![floats(&[384, 384])])),
        ("MatMul, two outputs", Chain::on(&[65_536]).then("MatMul", vec![floats(&[65_536, 2])])),
        ("MatMul of stacks", Chain::on(&[4, 32, 32]).then("MatMul", vec![]).and(0)),
        (
            "Band powers",
            filtered()
                .then("Mul", vec![])
                .and(1)
                .then("MatMul", vec![Constant::floats(&[256, 4], bands)]),
        ),
        (
            "Band covariances",
            turn(turn(banded, [0, 2, 3, 1]), [0, 2, 1, 3]).then("MatMul", vec![]).and(3),
        ),
        (
            "Mul by a mean",
            image().then("ReduceMean", vec![Constant::ints(vec![1])]).then("Mul", vec![]).and(0),
        ),
        ("Softmax", rows().then("Softmax", vec![])),
        (
            "LayerNormalization",
            rows()
                .then("LayerNormalization", vec![floats(&[384]); 2])
                .with("epsilon", Attribute::Float(1e-5)),
        ),
        ("ReduceMean", image().then("ReduceMean", vec![Constant::ints(vec![1])])),
        ("ReduceMax", rows().then("ReduceMax", vec![Constant::ints(vec![2])])),
        (
            "MaxPool",
            image().then("MaxPool", vec![]).with("kernel_shape", two()).with("strides", two()),
        ),
        ("QuantizeLinear and back", quantised(image()).then("DequantizeLinear", levels(0.03131))),
        (
            "QLinearConv, with both",
            quantised(image())
                .then("QLinearConv", operands)
                .with("pads", pads(3))
                .then("DequantizeLinear", levels(0.2)),
        ),
        (
            "MatMulInteger, with both",
            quantised(rows())
                .then("MatMulInteger", vec![bytes(&[384, 384]), levels(0.03131).remove(1)])
                .then("Cast", vec![])
                .with("to", Attribute::Int(1)),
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
