//! Einstein sums of one or two operands, as transposes and one product.

use limbic_modelfile::Operator;

use super::Call;
use super::layout::transposed;
use crate::node::Node;
use crate::writer::{Flow, Value, Writer};
use crate::{Refusal, ensure};

/// Letters name axes in an equation, so those under an ellipsis get numbers that no letter has.
fn labels(term: &str, rank: usize) -> Vec<u8> {
    let (before, after) = term.split_once("...").unwrap_or((term, ""));
    let hidden = rank.saturating_sub(before.len() + after.len()).min(32) as u8;
    before.bytes().chain((0..hidden).rev()).chain(after.bytes()).collect()
}

fn order(wanted: &[u8], own: &[u8]) -> Vec<usize> {
    wanted.iter().filter_map(|label| own.iter().position(|other| other == label)).collect()
}

pub fn rewrite(writer: &mut Writer, call: &Call<'_>) -> Refusal<Flow> {
    let equation = call.node.text("equation").replace(' ', "");
    let (inputs, output) = equation.split_once("->").ok_or("its equation names no result")?;
    let output = labels(output, call.shape.len());
    let operands = call.values()?;
    let terms: Vec<Vec<u8>> = inputs
        .split(',')
        .zip(&operands)
        .map(|(term, operand)| labels(term, operand.shape().len()))
        .collect();
    let repeats =
        |term: &Vec<u8>| (1..term.len()).any(|index| term[..index].contains(&term[index]));
    ensure(!terms.iter().any(repeats), || "its equation takes a diagonal".into())?;
    match &terms[..] {
        [term] => {
            let summed: Vec<usize> =
                (0..term.len()).filter(|&axis| !output.contains(&term[axis])).collect();
            let sum = writer.reduce(Operator::ReduceSum, call.flow(0)?, &summed);
            Ok(transposed(writer, &sum, &[order(&output, term), summed].concat()))
        }
        [_, _] => {
            // The signal goes on the left, where a product with a constant is fastest.
            let [left, right] = if call.flow(0).is_ok() { [0, 1] } else { [1, 0] };
            let shared = |own: usize, in_other: bool, kept: bool| -> Vec<u8> {
                let fits = |label: &u8| {
                    terms[1 - own].contains(label) == in_other && output.contains(label) == kept
                };
                terms[own].iter().copied().filter(fits).collect()
            };
            let (batch, rows, depth, columns) = (
                shared(left, true, true),
                shared(left, false, true),
                shared(left, true, false),
                shared(right, false, true),
            );
            ensure(
                shared(0, false, false).is_empty() && shared(1, false, false).is_empty(),
                || "it sums an axis that only one operand has".into(),
            )?;
            let mut factor = |own: usize, [first, second]: [&[u8]; 2]| {
                let lengths = |labels: &[u8]| {
                    order(labels, &terms[own]).into_iter().map(|axis| operands[own].shape()[axis])
                };
                let shape: Vec<usize> = lengths(&batch)
                    .chain([lengths(first).product(), lengths(second).product()])
                    .collect();
                let axes = order(&[&batch, first, second].concat(), &terms[own]);
                Refusal::<Value>::Ok(call.permuted(writer, own, &axes)?.reshaped(&shape))
            };
            let factors = (factor(left, [&rows, &depth])?, factor(right, [&depth, &columns])?);
            let product = writer.matmul(factors.0, factors.1)?;
            let own = [batch, rows, columns].concat();
            let shape: Vec<usize> =
                order(&own, &output).into_iter().map(|axis| call.shape[axis]).collect();
            Ok(transposed(writer, &product.reshaped(&shape), &order(&output, &own)))
        }
        _ => Err("it has more than two operands".into()),
    }
}
