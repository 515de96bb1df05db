//! A convolution with Winograd's minimal filtering over rows and columns, which takes a half to
//! a quarter of the multiplications.
//!
//! The data is a sequence of planes: the instants of a volume, or the images of a batch under a
//! kernel of one step. A few planes at a time are mixed, multiplied and mixed back, in the cache.

use std::ops::Range;

use crate::mixing::PlaneMixing;
use crate::transpose::transpose;
use crate::{Aligned, Axis, Finish, LANES, Product, Tiling, pitch};

/// The tiles that are multiplied together, so that fetching the filters is worth while.
const LEAST_TILES: usize = 48;

/// How a sequence of planes lies in memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layout {
    /// `[step][channel][row][column]`.
    Images,
    /// `[channel][step][row][column]`.
    Volume,
}

/// The plan of one convolution.
pub struct Winograd {
    layout: Layout,
    tiling: Tiling,
    /// Steps, rows and columns.
    axes: [Axis; 3],
    inputs: Side,
    outputs: Side,
    kernel: PlaneMixing,
}

/// The inputs or the outputs.
struct Side {
    mixing: PlaneMixing,
    steps: usize,
    channels: usize,
    /// The channels rounded up to whole vectors, and the step from one place to the next.
    columns: usize,
    pitch: usize,
}

/// Mixed weights or their gradient: `[product][step of the kernel][input][output]`.
pub struct Filters(pub Aligned);

/// Memory that one thread reuses from call to call.
#[derive(Default)]
pub struct Scratch {
    inputs: Aligned,
    outputs: Aligned,
    planar: Planar,
}

#[derive(Default)]
struct Planar {
    plane: Aligned,
    lines: Aligned,
}

impl Winograd {
    /// `axes` are the steps, rows and columns, and `channels` the inputs and outputs. There is no
    /// plan for a kernel that is too narrow or too wide, or for planes too small to gain.
    pub fn new(
        layout: Layout,
        axes: [Axis; 3],
        channels: [usize; 2],
        tiling: Tiling,
    ) -> Option<Self> {
        let plan = Self::of_any_cost(layout, axes, channels, tiling)?;
        let plain = plan.outputs.mixing.places() * plan.kernel.places();
        (2 * plan.kernel.products() * plan.outputs.mixing.tiles() <= plain).then_some(plan)
    }

    fn of_any_cost(
        layout: Layout,
        axes: [Axis; 3],
        channels: [usize; 2],
        tiling: Tiling,
    ) -> Option<Self> {
        let mut mixings = axes[1].mixings(tiling)?.into_iter().zip(axes[2].mixings(tiling)?);
        let mut next = || mixings.next().map(|(down, across)| PlaneMixing { down, across });
        let side = |mixing, steps, channels: usize| {
            let columns = channels.next_multiple_of(LANES);
            Side { mixing, steps, channels, columns, pitch: pitch(columns) }
        };
        let (inputs, kernel) = (side(next()?, axes[0].inputs, channels[0]), next()?);
        let outputs = side(next()?, axes[0].outputs, channels[1]);
        Some(Self { layout, tiling, axes, inputs, outputs, kernel })
    }

    /// The convolution from the outputs' gradient to the inputs', given [`Self::mirrored_filters`].
    pub fn mirrored(&self) -> Self {
        let channels = [self.outputs.channels, self.inputs.channels];
        Self::of_any_cost(self.layout, self.axes.map(Axis::mirrored), channels, self.tiling)
            .expect("a kernel that fits one way fits the other")
    }

    /// The values in a sequence of inputs, and in one of outputs.
    pub fn lengths(&self) -> [usize; 2] {
        [&self.inputs, &self.outputs].map(|side| side.steps * side.channels * side.mixing.places())
    }

    /// The step from one of the filters' products to the next.
    fn filter_step(&self) -> usize {
        self.axes[0].taps * self.inputs.channels * self.outputs.pitch
    }

    pub fn zero_filters(&self) -> Filters {
        Filters(Aligned::zeros(self.kernel.products() * self.filter_step()))
    }

    /// From weights stored as `[output][input][step][row][column]`.
    pub fn filters(&self, weights: &[f32]) -> Filters {
        self.mix_weights(|output, input, tap| weights[self.stored(output, input) + tap])
    }

