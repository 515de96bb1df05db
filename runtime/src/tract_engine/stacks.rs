//! Products of stacks of small matrices, alone and in the chains that our networks make of them.

use limbic_kernels::{Aligned, Product, add_squarings, softmax};
use limbic_modelfile::{Node, Operator};

use super::dense::Padded;
use super::rows::softmax_width;
use super::swap::Swap;
use super::typed::Typed;

/// The queries whose attention is in the cache at once.
const QUERIES: usize = 12;

/// The rows, depth and columns of a product of two stacks of one height.
fn sizes(graph: &Typed<'_>, node: &Node) -> Option<[usize; 3]> {
    let shape = |input: usize| graph.shape::<f32>(node.inputs.get(input)?)?.split_last_chunk();
    let ((stack, &[rows, depth]), (other, &[_, columns])) = (shape(0)?, shape(1)?);
    let fits = node.operator == Operator::MatMul && stack == other && Product::is_vectorised();
    fits.then_some([rows, depth, columns])
}

pub fn product<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let sizes @ [rows, depth, columns] = sizes(graph, node)?;
    let product = Padded::new(sizes);
    Some(Swap::new([&node.inputs[0], &node.inputs[1]], node, move |[left, right], results| {
        let operands = left.chunks(rows * depth).zip(right.chunks(depth * columns));
        for ((left, right), result) in operands.zip(results.chunks_mut(rows * columns)) {
            product.assign_unpadded(left, right, result);
        }
    }))
}

/// `softmax(queries · keys) · values`, without ever holding all the weights.
pub fn attention<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let [rows, depth, tokens] = sizes(graph, node)?;
    let weights =
        graph.links.only_reader(&node.output).filter(|own| softmax_width(graph, own).is_some())?;
    let last =
        graph.after(weights, Operator::MatMul).filter(|last| last.inputs[0] == weights.output)?;
    let [.., width] = sizes(graph, last).filter(|_| last.inputs[1] != weights.output)?;
    let inputs = [&node.inputs[0], &node.inputs[1], &last.inputs[1]].map(String::as_str);
    Some(Swap::new(inputs, last, move |[queries, keys, values], results| {
        let products = |count| [[count, depth, tokens], [count, tokens, width]].map(Padded::new);
        let mut weights = Aligned::zeros(QUERIES * tokens);
        for (head, results) in results.chunks_mut(rows * width).enumerate() {
            let keys = products(1)[0].right(&keys[head * depth * tokens..]);
            let values = products(1)[1].right(&values[head * tokens * width..]);
            let queries = queries[head * rows * depth..].chunks(QUERIES * depth);
            for (results, queries) in results.chunks_mut(QUERIES * width).zip(queries) {
                let count = results.len() / width;
                let ([scoring, mixing], weights) =
                    (products(count), &mut weights[..count * tokens]);
                scoring.assign(queries, &keys, weights);
                softmax(weights, tokens);
                mixing.assign(weights, &values, results);
            }
        }
    }))
}

/// `wearable`'s logarithm: steps of `a ← a (2 - a)`, each of which is added to a sum.
pub fn series<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let constant = graph.constant::<f32>(node, 0).filter(|_| node.operator == Operator::Sub)?;
    let reader = |node: &Node, operator: Operator| {
        graph
            .links
            .readers(&node.output)
            .iter()
            .copied()
            .find(|own| own.operator == operator && own.inputs[1] == node.output)
    };
    // A step's product, and its addition.
    let step = |less: &Node| {
        let product =
            reader(less, Operator::MatMul).filter(|own| own.inputs[0] == less.inputs[1])?;
        let shapes =
            [&less.inputs[1], &less.output, &product.output].map(|own| graph.shape::<f32>(own));
        let add = reader(product, Operator::Add)
            .filter(|add| shapes == [graph.shape::<f32>(&add.inputs[0]); 3])?;
        (graph.constant(less, 0) == Some(constant)).then_some((product, add))
    };
    let next = |&(product, add): &(&Node, &Node)| {
        step(reader(product, Operator::Sub)?).filter(|(_, next)| next.inputs[0] == add.output)
    };
    let steps: Vec<_> = std::iter::successors(step(node), next).collect();
    let (&(product, first), &(_, last)) = (steps.first()?, steps.last()?);
    let ([size, ..], count) = (sizes(graph, product)?, steps.len());
    let twice_identity = (0..size * size).map(|at| if at % (size + 1) == 0 { 2.0 } else { 0.0 });
    let square = graph.shape::<f32>(&node.inputs[0])?.ends_with(&[size; 2]);
    (square && twice_identity.eq(constant.iter().copied())).then(|| {
        Swap::new([&node.inputs[1], &first.inputs[0]], last, move |[matrices, firsts], sums| {
            sums.copy_from_slice(firsts);
            add_squarings(matrices, size, count, sums);
        })
    })
}
