//! Operators that only move values.

use limbic_modelfile::Operator;

use super::{Call, Rewrite};
use crate::foreign::Foreign;
use crate::node::{Node, position, positions};
use crate::padding::{Padding, paddings};
use crate::writer::{Flow, Value, Writer, ranked};
use crate::{Refusal, ensure};

pub fn rewrite_of(operator: Foreign) -> Option<Rewrite> {
    Some(match operator {
        Foreign::Identity | Foreign::Reshape => |_, call| call.flow(0).cloned(),
        Foreign::Dropout => |_, call| {
            ensure(call.number(2)?.unwrap_or(0.0) == 0.0, || {
                "it drops values at random, as it does until .eval() is called".into()
            })?;
            call.flow(0).cloned()
        },
        Foreign::Transpose => |writer, call| {
            let (x, rank) = (call.flow(0)?, call.shape.len());
            let order = call.node.ints("perm").unwrap_or_else(|| (0..rank as i64).rev().collect());
            Ok(transposed(writer, x, &positions(&order, rank)?))
        },
        Foreign::Expand => |writer, call| Ok(expanded(writer, call.flow(0)?, &call.shape)),
        Foreign::Tile => |writer, call| {
            let mut x = call.flow(0)?.clone();
            for (axis, &length) in call.shape.iter().enumerate() {
                let indices: Vec<usize> = (0..length).map(|index| index % x.shape[axis]).collect();
                x = picked(writer, &x, axis, &indices);
            }
            Ok(x)
        },
        Foreign::Gather => |writer, call| {
            let x = call.flow(0)?;
            let axis = call.node.axis(0, x.shape.len())?;
            Ok(picked(writer, x, axis, &positions(&call.list(1)?, x.shape[axis])?))
        },
        Foreign::Split => |writer, call| {
            let x = call.flow(0)?;
            let axis = call.node.axis(0, x.shape.len())?;
            let start = call.node.output[..call.part]
                .iter()
                .map(|name| call.trace.values[name].shape()[axis])
                .sum();
            let indices: Vec<usize> = (start..start + call.shape[axis]).collect();
            Ok(picked(writer, x, axis, &indices))
        },
        Foreign::Rearrange => moved,
        Foreign::Resize => |writer, call| {
            ensure(matches!(call.node.text("mode"), "" | "nearest"), || "it interpolates".into())?;
            moved(writer, call)
        },
        Foreign::Slice => slice,
        Foreign::Concat => concat,
        Foreign::Pad => pad,
        _ => return None,
    })
}

pub fn transposed(writer: &mut Writer, x: &Flow, order: &[usize]) -> Flow {
    let shape: Vec<usize> = order.iter().map(|&axis| x.shape[axis]).collect();
    if order.iter().filter(|&&axis| x.shape[axis] > 1).is_sorted() {
        return x.reshaped(&shape);
    }
    let moving: Vec<usize> = (0..order.len()).filter(|&axis| order[axis] != axis).collect();
    writer.along(x, &moving, &shape, |writer, input, moved| {
        let order: Vec<usize> = (0..moved).chain(order.iter().map(|axis| axis + moved)).collect();
        writer.editor.transpose(input, &order)
    })
}

pub fn expanded(writer: &mut Writer, x: &Flow, shape: &[usize]) -> Flow {
    let own = ranked(&x.shape, shape.len());
    let repeats: Vec<usize> = own.iter().zip(shape).map(|(own, wanted)| wanted / own).collect();
    match repeats.iter().product() {
        1 => x.reshaped(shape),
        len => {
            writer.binary(Operator::Add, x, Value::Fixed { shape: repeats, values: vec![0.0; len] })
        }
    }
}

/// Some `indices` of one axis, at least one.
pub fn picked(writer: &mut Writer, x: &Flow, axis: usize, indices: &[usize]) -> Flow {
    if indices.iter().copied().eq(0..x.shape[axis]) {
        return x.clone();
    }
    let mut shape = x.shape.clone();
    shape[axis] = indices.len();
    writer.along(x, &[axis], &shape, |writer, input, moved| {
        if indices.windows(2).all(|pair| pair[1] == pair[0] + 1) {
            return writer.editor.slice(input, axis + moved, indices[0], indices.len());
        }
        let indices = writer.editor.list(indices);
        writer.editor.node(Operator::Gather { axis: (axis + moved) as i64 }, &[input, &indices])
    })
}