    /// From the weights of the convolution that this one [mirrors](Self::mirrored).
    pub fn mirrored_filters(&self, weights: &[f32]) -> Filters {
        let taps = self.stored(0, 1);
        self.mix_weights(|output, input, tap| {
            weights[(input * self.outputs.channels + output + 1) * taps - 1 - tap]
        })
    }

    /// Where the stored kernel from `input` to `output` starts.
    fn stored(&self, output: usize, input: usize) -> usize {
        (output * self.inputs.channels + input) * self.axes[0].taps * self.kernel.places()
    }

    fn mix_weights(&self, weight: impl Fn(usize, usize, usize) -> f32) -> Filters {
        let (mut filters, mut planar) = (self.zero_filters(), Planar::default());
        let (places, span) = (self.kernel.places(), self.outputs.pitch);
        for row in 0..self.axes[0].taps * self.inputs.channels {
            let (step, input) = (row / self.inputs.channels, row % self.inputs.channels);
            let plane = planar.plane.room(places * span);
            for output in 0..self.outputs.channels {
                for place in 0..places {
                    plane[place * span + output] = weight(output, input, step * places + place);
                }
            }
            let mixed = (&mut filters.0[row * span..], self.filter_step());
            self.kernel.spread(plane, span, mixed, &mut planar.lines);
        }
        filters
    }

    /// The gradient of the stored weights, from that of the filters.
    pub fn weight_gradient(&self, of_filters: &Filters) -> Vec<f32> {
        let mut of_weights = vec![0.0; self.stored(self.outputs.channels, 0)];
        let (places, span, mut planar) =
            (self.kernel.places(), self.outputs.pitch, Planar::default());
        for row in 0..self.axes[0].taps * self.inputs.channels {
            let (step, input) = (row / self.inputs.channels, row % self.inputs.channels);
            let (plane, mixed) = (planar.plane.room(places * span), &of_filters.0[row * span..]);
            self.kernel.gather((mixed, self.filter_step()), plane, span, &mut planar.lines);
            for output in 0..self.outputs.channels {
                let kernel = &mut of_weights[self.stored(output, input) + step * places..];
                for place in 0..places {
                    kernel[place] = plane[place * span + output];
                }
            }
        }
        of_weights
    }

    /// Sets `y` from one sequence `x`.
    pub fn correlate(
        &self,
        x: &[f32],
        filters: &Filters,
        y: &mut [f32],
        finish: Finish<'_>,
        Scratch { inputs, outputs, planar }: &mut Scratch,
    ) {
        let (from, to, tiles) = (&self.inputs, &self.outputs, self.outputs.mixing.tiles());
        for steps in self.chunks() {
            let (mixed, step) = self.spread_inputs(x, &steps, inputs, planar);
            let sum_step = to.step_of(steps.len());
            let sums = outputs.room(self.kernel.products() * sum_step);
            let product = Product {
                rows: steps.len() * tiles,
                depth: from.channels,
                columns: to.columns,
                a_strides: [from.pitch, 1],
                b_pitch: to.pitch,
                c_pitch: to.pitch,
            };
            for (index, sums) in sums.chunks_exact_mut(sum_step).enumerate() {
                for tap in 0..self.axes[0].taps {
                    let planes = &mixed[index * step + tap * tiles * from.pitch..];
                    let filters = &filters.0[self.filter_start(index, tap)..];
                    match tap {
                        0 => product.assign(planes, filters, sums),
                        _ => product.accumulate(planes, filters, sums),
                    }
                }
            }
            for (index, step) in steps.enumerate() {
                let plane = planar.plane.room(to.mixing.places() * to.pitch);
                let mixed = (&sums[index * tiles * to.pitch..], sum_step);
                to.mixing.gather(mixed, plane, to.pitch, &mut planar.lines);
                to.unpack(plane, to.plane_in(self.layout, step), y, finish);
            }
        }
    }

