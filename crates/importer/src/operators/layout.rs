//! Operators that only move values.

use limbic_modelfile::Operator;
use tract_onnx::prelude::DatumType;

use super::{Call, Rewrite, position, positions};
use crate::foreign::Foreign;
use crate::writer::{Flow, Value, Writer, ranked};
use crate::{Refusal, ensure};

pub fn rewrite_of(operator: Foreign) -> Option<Rewrite> {
    Some(match operator {
        Foreign::Identity | Foreign::Reshape => |_, call| call.flow(0).cloned(),
        Foreign::Dropout => |_, call| {
            ensure(call.number(2)?.unwrap_or(0.0) == 0.0, || {
                "it was exported while training".into()
            })?;
            call.flow(0).cloned()
        },
        Foreign::Cast | Foreign::CastLike => |_, call| {
            let [from, to] = [call.name(0), &call.node.output[0]]
                .map(|name| call.trace.values[name].datum_type());
            ensure(from == to || matches!(to, DatumType::F32 | DatumType::F64), || {
                "it makes the signal something other than float32".into()
            })?;
            call.flow(0).cloned()
        },
        Foreign::Transpose => |writer, call| {
            let (x, rank) = (call.flow(0)?, call.shape.len());
            let order = call.ints("perm").unwrap_or_else(|| (0..rank as i64).rev().collect());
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
            let axis = call.axis(0, x.shape.len())?;
            Ok(picked(writer, x, axis, &positions(&call.list(1)?, x.shape[axis])?))
        },
        Foreign::Split => |writer, call| {
            let x = call.flow(0)?;
            let axis = call.axis(0, x.shape.len())?;
            let start = call.node.output[..call.part]
                .iter()
                .map(|name| call.trace.values[name].shape()[axis])
                .sum();
            let indices: Vec<usize> = (start..start + call.shape[axis]).collect();
            Ok(picked(writer, x, axis, &indices))
        },
        Foreign::Rearrange => moved,
        Foreign::Resize => |writer, call| {
            ensure(matches!(call.text("mode"), "" | "nearest"), || "it interpolates".into())?;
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
    let axis = call.axis(0, call.shape.len())?;
    let signal = (0..call.node.input.len())
        .find_map(|index| call.flow(index).ok())
        .ok_or("it joins nothing")?;
    let mut parts = Vec::new();
    for part in call.values()? {
        match part {
            Value::Flow(part) => parts.push(part),
            Value::Fixed { values, .. } if values.is_empty() => {}
            // A constant, such as a class token, gets its batch from a zero for each window.
            fixed => {
                let first = picked(writer, &signal.reshaped(&[1, signal.len()]), 1, &[0]);
                let zero =
                    writer
                        .with_number(Operator::Mul, &first, 0.0)
                        .reshaped(&vec![1; call.shape.len()]);
                parts.push(writer.binary(Operator::Add, zero, fixed));
            }
        }
    }
    Ok(joined(writer, &parts, axis))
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
    let (mut x, pads) = (call.flow(0)?.clone(), call.list::<i64>(1)?);
    let rank = x.shape.len();
    let axes = if call.has(3) { positions(&call.list(3)?, rank)? } else { (0..rank).collect() };
    let mut widths = vec![[0; 2]; rank];
    for (index, &axis) in axes.iter().enumerate() {
        let (before, after, length) = (pads[index], pads[index + axes.len()], x.shape[axis] as i64);
        let source = |place: i64| match call.text("mode") {
            "edge" => Some(place.clamp(0, length - 1)),
            "wrap" => Some(place.rem_euclid(length)),
            "reflect" => {
                Some(length - 1 - (place.rem_euclid((2 * length - 2).max(1)) - (length - 1)).abs())
            }
            _ => (0..length).contains(&place).then_some(place),
        };
        let indices: Vec<usize> =
            (-before..length + after).filter_map(source).map(|place| place as usize).collect();
        ensure(!indices.is_empty(), || "it crops everything".into())?;
        x = picked(writer, &x, axis, &indices);
        if matches!(call.text("mode"), "" | "constant") {
            widths[axis] = [before, after].map(|width| width.max(0) as usize);
        }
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
