//! Matrix products. Tract's take about twice as long, because it packs the rows and cuts the result
//! into narrow tiles.

use limbic_kernels::{Aligned, Finish, LANES, Product, dot, pitch, with_wide_vectors};
use limbic_modelfile::{Node, Operator};

use super::swap::{ON_ARM, Swap};
use super::typed::Typed;

/// Fewer rows than this only stream a large matrix through the cache, which tract does well.
const LEAST_ROWS: usize = 4;
const SMALL_WEIGHTS: usize = 16_384;
/// A long layer of this few outputs is a dot product for each.
const FEW_OUTPUTS: usize = 8;
const LONG: usize = 256;

/// A product whose columns need not be whole vectors.
#[derive(Clone, Copy)]
pub struct Padded {
    product: Product,
    columns: usize,
}

impl Padded {
    pub fn new([rows, depth, columns]: [usize; 3]) -> Self {
        let whole = columns.next_multiple_of(LANES);
        let (a_strides, b_pitch) = ([depth, 1], pitch(whole));
        let product = Product { rows, depth, columns: whole, a_strides, b_pitch, c_pitch: whole };
        Self { product, columns }
    }

    /// The right operand, with room after each row.
    pub fn right(self, values: &[f32]) -> Aligned {
        let mut padded = Aligned::zeros(self.product.depth * self.product.b_pitch);
        let lines = padded
            .chunks_mut(self.product.b_pitch)
            .zip(values.chunks(self.columns).take(self.product.depth));
        lines.for_each(|(line, values)| line[..self.columns].copy_from_slice(values));
        padded
    }

    pub fn assign_unpadded(self, left: &[f32], right: &[f32], result: &mut [f32]) {
        if self.product.columns == self.columns {
            Product { b_pitch: self.columns, ..self.product }.assign(left, right, result);
        } else {
            self.assign(left, &self.right(right), result);
        }
    }

    pub fn assign(self, left: &[f32], right: &[f32], result: &mut [f32]) {
        let Self { product, columns } = self;
        let whole = columns / LANES * LANES;
        if whole > 0 {
            Product { columns: whole, c_pitch: columns, ..product }.assign(left, right, result);
        }
        if whole < columns {
            let (narrow, mut last) = (
                Product { columns: LANES, c_pitch: LANES, ..product },
                vec![0.0; product.rows * LANES],
            );
            narrow.assign(left, &right[whole..], &mut last);
            for (line, last) in result.chunks_mut(columns).zip(last.chunks(LANES)) {
                line[whole..].copy_from_slice(&last[..columns - whole]);
            }
        }
    }
}

/// Rows times a constant matrix, with the bias and the ReLU after it.
pub fn layer<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let weights = graph.constant::<f32>(node, 1).filter(|_| node.operator == Operator::MatMul)?;
    let (&[depth, outputs] | &[1, depth, outputs]) = graph.shape::<f32>(&node.inputs[1])? else {
        return None;
    };
    let rows = graph.shape::<f32>(&node.inputs[0])?.iter().product::<usize>() / depth;
    let bias = |add: &'a Node| {
        let fits = graph.shape::<f32>(&add.inputs[1])?.last() == Some(&outputs)
            && graph.shape::<f32>(&add.output) == graph.shape::<f32>(&node.output);
        Some((
            add,
            graph.constant(add, 1).filter(|biases| fits && biases.len() == outputs)?.to_vec(),
        ))
    };
    let (last, biases) =
        graph.after(node, Operator::Add).and_then(bias).unwrap_or((node, vec![0.0; outputs]));
    let (last, floor) = graph.floor_after(last);
    let finish = move |sums: &mut [f32]| {
        let finish = Finish { biases: &biases, floor };
        with_wide_vectors(
            #[inline(always)]
            move || {
                for line in sums.chunks_mut(outputs) {
                    finish.apply(line);
                }
            },
        );
    };
    if outputs <= FEW_OUTPUTS && depth >= LONG {
        let column = |output: usize| weights[output..].iter().step_by(outputs).copied();
        let columns: Vec<f32> = (0..outputs).flat_map(column).collect();
        return Some(Swap::new([&node.inputs[0]], last, move |[input], sums| {
            dots(input, &columns, depth, sums);
            finish(sums);
        }));
    }
    if ON_ARM || !Product::is_vectorised() || (rows < LEAST_ROWS && depth * outputs > SMALL_WEIGHTS)
    {
        return None;
    }
    let product = Padded::new([rows, depth, outputs]);
    let weights = product.right(weights);
    Some(Swap::new([&node.inputs[0]], last, move |[input], sums| {
        product.assign(input, &weights, sums);
        finish(sums);
    }))
}

fn dots(rows: &[f32], columns: &[f32], depth: usize, sums: &mut [f32]) {
    with_wide_vectors(
        #[inline(always)]
        || {
            for (row, sums) in rows.chunks(depth).zip(sums.chunks_mut(columns.len() / depth)) {
                for (sum, column) in sums.iter_mut().zip(columns.chunks(depth)) {
                    *sum = dot(row, column);
                }
            }
        },
    );
}
