//! Convolutions, pooling and matrix products.

use limbic_modelfile::Attribute::{self, Int, Ints};
use limbic_modelfile::Constant;

use super::layout::padded;
use super::{Call, Rewrite, einsum, elements};
use crate::writer::{Flow, Value, Writer, ints};
use crate::{Refusal, ensure};

pub fn rewrite_of(operator: &str) -> Option<Rewrite> {
    Some(match operator {
        "Conv" => convolution,
        "MaxPool" | "AveragePool" => pool,
        "MatMul" => matmul,
        "Gemm" => gemm,
        "Einsum" => einsum::rewrite,
        _ => return None,
    })
}

/// How a kernel moves, with automatic padding worked out.
struct Sweep {
    taps: Vec<usize>,
    strides: Vec<usize>,
    dilations: Vec<usize>,
    /// Before and after each axis.
    pads: Vec<[usize; 2]>,
    /// What the last output needs after that, when its length is rounded up.
    overhangs: Vec<usize>,
}

impl Sweep {
    fn of(call: &Call<'_>, taps: Vec<usize>) -> Refusal<Self> {
        let (count, lengths) = (taps.len(), &call.flow(0)?.shape);
        let sized = |name: &str, len: usize, default: i64| {
            let values = call.ints(name).unwrap_or(vec![default; len]);
            let sound = values.len() == len
                && values.iter().all(|value| (default..1 << 24).contains(value));
            ensure(sound && lengths.len() == count + 2, || {
                format!("its {name} do not fit its input")
            })?;
            Refusal::Ok(values.into_iter().map(|value| value as usize).collect::<Vec<_>>())
        };
        let (strides, dilations, given) = (
            sized("strides", count, 1)?,
            sized("dilations", count, 1)?,
            sized("pads", 2 * count, 0)?,
        );
        let (mut pads, mut overhangs) = (Vec::new(), Vec::new());
        for axis in 0..count {
            let reach =
                (call.shape[2 + axis] - 1) * strides[axis] + (taps[axis] - 1) * dilations[axis] + 1;
            let needed = reach.saturating_sub(lengths[2 + axis]);
            let [before, after] = match call.text("auto_pad") {
                "SAME_UPPER" => [needed / 2, needed.div_ceil(2)],
                "SAME_LOWER" => [needed.div_ceil(2), needed / 2],
                _ => [given[axis], given[count + axis]],
            };
            pads.push([before, after]);
            overhangs.push(needed.saturating_sub(before + after));
        }
        Ok(Self { taps, strides, dilations, pads, overhangs })
    }

    fn attributes(&self) -> Vec<(&'static str, Attribute)> {
        let befores = self.pads.iter().map(|[before, _]| *before);
        let afters =
            self.pads.iter().zip(&self.overhangs).map(|([_, after], overhang)| after + overhang);
        let pads: Vec<usize> = befores.chain(afters).collect();
        let mut lists =
            vec![("kernel_shape", &self.taps), ("strides", &self.strides), ("pads", &pads)];
        if self.dilations.iter().any(|&dilation| dilation > 1) {
            lists.push(("dilations", &self.dilations));
        }
        lists.into_iter().map(|(name, values)| (name, Ints(ints(values)))).collect()
    }
}

fn convolution(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let (x, weights, group) = (call.flow(0)?, call.fixed(1)?, call.int("group", 1));
    let sweep = Sweep::of(call, weights.shape()[2..].to_vec())?;
    let (maps, depth) = (weights.shape()[0], weights.len() / weights.shape()[0]);
    let values: Vec<f32> = elements(weights)?;
    let biases = if call.has(2) { call.list(2)? } else { vec![0.0; maps] };

    // A kernel that covers its whole input is a linear layer, which calibration can refit.
    if x.shape[1..] == weights.shape()[1..] && sweep.pads.iter().all(|pads| *pads == [0; 2]) {
        let values =
            (0..values.len()).map(|index| values[index % maps * depth + index / maps]).collect();
        let product = writer.matmul(
            x.reshaped(&[x.shape[0], depth]),
            Value::Fixed { shape: vec![depth, maps], values },
        )?;
        return Ok(writer.binary(
            "Add",
            product,
            Value::Fixed { shape: vec![maps], values: biases },
        ));
    }
    writer.multiply_adds += (call.shape.iter().product::<usize>() * depth) as u64;
    Ok(writer.along(x, &[], &call.shape, |writer, input, _| {
        let weights = writer.constant(Constant::floats(weights.shape(), values));
        let biases = writer.constant(Constant::floats(&[maps], biases));
        writer.node(
            "Conv",
            &[input, &weights, &biases],
            &[sweep.attributes(), vec![("group", Int(group))]].concat(),
        )
    }))
}

fn pool(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let taps =
        call.ints("kernel_shape").unwrap_or_default().into_iter().map(|taps| taps.max(1) as usize);
    let (mut x, mut sweep) = (call.flow(0)?.clone(), Sweep::of(call, taps.collect())?);
    let average = call.operator() == "AveragePool";
    ensure(!average || sweep.dilations.iter().all(|&dilation| dilation == 1), || {
        "it is dilated".into()
    })?;
    // Padding that counts is stored, so that the overhang, which never counts, is the only other.
    if average && call.int("count_include_pad", 0) == 1 {
        x = padded(writer, &x, &[vec![[0; 2]; 2], sweep.pads.clone()].concat(), 0.0);
        sweep.pads.fill([0; 2]);
    }
    Ok(writer.along(&x, &[], &call.shape, |writer, input, _| {
        writer.node(call.operator(), &[input], &sweep.attributes())
    }))
}

fn matmul(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let (mut left, mut right) = (call.value(0)?, call.value(1)?);
    if let &[depth] = left.shape() {
        left = left.reshaped(&[1, depth]);
    }
    if let &[depth] = right.shape() {
        right = right.reshaped(&[depth, 1]);
    }
    writer.matmul(left, right)
}

fn gemm(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let order = |name: &str| if call.int(name, 0) == 0 { [0, 1] } else { [1, 0] };
    let (left, right) =
        (call.permuted(writer, 0, &order("transA"))?, call.permuted(writer, 1, &order("transB"))?);
    let mut product = writer.matmul(left, right)?;
    let (alpha, beta) = (call.float("alpha", 1.0), call.float("beta", 1.0));
    if alpha != 1.0 {
        product = writer.with_number("Mul", &product, alpha);
    }
    if !call.has(2) {
        return Ok(product);
    }
    let bias = match call.value(2)? {
        Value::Flow(bias) => writer.with_number("Mul", &bias, beta).into(),
        Value::Fixed { shape, values } => {
            Value::Fixed { shape, values: values.iter().map(|value| value * beta).collect() }
        }
    };
    Ok(writer.binary("Add", product, bias))
}
