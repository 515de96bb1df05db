//! Convolution as one small matrix product for each line of pixels and tap of the kernel.

use rayon::prelude::*;

use super::fused::{Array, Step};
use super::product::{LANES, Product};
use super::volume::{Aligned, Geometry, Volume, pitch};

/// The weights' gradient is summed in this many parts on any machine, so that it repeats exactly.
const GRADIENT_PARTS: usize = 4;

/// `[tap][input][output]`, with the taps in the geometry's order.
struct Filters {
    values: Aligned,
    outputs: usize,
    /// The outputs rounded up to whole vectors, and the step from one input to the next.
    columns: usize,
    pitch: usize,
}

impl Filters {
    fn zeros(geometry: &Geometry, inputs: usize, outputs: usize) -> Self {
        let columns = outputs.next_multiple_of(LANES);
        let taps: usize = geometry.kernel.iter().product();
        Self {
            values: Aligned::zeros(taps * inputs * pitch(columns)),
            outputs,
            columns,
            pitch: pitch(columns),
        }
    }

    /// `weight` gives the value for a tap, an input and an output.
    fn new(
        geometry: &Geometry,
        inputs: usize,
        outputs: usize,
        weight: impl Fn(usize, usize, usize) -> f32 + Sync,
    ) -> Self {
        let mut filters = Self::zeros(geometry, inputs, outputs);
        let (pitch, taps) = (filters.pitch, geometry.kernel.iter().product::<usize>());
        filters.values[..taps * inputs * pitch]
            .par_chunks_mut(inputs * pitch)
            .enumerate()
            .for_each(|(tap, rows)| {
                for (input, row) in rows.chunks_exact_mut(pitch).enumerate() {
                    row[..outputs]
                        .iter_mut()
                        .enumerate()
                        .for_each(|(output, slot)| *slot = weight(tap, input, output));
                }
            });
        filters
    }
}

pub fn convolve([x, weight, bias]: [Array; 3], relu: bool) -> Step<3> {
    let geometry = Geometry::new(x.shape(), weight.shape());
    let (outputs, inputs) = (weight.shape()[0], weight.shape()[1]);
    let ([height, width, length], steps) = (geometry.kernel, geometry.kernel_steps);
    let taps = height * width * length;
    let stored: Vec<usize> = (0..taps)
        .map(|tap| {
            tap / (width * length) * steps[0]
                + tap / length % width * steps[1]
                + tap % length * steps[2]
        })
        .collect();
    let stored = move |tap: usize, input: usize, output: usize| {
        (output * inputs + input) * taps + stored[tap]
    };
    let (before, after) =
        (geometry.kernel.map(|size| (size - 1) / 2), geometry.kernel.map(|size| size / 2));

    let (samples, weights, biases) = (x.values(), weight.values(), bias.values());
    let packed = Volume::pack(&geometry, inputs, before[2], |index| samples[index]);
    let filters = Filters::new(&geometry, inputs, outputs, |tap, input, output| {
        weights[stored(tap, input, output)]
    });
    let floor = if relu { 0.0 } else { f32::NEG_INFINITY };
    let y = correlate(&geometry, &packed, &filters, before).unpack(&geometry, |sum, output| {
        // Not `max`, which would hide a NaN from the check for a diverging loss.
        if sum + biases[output] < floor { floor } else { sum + biases[output] }
    });
    let (input_shape, mut shape) = (x.shape().to_vec(), x.shape().to_vec());
    shape[1] = outputs;
    let y = Array::new(y, &shape);

    Step::new(y.clone(), move |gradient, wanted| {
        let (y, weights) = (y.values(), weight.values());
        let gradient = Volume::pack(&geometry, outputs, after[2], |index| {
            if y[index] > floor { gradient[index] } else { 0.0 }
        });
        let of_input = wanted[0].then(|| {
            let mirrored = Filters::new(&geometry, outputs, inputs, |tap, output, input| {
                weights[stored(taps - 1 - tap, input, output)]
            });
            Array::new(
                correlate(&geometry, &gradient, &mirrored, after).unpack(&geometry, |sum, _| sum),
                &input_shape,
            )
        });
        let mut of_weight = vec![0.0; weights.len()];
        let (sums, of_bias) = weight_gradient(&geometry, &packed, &gradient, before, after[2]);
        for (input, tap) in (0..inputs).flat_map(|input| (0..taps).map(move |tap| (input, tap))) {
            let row = &sums.values[(tap * inputs + input) * sums.pitch..][..outputs];
            row.iter()
                .enumerate()
                .for_each(|(output, sum)| of_weight[stored(tap, input, output)] = *sum);
        }
        [
            of_input,
            Some(Array::new(of_weight, weight.shape())),
            Some(Array::new(of_bias, &[outputs])),
        ]
    })
}

fn correlate(geometry: &Geometry, x: &Volume, filters: &Filters, before: [usize; 3]) -> Volume {
    let mut y = Volume::zeros(geometry, filters.outputs, filters.pitch, 0);
    let (runs, depth) = x.runs(geometry.kernel[2]);
    let product = Product {
        rows: geometry.length(),
        depth,
        columns: filters.columns,
        a_strides: [x.pitch, 1],
        b_pitch: filters.pitch,
        c_pitch: y.pitch,
    };
    let span = y.stride * y.pitch;
    y.values[..geometry.lines() * span].par_chunks_mut(span).enumerate().for_each(
        |(line, sums)| {
            for (tap, from) in geometry.taps(line, before) {
                for run in 0..runs {
                    product.accumulate(
                        x.from(from, run),
                        &filters.values[(tap * runs + run) * depth * filters.pitch..],
                        sums,
                    );
                }
            }
        },
    );
    y
}

/// The gradients of the filters and of the biases. `skip` is the padding before a line of `gradient`.
fn weight_gradient(
    geometry: &Geometry,
    x: &Volume,
    gradient: &Volume,
    before: [usize; 3],
    skip: usize,
) -> (Filters, Vec<f32>) {
    let (runs, rows) = x.runs(geometry.kernel[2]);
    let part = |part: usize| {
        let (mut sums, mut biases) =
            (Filters::zeros(geometry, x.channels, gradient.channels), vec![0.0; gradient.channels]);
        let product = Product {
            rows,
            depth: geometry.length(),
            columns: sums.columns,
            a_strides: [1, x.pitch],
            b_pitch: gradient.pitch,
            c_pitch: sums.pitch,
        };
        for line in
            part * geometry.lines() / GRADIENT_PARTS..(part + 1) * geometry.lines() / GRADIENT_PARTS
        {
            let pixels = gradient.from(line, skip);
            for (tap, from) in geometry.taps(line, before) {
                for run in 0..runs {
                    product.accumulate(
                        x.from(from, run),
                        pixels,
                        &mut sums.values[(tap * runs + run) * rows * product.c_pitch..],
                    );
                }
            }
            pixels
                .chunks(gradient.pitch)
                .take(geometry.length())
                .for_each(|pixel| add(&mut biases, pixel));
        }
        (sums, biases)
    };
    let mut parts: Vec<_> = (0..GRADIENT_PARTS).into_par_iter().map(part).collect();
    let (mut sums, mut biases) = parts.remove(0);
    for (part, part_biases) in parts {
        add(&mut sums.values, &part.values);
        add(&mut biases, &part_biases);
    }
    (sums, biases)
}

fn add(sums: &mut [f32], values: &[f32]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
}
