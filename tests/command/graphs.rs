//! Random graphs of the operators that small networks are made of, on tract and on onnxruntime.

use std::path::Path;

use limbic_modelfile::{Constant, Graph, Node, Operator, Port};
use limbic_runtime::{Engine, Session};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::support::assert_close;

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
                let largest = theirs.iter().copied().fold(0.0, f32::max);
                assert_close(ours, theirs, 1e-5 * largest, case);
            }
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
