//! Convolution as one small matrix product for each line of pixels and tap of the kernel.

use limbic_kernels::{Aligned, LANES, Product, at_least, pitch};
use rayon::prelude::*;

use super::fused::{Array, Step};
use super::volume::{Geometry, Volume};
use super::{GRADIENT_PARTS, add};

/// `[tap][input][output]`.
struct Filters {
    values: Aligned,
    outputs: usize,
    /// The outputs rounded up to whole vectors, and the step from one input to the next.
    columns: usize,
    pitch: usize,
}

/// How one convolution is computed.
struct Plan {
    geometry: Geometry,
    inputs: usize,
    outputs: usize,
    /// For each tap, its place in a stored kernel.
    taps: Vec<usize>,
}

/// No output falls below `floor`.
pub fn convolve([x, weight, bias]: [Array; 3], floor: f32) -> Step<3> {
    let plan = Plan::new(x.shape(), weight.shape());
    let (samples, biases, length) = (x.values(), bias.values(), plan.geometry.kernel[2]);
    let packed =
        Volume::pack(&plan.geometry, plan.inputs, (length - 1) / 2, |index| samples[index]);
    let sums = plan.correlate(&packed, weight.values(), false);
    let y = sums.unpack(&plan.geometry, |sum, output| at_least(floor, sum + biases[output]));
    let (input_shape, mut shape) = (x.shape().to_vec(), x.shape().to_vec());
    shape[1] = plan.outputs;
    let y = Array::new(y, &shape);

    Step::new(y.clone(), move |gradient, wanted| {
        let y = y.values();
        let gradient = Volume::pack(&plan.geometry, plan.outputs, length / 2, |index| {
            if y[index] > floor { gradient[index] } else { 0.0 }
        });
        let mut of_bias = vec![0.0; plan.outputs];
        gradient.values[..plan.geometry.lines() * gradient.stride * gradient.pitch]
            .chunks(gradient.pitch)
            .for_each(|pixel| add(&mut of_bias, pixel));
        let of_input = wanted[0].then(|| {
            let sums = plan.correlate(&gradient, weight.values(), true);
            Array::new(sums.unpack(&plan.geometry, |sum, _| sum), &input_shape)
        });
        [
            of_input,
            Some(Array::new(plan.weight_gradient(&packed, &gradient), weight.shape())),
            Some(Array::new(of_bias, &[plan.outputs])),
        ]
    })
}

impl Plan {
    fn new(x: &[usize], weight: &[usize]) -> Self {
        let geometry = Geometry::new(x, weight);
        let ([height, width, length], [a, b, l]) = (geometry.kernel, geometry.kernel_steps);
        let stored =
            |tap: usize| tap / (width * length) * a + tap / length % width * b + tap % length * l;
        let taps = (0..height * width * length).map(stored).collect();
        Self { geometry, inputs: weight[1], outputs: weight[0], taps }
    }

    fn zero_filters(&self, inputs: usize, outputs: usize) -> Filters {
        let columns = outputs.next_multiple_of(LANES);
        Filters {
            values: Aligned::zeros(self.taps.len() * inputs * pitch(columns)),
            outputs,
            columns,
            pitch: pitch(columns),
        }
    }

    /// The filters, or the `mirrored` ones that carry a gradient back.
    fn filters(&self, weights: &[f32], mirrored: bool) -> Filters {
        let taps = self.taps.len();
        let (rows, columns, steps) = if mirrored {
            (self.outputs, self.inputs, [self.inputs, 1])
        } else {
            (self.inputs, self.outputs, [1, self.inputs])
        };
        let mut filters = self.zero_filters(rows, columns);
        let pitch = filters.pitch;
        // Every tap reads the same cache lines of one row's kernels, so the rows go outermost.
        let mut by_row: Vec<Vec<&mut [f32]>> = (0..rows).map(|_| Vec::new()).collect();
        filters
            .values
            .chunks_exact_mut(pitch)
            .take(taps * rows)
            .enumerate()
            .for_each(|(index, line)| by_row[index % rows].push(line));
        by_row.into_par_iter().with_min_len(32).enumerate().for_each(|(row, lines)| {
            for (tap, line) in lines.into_iter().enumerate() {
                let source = self.taps[if mirrored { taps - 1 - tap } else { tap }];
                let kernels =
                    weights[row * steps[0] * taps + source..].iter().step_by(steps[1] * taps);
                line[..columns].iter_mut().zip(kernels).for_each(|(slot, weight)| *slot = *weight);
            }
        });
        filters
    }