    /// Adds what one sequence `x` and its outputs' `gradient` give to the filters' gradient.
    pub fn add_filter_gradient(
        &self,
        x: &[f32],
        gradient: &[f32],
        of_filters: &mut Filters,
        Scratch { inputs, outputs, planar }: &mut Scratch,
    ) {
        let (from, to, tiles) = (&self.inputs, &self.outputs, self.outputs.mixing.tiles());
        for steps in self.chunks() {
            let (mixed, step) = self.spread_inputs(x, &steps, inputs, planar);
            let product = Product {
                rows: from.channels,
                depth: steps.len() * tiles,
                columns: to.columns,
                a_strides: [1, from.pitch],
                b_pitch: to.pitch,
                c_pitch: to.pitch,
            };
            let (of_sums, sum_step) =
                to.spread(self.layout, gradient, steps.map(Some), outputs, planar);
            for (index, of_sums) in of_sums.chunks_exact(sum_step).enumerate() {
                for tap in 0..self.axes[0].taps {
                    let planes = &mixed[index * step + tap * tiles * from.pitch..];
                    let of_filters = &mut of_filters.0[self.filter_start(index, tap)..];
                    product.accumulate(planes, of_sums, of_filters);
                }
            }
        }
    }

    fn filter_start(&self, product: usize, tap: usize) -> usize {
        product * self.filter_step() + tap * self.inputs.channels * self.outputs.pitch
    }

    /// The outputs' steps, a few at a time. A long kernel takes more, as the chunks' inputs overlap.
    fn chunks(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let Axis { outputs, taps, .. } = self.axes[0];
        let length = LEAST_TILES.div_ceil(self.outputs.mixing.tiles()).max(5 * (taps - 1) + 1);
        (0..outputs).step_by(length).map(move |first| first..outputs.min(first + length))
    }

    /// Mixes the planes under the outputs' `steps`.
    fn spread_inputs<'a>(
        &self,
        x: &[f32],
        steps: &Range<usize>,
        mixed: &'a mut Aligned,
        planar: &mut Planar,
    ) -> (&'a [f32], usize) {
        let Axis { inputs, taps, before, .. } = self.axes[0];
        let inside = |step: usize| step.checked_sub(before).filter(|&step| step < inputs);
        let steps = (steps.start..steps.end + taps - 1).map(inside);
        self.inputs.spread(self.layout, x, steps, mixed, planar)
    }
}

impl Side {
    /// Where a step's plane starts, and the distance between its channels.
    fn plane_in(&self, layout: Layout, step: usize) -> (usize, usize) {
        let places = self.mixing.places();
        match layout {
            Layout::Images => (step * self.channels * places, places),
            Layout::Volume => (step * places, self.steps * places),
        }
    }

    /// The step from one product to the next, in the mixed form of so many planes.
    fn step_of(&self, planes: usize) -> usize {
        pitch(planes * self.mixing.tiles() * self.pitch)
    }

    /// The mixed form of the planes at `steps`, with zeros for `None`, and its [`Self::step_of`].
    fn spread<'a>(
        &self,
        layout: Layout,
        values: &[f32],
        steps: impl ExactSizeIterator<Item = Option<usize>>,
        mixed: &'a mut Aligned,
        planar: &mut Planar,
    ) -> (&'a [f32], usize) {
        let product_step = self.step_of(steps.len());
        let mixed = mixed.room(self.mixing.products() * product_step);
        for (index, step) in steps.enumerate() {
            let plane = planar.plane.room(self.mixing.places() * self.pitch);
            match step {
                Some(step) => self.pack(values, self.plane_in(layout, step), plane),
                None => plane.fill(0.0),
            }
            let mixed = &mut mixed[index * self.mixing.tiles() * self.pitch..];
            self.mixing.spread(plane, self.pitch, (mixed, product_step), &mut planar.lines);
        }
        (mixed, product_step)
    }

    /// Puts the channels last. The lanes after them keep old values, which reach no result.
    fn pack(&self, values: &[f32], (start, distance): (usize, usize), plane: &mut [f32]) {
        let shape = [self.channels, self.mixing.places()];
        transpose((&values[start..], distance), (plane, self.pitch), shape);
    }

    /// Finishes the sums, and puts the channels first again.
    fn unpack(
        &self,
        plane: &mut [f32],
        (start, distance): (usize, usize),
        values: &mut [f32],
        finish: Finish<'_>,
    ) {
        plane.chunks_exact_mut(self.pitch).for_each(|place| finish.apply(place));
        let shape = [self.mixing.places(), self.channels];
        transpose((plane, self.pitch), (&mut values[start..], distance), shape);
    }
}
