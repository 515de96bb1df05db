//! Seeded chains of operators on random shapes, which is where fusing, folding, strided views and
//! the reuse of buffers meet in ways that nobody thought of.

use limbic_modelfile::Data;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use crate::host::{Case, assert_cases_match};
use crate::net::{Net, signed};

#[derive(Clone)]
struct Tensor {
    name: String,
    shape: Vec<usize>,
}

impl Tensor {
    fn len(&self) -> usize {
        self.shape.iter().product()
    }
}

/// Adds one random operator to `x`. `earlier` may be used a second time.
fn grow(net: &mut Net, x: &Tensor, earlier: &[Tensor]) -> Tensor {
    let mut shape = x.shape.clone();
    let (rank, axis) = (shape.len(), net.rng.random_range(0..shape.len()));
    let name = match net.rng.random_range(0..18) {
        0..=3 => {
            let kept =
                shape[axis..].iter().map(|&length| if net.rng.random() { length } else { 1 });
            let kept: Vec<usize> = kept.collect();
            let constant = net.random(&kept, 1.5);
            match *["Add", "Sub", "Mul", "Div", "Max", "Min"].choose(&mut net.rng).unwrap() {
                operator if operator != "Div" && net.rng.random() => {
                    net.node(operator, &[&constant, &x.name])
                }
                operator => net.node(operator, &[&x.name, &constant]),
            }
        }
        4 => {
            let alike: Vec<&Tensor> =
                earlier.iter().filter(|other| other.len() == x.len()).collect();
            let other = alike.choose(&mut net.rng).unwrap();
            let other = net.reshape(&other.name, &shape);
            let operator = ["Add", "Sub", "Mul"].choose(&mut net.rng).unwrap();
            net.node(operator, &[&x.name, &other])
        }
        5 | 6 => {
            let operators =
                ["Relu", "Relu", "Neg", "Tanh", "Sigmoid", "Elu", "LeakyRelu", "Abs", "Erf"];
            let operator = operators.choose(&mut net.rng).unwrap();
            net.node(operator, &[&x.name])
        }
        7 => {
            let mut order: Vec<usize> = (0..rank).collect();
            order.shuffle(&mut net.rng);
            shape = order.iter().map(|&axis| x.shape[axis]).collect();
            let name = net.node("Transpose", &[&x.name]);
            net.set_list("perm", &order);
            name
        }
        8 => {
            let divisors: Vec<usize> =
                (1..=x.len()).filter(|&d| x.len().is_multiple_of(d)).collect();
            let first = *divisors.choose(&mut net.rng).unwrap();
            let rest = x.len() / first;
            shape =
                if rest.is_multiple_of(2) { vec![first, 2, rest / 2] } else { vec![first, rest] };
            net.reshape(&x.name, &shape)
        }
        9 => {
            let start = net.rng.random_range(0..shape[axis]);
            let step: i64 = *[1, 2, -1, -2].choose(&mut net.rng).unwrap();
            let (end, reach) =
                if step > 0 { (i64::MAX, shape[axis] - start) } else { (i64::MIN, start + 1) };
            shape[axis] = reach.div_ceil(step.unsigned_abs() as usize);
            let [a, b, c, d] = [start as i64, end, axis as i64 - rank as i64, step]
                .map(|value| net.ints(&[value]));
            net.node("Slice", &[&x.name, &a, &b, &c, &d])
        }
        10 | 11 => {
            let (side, length) = (rank - net.rng.random_range(1..=2), net.rng.random_range(1..12));
            let depth = std::mem::replace(&mut shape[side], length);
            let size = 1.0 / (depth as f32).sqrt();
            if side == rank - 1 {
                let right = net.random(&[depth, length], size);
                net.node("MatMul", &[&x.name, &right])
            } else {
                let left = net.random(&[length, depth], size);
                net.node("MatMul", &[&left, &x.name])
            }
        }
        12 => {
            shape[axis] = 1;
            let axes = net.ints(&[axis as i64]);
            let operator = ["ReduceSum", "ReduceMean", "ReduceMax"].choose(&mut net.rng).unwrap();
            let reduced = net.node(operator, &[&x.name, &axes]);
            if net.rng.random() {
                shape = x.shape.clone();
                net.node("Sub", &[&x.name, &reduced])
            } else {
                reduced
            }
        }
        13 => {
            shape[axis] *= 2;
            let other = net.node("Tanh", &[&x.name]);
            let name = net.node("Concat", &[&other, &x.name]);
            net.set("axis", axis as i64);
            name
        }
        14 => {
            let pads: Vec<usize> = (0..2 * rank).map(|_| net.rng.random_range(0..3) / 2).collect();
            (0..rank).for_each(|axis| shape[axis] += pads[axis] + pads[rank + axis]);
            let pads = net.ints(&signed(&pads));
            net.node("Pad", &[&x.name, &pads])
        }
        15 | 16 => {
            let (groups, length) = (shape[0], x.len() / shape[0]);
            let [each, taps, dilation] = [3, 5, 3].map(|end| net.rng.random_range(1..end));
            let rows = net.reshape(&x.name, &[1, groups, length]);
            let weights = net.random(&[groups * each, 1, taps], 0.6);
            let name = net.node("Conv", &[&rows, &weights]);
            net.set("group", groups as i64);
            net.set_list("dilations", &[dilation]);
            net.set_list("pads", &[(taps - 1) * dilation, 0]);
            shape = vec![1, groups * each, length];
            name
        }
        _ => {
            let length = std::mem::replace(&mut shape[axis], net.rng.random_range(1..5)) as i64;
            let indices = (0..shape[axis]).map(|_| net.rng.random_range(-length..length)).collect();
            let indices = net.constant(&[shape[axis]], Data::I64(indices));
            let name = net.node("Gather", &[&x.name, &indices]);
            net.set("axis", axis as i64);
            name
        }
    };
    Tensor { name, shape }
}

/// `LIMBIC_TEST_SEED` tries other graphs.
#[test]
fn random_chains_match_onnxruntime() {
    let seed = std::env::var("LIMBIC_TEST_SEED").map_or(0, |seed| seed.parse().unwrap());
    let mut net = Net::new(seed);
    let mut chain = |_| {
        let shape: Vec<usize> =
            (0..net.rng.random_range(2..5)).map(|_| net.rng.random_range(1..6)).collect();
        let mut tensors = vec![Tensor { name: net.source(&shape), shape }];
        let first = net.graph.nodes.len();
        for _ in 0..8 {
            let next = grow(&mut net, tensors.last().unwrap(), &tensors);
            tensors.push(next);
        }
        let operators: Vec<&str> =
            net.graph.nodes[first..].iter().map(|node| node.operator.name()).collect();
        let last = tensors.pop().unwrap();
        Case { name: format!("{} {operators:?}", last.name), len: last.len(), tensor: last.name }
    };
    let cases: Vec<Case> = (0..40).map(&mut chain).collect();
    assert_cases_match(net, &cases, 2e-5);
}