    /// Calls `visit` with each line that `line` reads, the pixel that a run of taps starts at, and
    /// that run's place among the filters' rows.
    fn for_each_run(
        &self,
        line: usize,
        x: &Volume,
        mirrored: bool,
        mut visit: impl FnMut(&[f32], usize),
    ) {
        let (geometry, (runs, depth)) = (&self.geometry, x.runs(self.geometry.kernel[2]));
        for (tap, from) in
            geometry.taps(line, geometry.kernel.map(|size| (size - 1 + usize::from(mirrored)) / 2))
        {
            (0..runs).for_each(|run| visit(x.from(from, run), (tap * runs + run) * depth));
        }
    }

    fn correlate(&self, x: &Volume, weights: &[f32], mirrored: bool) -> Volume {
        let (geometry, filters) = (&self.geometry, self.filters(weights, mirrored));
        let mut y = Volume::zeros(geometry, filters.outputs, filters.pitch, 0);
        let (depth, span) = (x.runs(geometry.kernel[2]).1, y.stride * y.pitch);
        let product = Product {
            rows: geometry.length(),
            depth,
            columns: filters.columns,
            a_strides: [x.pitch, 1],
            b_pitch: filters.pitch,
            c_pitch: y.pitch,
        };
        y.values[..geometry.lines() * span].par_chunks_mut(span).enumerate().for_each(
            |(line, sums)| {
                self.for_each_run(line, x, mirrored, |pixels, row| {
                    product.accumulate(pixels, &filters.values[row * filters.pitch..], sums)
                });
            },
        );
        y
    }

    fn weight_gradient(&self, x: &Volume, gradient: &Volume) -> Vec<f32> {
        let (geometry, length) = (&self.geometry, self.geometry.kernel[2]);
        let part = |part: usize| {
            let mut sums = self.zero_filters(self.inputs, self.outputs);
            let (rows, depth, columns, c_pitch) =
                (x.runs(length).1, geometry.length(), sums.columns, sums.pitch);
            let product = Product {
                rows,
                depth,
                columns,
                a_strides: [1, x.pitch],
                b_pitch: gradient.pitch,
                c_pitch,
            };
            for line in part * geometry.lines() / GRADIENT_PARTS
                ..(part + 1) * geometry.lines() / GRADIENT_PARTS
            {
                let of_line = gradient.from(line, length / 2);
                self.for_each_run(line, x, false, |pixels, row| {
                    product.accumulate(pixels, of_line, &mut sums.values[row * c_pitch..])
                });
            }
            sums
        };
        let mut parts: Vec<_> = (0..GRADIENT_PARTS).into_par_iter().map(part).collect();
        let mut sums = parts.remove(0);
        parts.iter().for_each(|part| add(&mut sums.values, &part.values));

        let taps = self.taps.len();
        let mut of_weight = vec![0.0; self.outputs * self.inputs * taps];
        for input in 0..self.inputs {
            for (tap, source) in self.taps.iter().enumerate() {
                let row = &sums.values[(tap * self.inputs + input) * sums.pitch..][..self.outputs];
                let slots =
                    of_weight[input * taps + source..].iter_mut().step_by(self.inputs * taps);
                slots.zip(row).for_each(|(slot, sum)| *slot = *sum);
            }
        }
        of_weight
    }
}
