//! Fourier transforms, as products with tables.

use std::f64::consts::TAU;

use limbic_modelfile::Operator;

use super::layout::{padded, picked, transposed};
use super::{Call, Rewrite};
use crate::foreign::Foreign;
use crate::node::{Node, position};
use crate::reference::POSITIVE_ZERO;
use crate::writer::{Flow, Value, Writer};
use crate::{Refusal, ensure};

/// Up to this length, one table is small and takes less time than two.
const LONGEST_IN_ONE_STEP: usize = 128;
/// A table grows by the square of its length.
const LONGEST_TABLE: usize = 2048;

pub fn rewrite_of(operator: Foreign) -> Option<Rewrite> {
    match operator {
        Foreign::Dft => Some(along_an_axis),
        Foreign::Stft => Some(of_frames),
        _ => None,
    }
}

/// The last axis holds a real part, or a real and an imaginary one.
fn along_an_axis(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let (x, rank) = (call.flow(0)?, call.shape.len());
    let usual = if call.trace.opset < 20 { call.node.int("axis", 1) } else { -2 };
    let axis = position(call.number(2)?.map_or(usual, |axis| axis as i64), rank)?;
    let is_inverse = call.node.int("inverse", 0) != 0;
    let takes_half = is_inverse && call.node.int("onesided", 0) != 0;
    let [[points, parts], outputs] =
        [&x.shape, &call.shape].map(|shape| [shape[axis], shape[rank - 1]]);
    let usual = if takes_half { outputs[0] } else { points };
    let length = call.number(1)?.map_or(usual, |length| length as usize);

    let mut order: Vec<usize> = (0..rank).collect();
    order.swap(axis, rank - 2);
    let rows = transposed(writer, x, &order).reshaped(&[x.len() / points / parts, points, parts]);
    let result = Transform { length, is_inverse, takes_half, outputs }.write(writer, &rows)?;
    let swapped: Vec<usize> = order.iter().map(|&axis| call.shape[axis]).collect();
    Ok(transposed(writer, &result.reshaped(&swapped), &order))
}

/// The short-time transform, from `[signals, samples, parts]` to `[signals, frames, bins, 2]`.
fn of_frames(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let (x, &[signals, frames, bins, 2]) = (call.flow(0)?, &call.shape[..]) else {
        return Err("its result is not a spectrogram".into());
    };
    let step = call.number(1)?.ok_or("it has no step")? as usize;
    let taper: Option<Vec<f32>> = call.has(2).then(|| call.list(2)).transpose()?;
    let length = call.number(3)?.map(|length| length as usize).or(taper.as_ref().map(Vec::len));
    let length = length.ok_or("its frames have no length")?;
    let samples = (0..frames).flat_map(|frame| frame * step..frame * step + length);
    let cut = picked(writer, x, 1, &Vec::from_iter(samples));
    let mut rows = cut.reshaped(&[signals * frames, length, x.len() / signals / x.shape[1]]);
    if let Some(values) = taper {
        ensure(values.len() == length, || "its window is not as long as its frames".into())?;
        rows = writer.binary(Operator::Mul, rows, Value::Fixed { shape: vec![length, 1], values });
    }
    Transform { length, is_inverse: false, takes_half: false, outputs: [bins, 2] }
        .write(writer, &rows)
}

struct Transform {
    length: usize,
    is_inverse: bool,
    /// Whether the input is half a spectrum, which stands for its mirror image too.
    takes_half: bool,
    /// The result's points, and the parts of each.
    outputs: [usize; 2],
}

impl Transform {
    /// From `[rows, points, parts]`.
    fn write(&self, writer: &mut Writer, x: &Flow) -> Refusal<Flow> {
        let length = self.length;
        let factor = (1..=length.isqrt()).rfind(|&factor| length.is_multiple_of(factor));
        let factor = factor.ok_or("its length is 0")?;
        ensure(length / factor <= LONGEST_TABLE, || {
            format!(
                "its length of {length} is not the product of two numbers up to {LONGEST_TABLE}"
            )
        })?;
        let used = x.shape[1].min(if self.takes_half { length / 2 + 1 } else { length });
        let x = picked(writer, x, 1, &Vec::from_iter(0..used));
        writer.with_tables(|writer| {
            let result = if length <= LONGEST_IN_ONE_STEP || factor == 1 {
                self.step(writer, &x, length, self.outputs, |point| self.gain(point))
            } else {
                self.in_two_steps(writer, &x, [factor, length / factor])
            }?;
            let has_real_bins = x.shape[2] == 1 && self.outputs[1] == 2;
            Ok(if has_real_bins { self.with_real_bins(writer, result) } else { result })
        })
    }

