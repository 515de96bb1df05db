//! Convolution as one small matrix product for each line of pixels and tap of the kernel.

use rayon::prelude::*;

use super::fused::{Array, Step};
use super::product::{LANES, Product};
use super::volume::{Aligned, Geometry, Volume, pitch};
use super::winograd::Winograd;

/// The weights' gradient is summed in this many parts on any machine, so that it repeats exactly.
const GRADIENT_PARTS: usize = 4;

/// `[set][tap][input][output]`. Line `n` of a volume uses set `n % sets`.
struct Filters {
    values: Aligned,
    outputs: usize,
    /// The outputs rounded up to whole vectors, and the step from one input to the next.
    columns: usize,
    pitch: usize,
}

/// How one convolution is computed: on the volume's own lines, or on Winograd's.
struct Plan {
    plain: Geometry,
    winograd: Option<Winograd>,
    inputs: usize,
    outputs: usize,
    /// For each set and tap, the stored kernel's taps that make it up, with their shares.
    recipes: Vec<Vec<(usize, f32)>>,
}

pub fn convolve([x, weight, bias]: [Array; 3], relu: bool, training: bool) -> Step<3> {
    let plan = Plan::new(x.shape(), weight.shape(), training);
    let (samples, biases, length) = (x.values(), bias.values(), plan.plain.kernel[2]);
    let mut packed =
        Volume::pack(&plan.plain, plan.inputs, (length - 1) / 2, |index| samples[index]);
    packed = plan
        .winograd
        .iter()
        .fold(packed, |volume, winograd| winograd.spread(&volume, &winograd.inputs));
    let mut sums = plan.correlate(&packed, weight.values(), false);
    sums = plan
        .winograd
        .iter()
        .fold(sums, |volume, winograd| winograd.gather(&volume, &winograd.outputs));
    let floor = if relu { 0.0 } else { f32::NEG_INFINITY };
    // Not `max`, which would hide a NaN from the check for a diverging loss.
    let y = sums.unpack(&plan.plain, |sum, output| {
        if sum + biases[output] < floor { floor } else { sum + biases[output] }
    });
    let (input_shape, mut shape) = (x.shape().to_vec(), x.shape().to_vec());
    shape[1] = plan.outputs;
    let y = Array::new(y, &shape);

    Step::new(y.clone(), move |gradient, wanted| {
        let y = y.values();
        let mut gradient = Volume::pack(&plan.plain, plan.outputs, length / 2, |index| {
            if y[index] > floor { gradient[index] } else { 0.0 }
        });
        let mut of_bias = vec![0.0; plan.outputs];
        gradient.values[..plan.plain.lines() * gradient.stride * gradient.pitch]
            .chunks(gradient.pitch)
            .for_each(|pixel| add(&mut of_bias, pixel));
        gradient = plan
            .winograd
            .iter()
            .fold(gradient, |volume, winograd| winograd.spread(&volume, &winograd.outputs));
        let of_input = wanted[0].then(|| {
            let sums = plan.correlate(&gradient, weight.values(), true);
            let sums = plan
                .winograd
                .iter()
                .fold(sums, |volume, winograd| winograd.gather(&volume, &winograd.inputs));
            Array::new(sums.unpack(&plan.plain, |sum, _| sum), &input_shape)
        });
        [
            of_input,
            Some(Array::new(plan.weight_gradient(&packed, &gradient), weight.shape())),
            Some(Array::new(of_bias, &[plan.outputs])),
        ]
    })
}

impl Plan {
    fn new(x: &[usize], weight: &[usize], training: bool) -> Self {
        let (plain, outputs, inputs) = (Geometry::new(x, weight), weight[0], weight[1]);
        let winograd = Winograd::new(&plain, [inputs, outputs]).filter(|_| training);
        let ([height, width, length], steps) = (plain.kernel, plain.kernel_steps);
        let stored = |a: usize, b: usize, l: usize| a * steps[0] + b * steps[1] + l * steps[2];
        let recipes = match &winograd {
            None => (0..height * width * length)
                .map(|tap| {
                    vec![(stored(tap / (width * length), tap / length % width, tap % length), 1.0)]
                })
                .collect(),
            Some(winograd) => {
                let recipe = |shares: &[f32], tap: usize| {
                    (0..width).map(|b| (stored(tap / length, b, tap % length), shares[b])).collect()
                };
                winograd
                    .kernel
                    .iter()
                    .flat_map(|shares| (0..height * length).map(move |tap| recipe(shares, tap)))
                    .collect()
            }
        };
        Self { plain, winograd, inputs, outputs, recipes }
    }

    fn geometry(&self) -> &Geometry {
        self.winograd.as_ref().map_or(&self.plain, |winograd| &winograd.geometry)
    }

    fn zero_filters(&self, inputs: usize, outputs: usize) -> Filters {
        let columns = outputs.next_multiple_of(LANES);
        Filters {
            values: Aligned::zeros(self.recipes.len() * inputs * pitch(columns)),
            outputs,
            columns,
            pitch: pitch(columns),
        }
    }

    /// The filters, or the `mirrored` ones that carry a gradient back.
    fn filters(&self, weights: &[f32], mirrored: bool) -> Filters {
        let (taps, stored) = (
            self.geometry().kernel.iter().product::<usize>(),
            self.plain.kernel.iter().product::<usize>(),
        );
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
            .take(self.recipes.len() * rows)
            .enumerate()
            .for_each(|(index, line)| by_row[index % rows].push(line));
        by_row.into_par_iter().with_min_len(32).enumerate().for_each(|(row, lines)| {
            for (tap, line) in lines.into_iter().enumerate() {
                for &(source, share) in &self.recipes
                    [if mirrored { tap - tap % taps + (taps - 1 - tap % taps) } else { tap }]
                {
                    let kernels = weights[row * steps[0] * stored + source..]
                        .iter()
                        .step_by(steps[1] * stored);
                    line[..columns]
                        .iter_mut()
                        .zip(kernels)
                        .for_each(|(slot, weight)| *slot += share * weight);
                }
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
        let (geometry, (runs, depth)) = (self.geometry(), x.runs(self.plain.kernel[2]));
        let set = line % self.winograd.as_ref().map_or(1, |winograd| winograd.kernel.len())
            * geometry.kernel[0];
        for (tap, from) in
            geometry.taps(line, geometry.kernel.map(|size| (size - 1 + usize::from(mirrored)) / 2))
        {
            (0..runs).for_each(|run| visit(x.from(from, run), ((set + tap) * runs + run) * depth));
        }
    }

    fn correlate(&self, x: &Volume, weights: &[f32], mirrored: bool) -> Volume {
        let (geometry, filters) = (self.geometry(), self.filters(weights, mirrored));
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
        let (geometry, length) = (self.geometry(), self.plain.kernel[2]);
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

        let stored: usize = self.plain.kernel.iter().product();
        let mut of_weight = vec![0.0; self.outputs * self.inputs * stored];
        for input in 0..self.inputs {
            for (tap, recipe) in self.recipes.iter().enumerate() {
                let row = &sums.values[(tap * self.inputs + input) * sums.pitch..][..self.outputs];
                for &(source, share) in recipe {
                    let slots = of_weight[input * stored + source..]
                        .iter_mut()
                        .step_by(self.inputs * stored);
                    slots.zip(row).for_each(|(slot, sum)| *slot += share * sum);
                }
            }
        }
        of_weight
    }
}

fn add(sums: &mut [f32], values: &[f32]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
}
