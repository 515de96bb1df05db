//! Random graphs of the operators that networks are made of, on tract and on onnxruntime.
#![cfg(feature = "ort")]

use std::path::Path;

use limbic_modelfile::{Constant, Data, Geometry, Graph, Node, Operator, Port};
use limbic_runtime::{Engine, Session};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

/// A tensor's name and its shape, whose first axis is the batch.
type Known = (String, Vec<usize>);

struct Builder {
    graph: Graph,
    tensors: Vec<Known>,
    random: Xoshiro256PlusPlus,
}

impl Builder {
    fn new(seed: u64, shape: &[usize]) -> Self {
        let inputs = vec![Port { name: "input".into(), shape: shape[1..].into() }];
        Self {
            graph: Graph { inputs, ..Graph::default() },
            tensors: vec![("input".into(), shape.into())],
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
        }
    }

    fn noise(&mut self, shape: &[usize]) -> Vec<f32> {
        (0..shape.iter().product()).map(|_| self.random.random_range(0.5..1.5)).collect()
    }

    fn constant(&mut self, constant: Constant) -> String {
        let name = format!("c{}", self.graph.constants.len());
        self.graph.constants.insert(name.clone(), constant);
        name
    }

    fn ints(&mut self, values: &[usize]) -> String {
        self.constant(Constant::ints(values.iter().map(|&value| value as i64).collect()))
    }

    fn node(&mut self, operator: Operator, inputs: &[&str], shape: Vec<usize>) -> String {
        let name = format!("t{}", self.graph.nodes.len());
        self.graph.nodes.push(Node::new(operator, inputs, &name));
        self.tensors.push((name.clone(), shape));
        name
    }

    fn transpose(&mut self, (name, shape): &Known, order: &[usize]) -> String {
        self.node(
            Operator::transpose(order),
            &[name],
            order.iter().map(|&axis| shape[axis]).collect(),
        )
    }

    /// Adds a node on the newest tensor. Every value stays positive.
    fn grow(&mut self) {
        let known = self.tensors.last().unwrap().clone();
        let (name, mut shape) = known.clone();
        let axis = self.random.random_range(1..shape.len());
        let joining =
            [Operator::Add, Operator::Mul, Operator::Div].choose(&mut self.random).unwrap().clone();
        match self.random.random_range(0..7) {
            0 => {
                let mut order = Vec::from_iter(0..shape.len());
                order[1..].shuffle(&mut self.random);
                self.transpose(&known, &order);
            }
            1 => {
                let start = self.random.random_range(0..shape[axis]);
                let end = self.random.random_range(start..shape[axis]) + 1;
                let [first, last, along] = [start, end, axis].map(|value| self.ints(&[value]));
                shape[axis] = end - start;
                self.node(Operator::Slice, &[&name, &first, &last, &along], shape);
            }
            2 => {
                let root = self.node(Operator::Sqrt, &[&name], shape.clone());
                shape[axis] *= 3;
                self.node(Operator::Concat { axis: axis as i64 }, &[&name, &root, &name], shape);
            }
            3 => {
                shape[1..].reverse();
                let wanted = self.ints(&shape);
                self.node(Operator::Reshape, &[&name, &wanted], shape);
            }
            4 => {
                let fits =
                    |other: &&Known| other.1.iter().zip(&shape).all(|(a, b)| a == b || *a == 1);
                let earlier: Vec<_> = self.tensors.iter().filter(fits).cloned().collect();
                let (other, _) = earlier.choose(&mut self.random).unwrap();
                self.node(joining, &[other, &name], shape);
            }
            _ => {
                let mut own = shape[axis..].to_vec();
                for (own, result) in own.iter_mut().zip(&mut shape[axis..]) {
                    let full = if *result == 1 { 3 } else { *result };
                    *own = *[1, full].choose(&mut self.random).unwrap();
                    *result = (*own).max(*result);
                }
                let values = self.noise(&own);
                let other = self.constant(Constant::floats(&own, values));
                let mut operands = [name.as_str(), &other];
                operands.shuffle(&mut self.random);
                self.node(joining, &operands, shape);
            }
        }
    }