    /// Replaces what rounding leaves in the imaginary part of a real signal's first and middle bins.
    fn with_real_bins(&self, writer: &mut Writer, spectrum: Flow) -> Flow {
        let is_replaced =
            |bin: usize, part: usize| part == 1 && (bin == 0 || 2 * bin == self.length);
        let kept = Value::matrix(self.outputs, |bin, part| f64::from(!is_replaced(bin, part)));
        let added = Value::matrix(self.outputs, |bin, part| {
            POSITIVE_ZERO * f64::from(is_replaced(bin, part))
        });
        let spectrum = writer.binary(Operator::Mul, spectrum, kept);
        writer.binary(Operator::Add, spectrum, added)
    }

    /// What a point of the input counts for.
    fn gain(&self, point: usize) -> f64 {
        let is_mirrored = self.takes_half && point > 0 && 2 * point < self.length;
        let count = if is_mirrored { 2.0 } else { 1.0 };
        if self.is_inverse { count / self.length as f64 } else { count }
    }

    /// What one part of a number adds to one part of that number after `steps` of a turn in `length`.
    fn turned(&self, steps: usize, length: usize, [from, to]: [usize; 2]) -> f64 {
        let sign = if self.is_inverse { 1.0 } else { -1.0 };
        let turns = sign * (steps % length) as f64 / length as f64;
        (TAU * (turns + (from as f64 - to as f64) / 4.0)).cos()
    }

    /// A transform of `length` over the last two axes, as one product.
    fn step(
        &self,
        writer: &mut Writer,
        x: &Flow,
        length: usize,
        [bins, bin_parts]: [usize; 2],
        gain: impl Fn(usize) -> f64,
    ) -> Refusal<Flow> {
        let (others, &[points, parts]) = x.shape.split_last_chunk().ok_or("it has too few axes")?;
        let table = Value::matrix([points * parts, bins * bin_parts], |row, column| {
            let (point, bin) = (row / parts, column / bin_parts);
            gain(point) * self.turned(point * bin, length, [row % parts, column % bin_parts])
        });
        let rows = x.reshaped(&[others.iter().product(), points * parts]);
        Ok(writer.matmul(rows, table)?.reshaped(&[others, &[bins, bin_parts]].concat()))
    }

    /// Cooley and Tukey's split into transforms of two lengths, whose tables are far smaller.
    fn in_two_steps(
        &self,
        writer: &mut Writer,
        x: &Flow,
        [short, long]: [usize; 2],
    ) -> Refusal<Flow> {
        let [rows, points, parts] = [x.shape[0], x.shape[1], x.shape[2]];
        let mut x = x.clone();
        if self.is_inverse {
            let gains = Value::matrix([points, 1], |point, _| self.gain(point));
            x = writer.binary(Operator::Mul, x, gains);
        }
        let x = padded(writer, &x, &[[0, 0], [0, self.length - points], [0, 0]], 0.0);
        let x = transposed(writer, &x.reshaped(&[rows, short, long, parts]), &[0, 2, 1, 3]);
        let x = self.step(writer, &x, short, [short, 2], |_| 1.0)?;

        // Each number is turned by the product of its two indices.
        let x = x.reshaped(&[rows, self.length, 2]);
        let [kept, crossed] = [0, 1].map(|other| {
            Value::matrix([self.length, 2], |place, part| {
                self.turned((place / short) * (place % short), self.length, [part ^ other, part])
            })
        });
        let swapped = picked(writer, &x, 2, &[1, 0]);
        let kept = writer.binary(Operator::Mul, x, kept);
        let crossed = writer.binary(Operator::Mul, swapped, crossed);
        let x = writer.binary(Operator::Add, kept, crossed);

        let [bins, bin_parts] = self.outputs;
        let x = transposed(writer, &x.reshaped(&[rows, long, short, 2]), &[0, 2, 1, 3]);
        let x = self.step(writer, &x, long, [bins.div_ceil(short), bin_parts], |_| 1.0)?;
        let x = transposed(writer, &x, &[0, 2, 1, 3]);
        let x = x.reshaped(&[rows, x.len() / rows / bin_parts, bin_parts]);
        Ok(picked(writer, &x, 1, &Vec::from_iter(0..bins)))
    }
}
