//! The kernels on the board against onnxruntime, at the shapes that reach their edges.

use limbic_modelfile::{Attribute, Data};
use rand::RngExt;

use crate::host::{Case, assert_cases_match};
use crate::net::{Net, signed};

/// Input shape, output maps, kernel, strides, and the pads before then after each axis.
type Convolution = (&'static [usize], usize, &'static [usize], &'static [usize], &'static [usize]);

const CONVOLUTIONS: [Convolution; 8] = [
    (&[2, 3, 9, 9], 8, &[3, 3], &[1, 1], &[1, 1, 1, 1]),
    (&[1, 2, 4, 67], 6, &[3, 3], &[1, 1], &[1, 1, 1, 1]),
    (&[1, 2, 5, 5], 1, &[7, 7], &[1, 1], &[3, 3, 3, 3]),
    (&[1, 1, 6, 9, 9], 4, &[4, 4, 4], &[1, 1, 1], &[1, 1, 1, 2, 2, 2]),
    (&[1, 3, 7, 6, 11], 3, &[2, 3, 2], &[2, 1, 3], &[0, 4, 1, 1, 0, 3]),
    (&[1, 1, 4, 70], 2, &[1, 33], &[1, 2], &[0, 16, 0, 16]),
    (&[1, 27, 3, 4], 4, &[1, 3], &[1, 1], &[0, 0, 0, 0]),
    (&[3, 5, 13], 5, &[1], &[1], &[0, 0]),
];

/// Adds the convolution's node, with its pads as a Pad node of `zero` if that is given.
fn convolve(
    net: &mut Net,
    operator: &str,
    inputs: &[&str],
    zero: Option<&str>,
    convolution: Convolution,
) -> (String, usize) {
    let (shape, maps, taps, strides, pads) = convolution;
    let (before, after) = pads.split_at(taps.len());
    let padded = zero.map(|zero| {
        let pads = net.ints(&signed(&[&[0, 0], before, &[0, 0], after].concat()));
        net.node("Pad", &[inputs[0], &pads, zero])
    });
    let y = net.node(operator, &[&[padded.as_deref().unwrap_or(inputs[0])], &inputs[1..]].concat());
    net.set_list("strides", strides);
    if zero.is_none() {
        net.set_list("pads", pads);
    }
    let length = |axis: usize| {
        (shape[2 + axis] + before[axis] + after[axis] - taps[axis]) / strides[axis] + 1
    };
    (y, shape[0] * maps * (0..taps.len()).map(length).product::<usize>())
}

#[test]
fn convolutions_and_pools_match_onnxruntime() {
    let (mut net, mut cases) = (Net::new(3), Vec::new());
    for (index, convolution @ (shape, maps, taps, ..)) in CONVOLUTIONS.into_iter().enumerate() {
        let (x, bias) = (net.source(shape), net.random(&[maps], 1.0));
        let weights = net.random(&[&[maps, shape[1]], taps].concat(), 0.3);
        // A Pad of zeros joins the convolution; one of another value cannot.
        let zero = [None, Some(0.0), Some(0.5)][index % 3].map(|value| net.number(value));
        let inputs = &[x.as_str(), &weights, &bias][..3 - index % 2];
        let (mut tensor, len) = convolve(&mut net, "Conv", inputs, zero.as_deref(), convolution);
        for operator in ["Sub", "Div", "Relu", "Mul"].into_iter().take(index % 5) {
            let by_map = net.random(&[vec![maps], vec![1; taps.len()]].concat(), 1.0);
            tensor = net.node(
                operator,
                &[tensor.as_str(), &by_map][..if operator == "Relu" { 1 } else { 2 }],
            );
        }
        cases.push(Case { name: format!("Conv {convolution:?}"), tensor, len });
    }
    for (operator, taps, stride, pad, count_pad) in [
        ("MaxPool", 2, 2, 0, 0),
        ("MaxPool", 3, 2, 1, 0),
        ("AveragePool", 2, 2, 0, 0),
        ("AveragePool", 3, 1, 1, 0),
        ("AveragePool", 3, 2, 1, 1),
    ] {
        let x = net.source(&[2, 3, 7, 9]);
        let tensor = net.node(operator, &[&x]);
        net.set_list("kernel_shape", &[taps; 2]);
        net.set_list("strides", &[stride; 2]);
        net.set_list("pads", &[pad; 4]);
        if count_pad == 1 {
            net.set("count_include_pad", 1);
        }
        let len = 6 * [7, 9]
            .map(|length| (length + 2 * pad - taps) / stride + 1)
            .iter()
            .product::<usize>();
        cases.push(Case {
            name: format!("{operator} {taps} {stride} {pad} {count_pad}"),
            tensor,
            len,
        });
    }
    assert_cases_match(net, &cases, 2e-5);
}