    /// Weights from -0.5 to 0.5.
    fn weights(&mut self, shape: &[usize]) -> String {
        let values = self.noise(shape).iter().map(|value| value - 1.0).collect();
        self.constant(Constant::floats(shape, values))
    }

    fn number(&mut self, value: f32) -> String {
        self.constant(Constant::floats(&[], vec![value]))
    }

    /// A kernel that fits `shape`, which becomes the result's.
    fn geometry(&mut self, shape: &mut [usize], may_dilate: bool) -> Geometry {
        let mut geometry = Geometry::default();
        let is_plain = self.random.random_bool(0.3);
        for length in &mut shape[2..] {
            let taps = self.random.random_range(1..=(*length).min(4));
            let may_dilate = may_dilate && !is_plain && 2 * taps <= *length;
            let dilation = self.random.random_range(1..=1 + usize::from(may_dilate));
            let stride = if is_plain { 1 } else { self.random.random_range(1..=3) };
            let pads = [(); 2].map(|()| self.random.random_range(0..=taps / 2));
            *length = (*length + pads[0] + pads[1] - (taps - 1) * dilation - 1) / stride + 1;
            geometry.kernel.push(taps);
            geometry.strides.push(stride);
            geometry.pads.push(pads);
            geometry.dilations.push(dilation);
        }
        if !geometry.is_dilated() {
            geometry.dilations.clear();
        }
        geometry
    }

    /// A convolution's geometry and the shape of its weights. `shape` becomes the result's.
    fn convolution(&mut self, shape: &mut [usize]) -> (Geometry, Vec<usize>) {
        let groups = *[1, 1, shape[1]].choose(&mut self.random).unwrap();
        let geometry = Geometry { groups: Some(groups), ..self.geometry(shape, true) };
        let maps = if groups == 1 { self.random.random_range(1..20) } else { groups };
        let weights = [&[maps, shape[1] / groups], &geometry.kernel[..]].concat();
        shape[1] = maps;
        (geometry, weights)
    }

    /// Adds a layer on the newest tensor.
    fn add_layer(&mut self) {
        let (name, mut shape) = self.tensors.last().unwrap().clone();
        let axis = self.random.random_range(1..shape.len());
        match self.random.random_range(0..7) {
            0 | 1 => {
                let (geometry, weights) = self.convolution(&mut shape);
                let (weights, biases) = (self.weights(&weights), self.weights(&weights[..1]));
                self.node(Operator::Conv(geometry), &[&name, &weights, &biases], shape)
            }
            2 => {
                let geometry = self.geometry(&mut shape, true);
                self.node(Operator::MaxPool(geometry), &[&name], shape)
            }
            3 => {
                let geometry = self.geometry(&mut shape, false);
                let counts_padding = self.random.random();
                self.node(Operator::AveragePool { geometry, counts_padding }, &[&name], shape)
            }
            4 => self.node(Operator::Softmax { axis: axis as i64 }, &[&name], shape),
            5 => {
                let reductions = [Operator::ReduceMax, Operator::ReduceMean, Operator::ReduceSum];
                let reduction = reductions.choose(&mut self.random).unwrap().clone();
                let axes = Vec::from_iter(axis..self.random.random_range(axis..shape.len()) + 1);
                shape[axis..][..axes.len()].fill(1);
                let axes = self.ints(&axes);
                self.node(reduction, &[&name, &axes], shape)
            }
            _ => {
                let functions = [Operator::Relu, Operator::Sigmoid, Operator::Tanh];
                let function = functions.choose(&mut self.random).unwrap().clone();
                self.node(function, &[&name], shape)
            }
        };
    }

