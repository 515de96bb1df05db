//! The discrete Fourier transform, as a matrix.

use std::f64::consts::TAU;

use super::layout::transposed;
use super::{Call, Rewrite, position};
use crate::foreign::Foreign;
use crate::writer::{Flow, Value, Writer};
use crate::{Refusal, ensure};

const MAX_LENGTH: usize = 2048;

pub fn rewrite_of(operator: Foreign) -> Option<Rewrite> {
    (operator == Foreign::Dft).then_some(transform)
}

/// The last axis holds a real part, or a real and an imaginary one.
fn transform(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let (x, rank) = (call.flow(0)?, call.shape.len());
    let usual = if call.trace.opset < 20 { call.int("axis", 1) } else { -2 };
    let axis = position(call.number(2)?.map_or(usual, |axis| axis as i64), rank)?;
    let (inverse, half) = (call.int("inverse", 0) != 0, call.int("onesided", 0) != 0);
    let [inputs, outputs] = [&x.shape, &call.shape].map(|shape| [shape[axis], shape[rank - 1]]);
    let usual = if inverse && half { outputs[0] } else { inputs[0] };
    let length = call.number(1)?.map_or(usual, |length| length as usize);
    ensure(length.max(inputs[0]) <= MAX_LENGTH, || {
        format!("its length is past the limit of {MAX_LENGTH}")
    })?;

    let (depth, columns) = (inputs[0] * inputs[1], outputs[0] * outputs[1]);
    let weight = |index: usize| {
        let (row, column) = (index / columns, index % columns);
        let (from, to) = (row / inputs[1], column / outputs[1]);
        // Half a spectrum stands for its mirror image too.
        let count = if inverse && half {
            usize::from(2 * from <= length) + usize::from(from > 0 && 2 * from < length)
        } else {
            usize::from(from < length)
        };
        let (sign, gain) = if inverse { (1.0, 1.0 / length as f64) } else { (-1.0, 1.0) };
        let quarters = (row % inputs[1]) as f64 - (column % outputs[1]) as f64;
        let turns = sign * (from * to % length.max(1)) as f64 / length as f64 + quarters / 4.0;
        (count as f64 * gain * (TAU * turns).cos()) as f32
    };
    let matrix = Value::Fixed {
        shape: vec![depth, columns],
        values: (0..depth * columns).map(weight).collect(),
    };
    let mut order: Vec<usize> = (0..rank).collect();
    order.swap(axis, rank - 2);
    let rows = transposed(writer, x, &order).reshaped(&[x.len() / depth, depth]);
    let swapped: Vec<usize> = order.iter().map(|&axis| call.shape[axis]).collect();
    let result = writer.matmul(rows, matrix)?.reshaped(&swapped);
    Ok(transposed(writer, &result, &order))
}