#[test]
fn grouped_dilated_and_long_convolutions_match_onnxruntime() {
    let (mut net, mut cases) = (Net::new(6), Vec::new());
    // The input, and then the weights, groups, dilations and pads.
    type Shape = &'static [usize];
    let convolutions: [(Shape, Shape, usize, Shape, Shape); 6] = [
        (&[1, 6, 40], &[4, 3, 5], 2, &[1], &[2, 2]),
        (&[2, 4, 37], &[4, 1, 4], 4, &[3], &[9, 0]),
        (&[1, 4, 4, 30], &[8, 1, 4, 1], 4, &[1, 1], &[0, 0, 0, 0]),
        (&[1, 6, 7, 19], &[3, 2, 2, 3], 3, &[2, 4], &[1, 4, 0, 5]),
        (&[1, 1, 3, 150], &[5, 1, 1, 101], 1, &[1, 1], &[0, 50, 0, 50]),
        (&[1, 5, 1, 64], &[5, 1, 1, 16], 5, &[1, 1], &[0, 7, 0, 8]),
    ];
    for (shape, kernel, groups, dilations, pads) in convolutions {
        let (x, weights) = (net.source(shape), net.random(kernel, 0.3));
        let tensor = net.node("Conv", &[&x, &weights]);
        net.set("group", groups as i64);
        net.set_list("dilations", dilations);
        net.set_list("pads", pads);
        let length = |(axis, dilation): (usize, &usize)| {
            let padded = shape[2 + axis] + pads[axis] + pads[dilations.len() + axis];
            padded - (kernel[2 + axis] - 1) * dilation
        };
        let len =
            shape[0] * kernel[0] * dilations.iter().enumerate().map(length).product::<usize>();
        cases.push(Case { name: format!("Conv {kernel:?} in {groups}"), tensor, len });
    }
    assert_cases_match(net, &cases, 2e-5);
}

#[test]
fn a_choice_ignores_the_nan_or_infinity_that_it_does_not_take() {
    let (mut net, mut cases) = (Net::new(8), Vec::new());
    let (x, zero, lowest) = (net.source(&[3, 7]), net.number(0.0), net.number(f32::NEG_INFINITY));
    let (positive, root) = (net.node("Greater", &[&x, &zero]), net.node("Sqrt", &[&x]));
    let angle = net.node("Atan", &[&x]);
    let tensor = net.node("Where", &[&positive, &root, &angle]);
    cases.push(Case { name: "a root of positives".into(), tensor, len: 21 });

    let mask = net.constant(&[7], Data::F32(vec![0.0, 1.0, 0.0, 0.0, 1.0, 1.0, 0.0]));
    let hidden = net.node("Greater", &[&mask, &zero]);
    let masked = net.node("Where", &[&hidden, &lowest, &x]);
    cases.push(Case { name: "a mask".into(), tensor: net.node("Softmax", &[&masked]), len: 21 });

    // Only a NaN is not at least -inf.
    let axes = net.ints(&[-1]);
    let largest = [net.node("Max", &[&x, &root]), net.node("Min", &[&x, &root])];
    for (index, own) in largest.iter().enumerate() {
        let is_number = net.node("GreaterOrEqual", &[own, &lowest]);
        let ones = net.node("Cast", &[&is_number]);
        net.set("to", 1);
        let tensor = net.node("ReduceSum", &[&ones, &axes]);
        cases.push(Case { name: format!("numbers of extreme {index}"), tensor, len: 3 });
    }
    assert_cases_match(net, &cases, 2e-5);
}

#[test]
fn products_and_normalisations_match_onnxruntime() {
    let (mut net, mut cases) = (Net::new(4), Vec::new());
    let products: [(&[usize], &[usize], usize); 7] = [
        (&[6, 4, 4], &[6, 4, 4], 96),
        (&[2, 1, 3, 5], &[4, 5, 2], 48),
        (&[37, 30], &[30, 29], 37 * 29),
        (&[3, 2, 9], &[9, 31], 186),
        (&[3, 1, 9], &[3, 9, 2], 6),
        (&[9], &[2, 9, 3], 6),
        (&[2, 3, 9], &[9], 6),
    ];
    for (left, right, len) in products {
        let (a, b) = (net.source(left), net.source(right));
        cases.push(Case {
            name: format!("MatMul {left:?} {right:?}"),
            tensor: net.node("MatMul", &[&a, &b]),
            len,
        });
    }
    let mut add =
        |name: &str, tensor: String| cases.push(Case { name: name.into(), tensor, len: 105 });
    let (x, hundred) = (net.source(&[3, 5, 7]), net.number(100.0));
    for axis in [0, 1, -1] {
        add(&format!("Softmax {axis}"), net.node("Softmax", &[&x]));
        net.set("axis", axis);
    }
    for operator in ["Abs", "Sign", "Erf", "Elu", "LeakyRelu"] {
        add(operator, net.node(operator, &[&x]));
    }
    for operator in ["Elu", "LeakyRelu"] {
        add(&format!("{operator} with alpha"), net.node(operator, &[&x]));
        net.attribute("alpha", Attribute::Float(0.3));
    }
    for operator in ["Max", "Min"] {
        let bounds = net.random(&[5, 1], 1.0);
        add(operator, net.node(operator, &[&x, &bounds]));
    }
    let steep = net.node("Mul", &[&x, &hundred]);
    for operator in ["Softmax", "Sigmoid", "Tanh", "Erf"] {
        add(&format!("steep {operator}"), net.node(operator, &[&steep]));
    }
    let (scale, shift) = (net.random(&[7], 1.0), net.random(&[7], 1.0));
    add("LayerNormalization", net.node("LayerNormalization", &[&x, &scale, &shift]));
    add("LayerNormalization without bias", net.node("LayerNormalization", &[&x, &scale]));
    net.attribute("epsilon", Attribute::Float(0.5));
    let positive = net.node("Exp", &[&x]);
    for operator in ["Log", "Sqrt", "Reciprocal"] {
        add(operator, net.node(operator, &[&positive]));
    }
    add("Div", net.node("Div", &[&x, &positive]));
    add("Div of a constant", net.node("Div", &[&scale, &positive]));
    let constant = net.node("Mul", &[&scale, &shift]);
    let constant = net.node("Exp", &[&constant]);
    add("folded constants", net.node("Mul", &[&x, &constant]));
    assert_cases_match(net, &cases, 2e-5);
}

