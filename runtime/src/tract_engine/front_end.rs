//! The powers and covariances of bands, from the filters to the products of their outputs.

use std::ops::Range;

use limbic_kernels::{Aligned, FilterBank, Gram, LANES, Product, transpose, with_wide_vectors};
use limbic_modelfile::{Node, Operator};

use super::swap::Swap;
use super::typed::Typed;

/// The signals whose powers are taken together.
const SIGNALS: usize = 32;

/// A constant matrix whose columns are filters.
struct Filters<'a> {
    weights: &'a [f32],
    samples: usize,
    columns: usize,
}

impl<'a> Filters<'a> {
    fn of(graph: &Typed<'a>, node: &Node) -> Option<Self> {
        let weights =
            graph.constant::<f32>(node, 1).filter(|_| node.operator == Operator::MatMul)?;
        let &[samples, columns] = graph.shape::<f32>(&node.inputs[1])? else { return None };
        Product::is_vectorised().then_some(Self { weights, samples, columns })
    }

    /// These columns, less the zeros that fill a narrow band up.
    fn bank(&self, band: Range<usize>) -> FilterBank {
        let column = |index: usize| self.weights[index..].iter().step_by(self.columns);
        let last = band.clone().rfind(|&index| column(index).any(|&weight| weight != 0.0));
        let filter = |index: usize| column(index).map(|&weight| f64::from(weight)).collect();
        FilterBank::new((band.start..=last.unwrap_or(band.start)).map(filter).collect())
    }
}

/// `signals · filters`, cut into bands, each of which is multiplied by its own transpose.
pub fn covariances<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let (filters, banded) = (Filters::of(graph, node)?, graph.after(node, Operator::Reshape)?);
    let &[_, size, bands, width] = graph.shape::<f32>(&banded.output)? else { return None };
    let turned = |order: &[usize]| {
        let transpose = Operator::transpose(order);
        graph.links.readers(&banded.output).iter().find(|own| own.operator == transpose)
    };
    let (left, right) = (turned(&[0, 2, 1, 3])?, turned(&[0, 2, 3, 1])?);
    let fits = |last: &&Node| last.inputs[1] == right.output && bands * width == filters.columns;
    let last = graph.after(left, Operator::MatMul).filter(fits)?;

    let banks: Vec<_> =
        (0..bands).map(|band| filters.bank(band * width..(band + 1) * width)).collect();
    let (gram, samples) = (Gram { size }, filters.samples);
    let pitch = gram.pitch();
    Some(Swap::new([&node.inputs[0]], last, move |[windows]: [&[f32]; 1], results: &mut [f32]| {
        let [mut turned, mut outputs, mut square] =
            [samples, width, pitch].map(|rows| Aligned::zeros(rows * pitch));
        let results = results.chunks_mut(bands * size * size);
        for (window, results) in windows.chunks(size * samples).zip(results) {
            transpose((window, samples), (&mut turned, pitch), [size, samples]);
            for (bank, result) in banks.iter().zip(results.chunks_mut(size * size)) {
                bank.apply(&turned, &mut outputs, pitch);
                gram.assign(&outputs[..bank.count() * pitch], &mut square);
                for (row, line) in result.chunks_mut(size).zip(square.chunks(pitch)) {
                    row.copy_from_slice(&line[..size]);
                }
            }
        }
    }))
}

/// `(signals · filters)² · shares`. Neighbouring filters with the same shares are one band.
pub fn powers<'a>(graph: &Typed<'a>, node: &'a Node) -> Option<Swap<'a>> {
    let filters = Filters::of(graph, node)?;
    let squared = graph.links.only_reader(&node.output).filter(|reader| reader.is_square())?;
    let last = graph.after(squared, Operator::MatMul)?;
    let Filters { weights: shares, columns: sums, .. } = Filters::of(graph, last)?;

    let (mut bands, mut start) = (Vec::new(), 0);
    for band in Vec::from_iter(shares.chunks(sums)).chunk_by(|a, b| a == b) {
        bands.push((start..start + band.len(), band[0].to_vec()));
        start += band.len();
    }
    // Filters that all have their own shares are a dense layer.
    if 4 * bands.len() > filters.columns {
        return None;
    }
    let bands: Vec<_> =
        bands.into_iter().map(|(band, shares)| (filters.bank(band), shares)).collect();
    let (samples, widest) = (filters.samples, bands.iter().map(|(bank, _)| bank.count()).max()?);
    Some(Swap::new([&node.inputs[0]], last, move |[signals]: [&[f32]; 1], results: &mut [f32]| {
        let [mut turned, mut outputs] =
            [samples, widest].map(|rows| Aligned::zeros(rows * SIGNALS));
        results.fill(0.0);
        let results = results.chunks_mut(SIGNALS * sums);
        for (signals, results) in signals.chunks(SIGNALS * samples).zip(results) {
            let count = signals.len() / samples;
            let pitch = count.next_multiple_of(LANES);
            transpose((signals, samples), (&mut turned, pitch), [count, samples]);
            for (bank, shares) in &bands {
                bank.apply(&turned, &mut outputs, pitch);
                let powers = summed_squares(&outputs[..bank.count() * pitch], pitch);
                for (row, power) in results.chunks_mut(sums).zip(powers) {
                    row.iter_mut().zip(shares).for_each(|(sum, share)| *sum += share * power);
                }
            }
        }
    }))
}

/// For each of the `pitch` columns.
fn summed_squares(outputs: &[f32], pitch: usize) -> [f32; SIGNALS] {
    let mut powers = [0.0; SIGNALS];
    let vectors = powers[..pitch].as_chunks_mut::<LANES>().0;
    with_wide_vectors(
        #[inline(always)]
        move || {
            for (index, powers) in vectors.iter_mut().enumerate() {
                let mut sums = [0.0; LANES];
                for row in outputs.as_chunks::<LANES>().0[index..].iter().step_by(pitch / LANES) {
                    for (sum, value) in sums.iter_mut().zip(row) {
                        *sum += value * value;
                    }
                }
                *powers = sums;
            }
        },
    );
    powers
}