    /// Adds a convolution on bytes, whose result has steps of `step`.
    fn add_int8_convolution(&mut self, step: f32) {
        let (name, mut shape) = self.tensors.last().unwrap().clone();
        let zeros = [self.random.random_range(0..100), self.random.random_range(100..150)];
        let [input_zero, zero] =
            zeros.map(|zero| self.constant(Constant { shape: vec![], data: Data::U8(vec![zero]) }));
        let (input_step, step) = (self.number(0.01), self.number(step));
        let bytes = self.node(Operator::QuantizeLinear, &[&name, &input_step, &input_zero], vec![]);
        let (geometry, kernel) = self.convolution(&mut shape);
        // Sums of two products must fit 16 bits, as onnxruntime needs on some processors.
        let weights = (0..kernel.iter().product()).map(|_| self.random.random_range(-63..=63));
        let weights = Constant { data: Data::I8(weights.collect()), shape: kernel };
        let (weights, maps) = (self.constant(weights), shape[1]);
        let steps = self.noise(&[maps]).iter().map(|own| own / 200.0).collect();
        let biases = (0..maps).map(|_| self.random.random_range(-5000..5000)).collect();
        let [steps, zeros, biases] = [Data::F32(steps), Data::I8(vec![0; maps]), Data::I32(biases)]
            .map(|data| self.constant(Constant { shape: vec![maps], data }));
        let inputs =
            [&bytes, &input_step, &input_zero, &weights, &steps, &zeros, &step, &zero, &biases];
        let sums = self.node(Operator::QLinearConv(geometry), &inputs.map(String::as_str), vec![]);
        self.node(Operator::DequantizeLinear, &[&sums, &step, &zero], shape);
    }

    /// Both engines' values of the newest tensor, after `change` to a random input.
    fn answers(mut self, change: impl FnOnce(&mut [f32]), case: &str) -> [Vec<f32>; 2] {
        let ((name, shape), input_shape) =
            (self.tensors.last().unwrap(), self.tensors[0].1.clone());
        self.graph.outputs = vec![Port { name: name.clone(), shape: shape[1..].into() }];
        let mut input = self.noise(&input_shape);
        change(&mut input);
        [Engine::Tract, Engine::Ort].map(|engine| {
            let mut session = Session::new(&self.graph, Path::new(case), engine).unwrap();
            session.run(input_shape[0], &[&input]).unwrap().remove(0)
        })
    }

    /// Runs two inputs in turn, so that anything left in a buffer shows.
    fn check(mut self, outputs: &[Known], case: &str) {
        let port = |(name, shape): &Known| Port { name: name.clone(), shape: shape[1..].into() };
        self.graph.outputs = outputs.iter().map(port).collect();
        let open = |engine| Session::new(&self.graph, Path::new(case), engine).unwrap();
        let (mut tract, mut ort, shape) =
            (open(Engine::Tract), open(Engine::Ort), self.tensors[0].1.clone());
        for _ in 0..2 {
            let input = self.noise(&shape);
            let [ours, theirs] =
                [&mut tract, &mut ort].map(|own| own.run(shape[0], &[&input]).unwrap());
            assert_eq!(ours.len(), outputs.len());
            for (ours, theirs) in ours.iter().zip(&theirs) {
                let largest = theirs.iter().fold(0.1, |largest: f32, own| largest.max(own.abs()));
                assert_close(ours, theirs, 1e-5 * largest, case);
            }
        }
    }
}

fn assert_close(ours: &[f32], theirs: &[f32], tolerance: f32, case: &str) {
    assert_eq!(ours.len(), theirs.len(), "{case}");
    for (ours, theirs) in ours.iter().zip(theirs) {
        assert!((ours - theirs).abs() <= tolerance, "{case}: {ours}, not {theirs}");
    }
}

fn shape_of_maps(seed: u64) -> Vec<usize> {
    let lengths: [&[usize]; 4] = [&[40], &[1, 33], &[9, 12], &[3, 4, 6]];
    [&[1 + seed as usize % 2, 1 + seed as usize % 7], lengths[seed as usize / 2 % 4]].concat()
}

#[test]
fn layers_agree_with_onnxruntime() {
    for seed in 0..600 {
        let mut builder = Builder::new(seed, &shape_of_maps(seed));
        for _ in 0..4 {
            builder.add_layer();
        }
        let outputs = [builder.tensors[2].clone(), builder.tensors[4].clone()];
        builder.check(&outputs, &format!("seed {seed}"));
    }
}

#[test]
fn int8_convolutions_agree_with_onnxruntime_within_a_step() {
    const STEP: f32 = 0.05;
    for seed in 0..300 {
        let (mut builder, case) =
            (Builder::new(seed, &shape_of_maps(seed)), format!("seed {seed}"));
        builder.add_int8_convolution(STEP);
        let [ours, theirs] = builder.answers(|_| {}, &case);
        assert_close(&ours, &theirs, 1.01 * STEP, &case);
    }
}