fn bytes(net: &mut Net, shape: &[usize]) -> String {
    let values = (0..shape.iter().product()).map(|_| net.rng.random_range(-127..=127)).collect();
    net.constant(shape, Data::I8(values))
}

fn scales(net: &mut Net, count: usize, size: f32) -> String {
    let values = (0..count).map(|_| size * net.rng.random_range(0.5..1.0)).collect();
    net.constant(&[count], Data::F32(values))
}

/// Integer arithmetic is exact, so one wrong step anywhere would exceed the tolerance.
#[test]
fn int8_kernels_match_onnxruntime() {
    let (mut net, mut cases) = (Net::new(5), Vec::new());
    let (step, output_step) = (net.number(0.0137), net.number(0.031));
    let [zero, other_zero, lowest] =
        [121, 90, 0].map(|zero| net.constant(&[], Data::U8(vec![zero])));
    let quantised = |net: &mut Net, shape: &[usize]| {
        let x = net.source(shape);
        net.node("QuantizeLinear", &[&x, &step, &zero])
    };
    for (index, convolution @ (shape, maps, taps, ..)) in CONVOLUTIONS.into_iter().enumerate() {
        let x = quantised(&mut net, shape);
        let (weights, scales) =
            (bytes(&mut net, &[&[maps, shape[1]], taps].concat()), scales(&mut net, maps, 0.004));
        let centred = net.constant(&[maps], Data::I8(vec![0; maps]));
        let bias = net
            .constant(&[maps], Data::I32((0..maps as i32).map(|map| 3001 * map - 5000).collect()));
        let output_zero = [&other_zero, &lowest][index % 2];
        let inputs =
            [&x, &step, &zero, &weights, &scales, &centred, &output_step, output_zero, &bias]
                .map(String::as_str);
        let pad = [Some(zero.as_str()), None, Some(&lowest)][index % 3];
        let (mut y, mut len) =
            convolve(&mut net, "QLinearConv", &inputs[..9 - index / 7], pad, convolution);
        if index == 0 {
            y = net.node("MaxPool", &[&y]);
            net.set_list("kernel_shape", &[2, 2]);
            net.set_list("strides", &[2, 2]);
            let turned = net.node("Transpose", &[&y]);
            net.set_list("perm", &[0, 1, 3, 2]);
            (y, len) = (net.node("Concat", &[&y, &turned]), 2 * 16 * 16);
            net.set("axis", 3);
        }
        let tensor = net.node("DequantizeLinear", &[&y, &output_step, output_zero]);
        cases.push(Case { name: format!("QLinearConv {convolution:?}"), tensor, len });
    }
    let x = quantised(&mut net, &[3, 40, 5]);
    let floats = net.node("DequantizeLinear", &[&x, &step, &zero]);
    let (squares, axis) =
        (net.node("Mul", &[&floats, &floats]), net.constant(&[1], Data::I64(vec![1])));
    let tensor = net.node("ReduceMean", &[&squares, &axis]);
    cases.push(Case { name: "mean square of bytes".into(), tensor, len: 15 });
    for (shape, columns) in [(&[1, 300][..], 16), (&[2, 3, 13], 5), (&[4, 8], 1)] {
        let (depth, batch) = shape.split_last().unwrap();
        let (x, weights) = (quantised(&mut net, shape), bytes(&mut net, &[*depth, columns]));
        let sums = net.node("MatMulInteger", &[&x, &weights, &zero]);
        let floats = net.node("Cast", &[&sums]);
        net.set("to", 1);
        let scales = scales(&mut net, columns, 1e-4);
        let (tensor, len) =
            (net.node("Mul", &[&floats, &scales]), batch.iter().product::<usize>() * columns);
        cases.push(Case { name: format!("MatMulInteger {shape:?} {columns}"), tensor, len });
    }
    assert_cases_match(net, &cases, 2e-5);
}