/// Any operator that takes each value of its result from a fixed place in its first input.
fn moved(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let x = call.flow(0)?;
    (1..call.node.input.len())
        .filter(|&index| call.has(index))
        .try_for_each(|index| call.fixed(index).map(drop))?;
    let mut origins = call.trace.origins(call.node)?;
    origins.truncate(call.shape.iter().product());
    ensure(origins.iter().all(|&origin| origin < x.len()), || {
        "it mixes the windows of a batch".into()
    })?;
    Ok(picked(writer, &x.reshaped(&[1, x.len()]), 1, &origins))
}

fn slice(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let mut x = call.flow(0)?.clone();
    let starts: Vec<i64> = call.list(1)?;
    let axes = if call.has(3) { call.list(3)? } else { (0..starts.len() as i64).collect() };
    let steps = if call.has(4) { call.list(4)? } else { vec![1_i64; starts.len()] };
    for ((start, axis), step) in starts.into_iter().zip(axes).zip(steps) {
        let axis = position(axis, x.shape.len())?;
        let length = x.shape[axis] as i64;
        let start = if start < 0 { start + length } else { start }.clamp(0, length - 1);
        let step = step.clamp(-length, length);
        let indices: Vec<i64> =
            (0..call.shape[axis] as i64).map(|index| start + index * step).collect();
        x = picked(writer, &x, axis, &positions(&indices, length as usize)?);
    }
    Ok(x)
}

fn concat(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let axis = call.node.axis(0, call.shape.len())?;
    let signal = (0..call.node.input.len())
        .find_map(|index| call.flow(index).ok())
        .ok_or("it joins nothing")?;
    let filled = call.values()?.into_iter().filter(|part| !part.shape().contains(&0));
    let parts: Vec<Flow> = filled.map(|part| as_flow(writer, part, signal)).collect();
    Ok(joined(writer, &parts, axis))
}

/// A constant, such as a class token, gets its batch from a zero for each window of `signal`.
pub fn as_flow(writer: &mut Writer, value: Value, signal: &Flow) -> Flow {
    if let Value::Flow(flow) = value {
        return flow;
    }
    let first = picked(writer, &signal.reshaped(&[1, signal.len()]), 1, &[0]);
    // A product with 0 would be NaN where the signal is not finite.
    let never = writer.with_number(Operator::Greater, &first, f32::INFINITY);
    let zero = writer.unary(Operator::CastToFloat, &never);
    writer.binary(Operator::Add, zero.reshaped(&vec![1; value.shape().len()]), value)
}

/// The parts, of which there is at least one, one after another along `axis`.
pub fn joined(writer: &mut Writer, parts: &[Flow], axis: usize) -> Flow {
    let mut shape = parts[0].shape.clone();
    shape[axis] = parts.iter().map(|part| part.shape[axis]).sum();
    writer.along(&parts[0], &[axis], &shape, |writer, first, moved| {
        let others: Vec<String> =
            parts[1..].iter().map(|part| writer.laid(part, &part.shape[1 - moved..])).collect();
        let inputs: Vec<&str> =
            [first].into_iter().chain(others.iter().map(String::as_str)).collect();
        writer.editor.node(Operator::Concat { axis: (axis + moved) as i64 }, &inputs)
    })
}

fn pad(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let mut x = call.flow(0)?.clone();
    let mut widths = vec![[0; 2]; x.shape.len()];
    let all = paddings(call.node.text("mode"), &x.shape, &call.list(1)?, call.optional_list(3)?)?;
    for Padding { axis, sources, constants } in all {
        x = picked(writer, &x, axis, &sources);
        widths[axis] = constants;
    }
    Ok(padded(writer, &x, &widths, call.number(2)?.unwrap_or(0.0)))
}

/// `widths` are before and after each axis.
pub fn padded(writer: &mut Writer, x: &Flow, widths: &[[usize; 2]], value: f32) -> Flow {
    let axes: Vec<usize> = (0..widths.len()).filter(|&axis| widths[axis] != [0; 2]).collect();
    if axes.is_empty() {
        return x.clone();
    }
    let shape: Vec<usize> = x
        .shape
        .iter()
        .zip(widths)
        .map(|(length, [before, after])| before + length + after)
        .collect();
    writer.along(x, &axes, &shape, |writer, input, moved| {
        writer.editor.pad(input, &[&vec![[0; 2]; moved], widths].concat(), value)
    })
}