/// onnxruntime's maxima keep or drop a NaN by its place, so tract may give more of them.
#[test]
fn no_layer_makes_a_number_where_onnxruntime_has_none() {
    for seed in 0..900 {
        let mut builder = Builder::new(seed, &shape_of_maps(seed));
        builder.add_layer();
        let operator = builder.graph.nodes[0].operator.clone();
        let odd = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY][seed as usize % 3];
        let (case, every) = (format!("seed {seed}: {odd} in {operator:?}"), 1 + seed as usize % 11);
        let spoil = |input: &mut [f32]| input.iter_mut().step_by(every).for_each(|own| *own = odd);
        let [ours, theirs] = builder.answers(spoil, &case);
        for (ours, theirs) in ours.into_iter().zip(theirs) {
            // A maximum may start from the lowest number, and not from -inf.
            let is_number = |value: f32| value.abs() < f32::MAX;
            let agrees = if is_number(ours) {
                (ours - theirs).abs() <= 1e-4 * ours.abs().max(1.0)
            } else {
                !is_number(theirs) || odd.is_nan()
            };
            assert!(agrees, "{case}: {ours}, not {theirs}");
        }
    }
}

#[test]
fn moves_and_arithmetic_agree_with_onnxruntime() {
    for seed in 0..300 {
        let shape = [1 + seed as usize % 2, 3, 1 + seed as usize % 5, 11];
        let mut builder = Builder::new(seed, &shape);
        (0..10).for_each(|_| builder.grow());
        let outputs = [builder.tensors[4].clone(), builder.tensors.last().unwrap().clone()];
        builder.check(&outputs, &format!("seed {seed}"));
    }
}

#[test]
fn powers_of_bands_agree_with_onnxruntime() {
    // The last has more filters in a band than samples.
    for (rows, samples, widths) in
        [(1, 128, [67, 5, 30]), (70, 50, [13, 24, 12]), (17, 9, [4, 30, 1])]
    {
        let (mut builder, columns) = (Builder::new(1, &[1, rows, samples]), widths.iter().sum());
        let filters = builder.noise(&[samples, columns]).iter().map(|own| own - 1.0).collect();
        let shares = widths.iter().flat_map(|&width| builder.noise(&[2]).repeat(width)).collect();
        let filters = builder.constant(Constant::floats(&[samples, columns], filters));
        let shares = builder.constant(Constant::floats(&[columns, 2], shares));
        let filtered = builder.node(Operator::MatMul, &["input", &filters], vec![]);
        let squared = builder.node(Operator::Mul, &[&filtered, &filtered], vec![]);
        let powers = builder.node(Operator::MatMul, &[&squared, &shares], vec![]);
        builder.check(&[(powers, vec![1, rows, 2])], &format!("{rows} signals"));
    }
}

#[test]
fn covariances_of_bands_agree_with_onnxruntime() {
    for (batch, size, samples) in [(1, 2, 9), (2, 19, 67), (1, 32, 128), (3, 62, 200)] {
        let (mut builder, used) = (Builder::new(0, &[batch, size, samples]), [3, 21, 0, 17]);
        let (bands, width) = (used.len(), 21);
        let mut filters = builder.noise(&[samples, bands * width]);
        for (index, weight) in filters.iter_mut().enumerate() {
            *weight = if index % width < used[index / width % bands] { *weight - 1.0 } else { 0.0 };
        }
        let filters = builder.constant(Constant::floats(&[samples, bands * width], filters));
        let filtered = builder.node(Operator::MatMul, &["input", &filters], vec![]);
        let shape = vec![batch, size, bands, width];
        let wanted = builder.ints(&shape);
        let banded = (builder.node(Operator::Reshape, &[&filtered, &wanted], vec![]), shape);
        let [left, right] =
            [[0, 2, 1, 3], [0, 2, 3, 1]].map(|order| builder.transpose(&banded, &order));
        let product = builder.node(Operator::MatMul, &[&left, &right], vec![]);
        builder.check(&[(product, vec![batch, bands, size, size])], &format!("{size} electrodes"));
    }
}
