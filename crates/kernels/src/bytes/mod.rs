//! Convolutions of unsigned bytes with signed weights, in any number of dimensions. A matrix
//! product is one with a kernel of one tap.
//!
//! Nothing is copied for each tap, and padding is skipped: places whose kernels overlap the image
//! alike share a list of terms.

mod dot;
mod levels;
#[cfg(target_arch = "x86_64")]
mod minimal;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::ops::Range;

use crate::transpose::transpose;
use crate::{Aligned, pitch, with_wide_vectors};
use dot::{Dot, Instructions, Pairs};
pub use levels::Levels;
#[cfg(target_arch = "x86_64")]
pub use minimal::ByteWinograd;

/// The places that are finished together, while their sums are in the cache.
const CHUNK: usize = 2304;
const MOST_TERMS: usize = 1 << 22;

/// How a kernel moves along one axis.
#[derive(Clone, Copy, Debug)]
pub struct Sweep {
    pub inputs: usize,
    pub outputs: usize,
    pub taps: usize,
    /// The padding before the first input.
    pub before: usize,
    pub stride: usize,
    pub dilation: usize,
}

impl Sweep {
    /// The taps that lie on inputs at this output, and the input under the first of them.
    fn overlap(self, output: usize) -> (Range<usize>, usize) {
        let start = output * self.stride;
        let first = self.before.saturating_sub(start).div_ceil(self.dilation);
        let end = (self.inputs + self.before).saturating_sub(start).div_ceil(self.dilation);
        match first < end.min(self.taps) {
            true => (first..end.min(self.taps), start + first * self.dilation - self.before),
            false => (0..0, 0),
        }
    }
}

/// A layer whose inputs and outputs are `[image][channel][place]`.
#[derive(Clone, Copy)]
pub struct ByteLayer<'a> {
    pub images: usize,
    pub axes: &'a [Sweep],
    /// `[output][input][tap]`.
    pub weights: &'a [i8],
    /// One for each output.
    pub biases: &'a [i32],
    /// The input that stands for zero.
    pub zero: u8,
}

/// The plan of one [`ByteLayer`].
pub struct ByteConvolution {
    instructions: Instructions,
    /// The channels and the places of an image.
    inputs: [usize; 2],
    outputs: [usize; 2],
    panels: Vec<Panel>,
    overlaps: Vec<Overlap>,
    chunks: Vec<Chunk>,
}

/// The weights of some neighbouring outputs: `[four inputs][tap][output]`.
struct Panel {
    first: usize,
    width: usize,
    weights: Vec<[i8; 4]>,
}

/// One way for the kernel to lie on the image.
struct Overlap {
    terms: Pairs,
    /// Each output's bias, less what the inputs' zero adds through these terms.
    starts: Vec<i32>,
}

/// Places, counted through all the images, by their overlap.
struct Chunk {
    span: Range<usize>,
    places: BTreeMap<usize, Pairs>,
}

impl ByteConvolution {
    /// There is no plan for weights of more than seven bits, or for a layer of a huge size.
    pub fn new(layer: ByteLayer<'_>) -> Option<Self> {
        Self::with(Instructions::available()[0], layer)
    }

    /// Whether this CPU multiplies and adds bytes in one instruction.
    pub fn has_fused_products() -> bool {
        Instructions::available()[0].is_fused()
    }

    /// Whether minimal filtering in float beats it on this CPU.
    pub fn is_slower_than_floats() -> bool {
        Instructions::available()[0].is_narrow()
    }

    fn with(instructions: Instructions, layer: ByteLayer<'_>) -> Option<Self> {
        let ByteLayer { images, axes, weights, biases, .. } = layer;
        let product = |of: fn(&Sweep) -> usize| axes.iter().map(of).product::<usize>();
        let channels = weights.len().checked_div(biases.len() * product(|axis| axis.taps))?;
        let mut plan = Self {
            instructions,
            inputs: [channels, product(|axis| axis.inputs)],
            outputs: [biases.len(), product(|axis| axis.outputs)],
            panels: Vec::new(),
            overlaps: Vec::new(),
            chunks: Vec::new(),
        };
        u32::try_from(images * plan.image_words() + weights.len()).ok()?;
        if plan.inputs.contains(&0)
            || images * plan.outputs[1] == 0
            || weights.iter().any(|weight| weight.unsigned_abs() > 64)
        {
            return None;
        }
        plan.pack_weights(weights);
        let places = plan.place(layer)?;
        for start in (0..images * places.len()).step_by(CHUNK) {
            let span = start..(start + CHUNK).min(images * places.len());
            let mut chunk = Chunk { span: span.clone(), places: BTreeMap::new() };
            for (row, at) in span.enumerate() {
                let (overlap, first) = places[at % places.len()];
                let word = at / places.len() * plan.image_words() + first;
                chunk.places.entry(overlap).or_default().push([word as u32, row as u32]);
            }
            plan.chunks.push(chunk);
        }
        Some(plan)
    }

    fn image_words(&self) -> usize {
        self.inputs[0].div_ceil(4) * pitch(self.inputs[1])
    }

    fn pack_weights(&mut self, weights: &[i8]) {
        let (inputs, outputs) = (self.inputs[0], self.outputs[0]);
        let (taps, widths) = (weights.len() / inputs / outputs, self.instructions.widths());
        let mut first = 0;
        while first < outputs {
            let fitting = widths.iter().find(|&&width| width <= outputs - first);
            let width = *fitting.unwrap_or(&widths[widths.len() - 1]);
            let mut packed = vec![[0; 4]; inputs.div_ceil(4) * taps * width];
            let kernels = weights[first * inputs * taps..].chunks(taps).take(width * inputs);
            for (index, kernel) in kernels.enumerate() {
                let (output, input) = (index / inputs, index % inputs);
                for (tap, &weight) in kernel.iter().enumerate() {
                    packed[(input / 4 * taps + tap) * width + output][input % 4] = weight;
                }
            }
            self.panels.push(Panel { first, width, weights: packed });
            first += width;
        }
    }

    /// Finds the overlaps. Gives each of an image's places its own, and its first word.
    fn place(&mut self, layer: ByteLayer<'_>) -> Option<Vec<(usize, usize)>> {
        let (mut known, mut places) = (Vec::<Vec<Range<usize>>>::new(), Vec::new());
        for place in 0..self.outputs[1] {
            let (mut taps, mut first, mut inner) = (Vec::new(), 0, self.outputs[1]);
            for axis in layer.axes {
                inner /= axis.outputs;
                let (own, input) = axis.overlap(place / inner % axis.outputs);
                first = first * axis.inputs + input;
                taps.push(own);
            }
            let index = known.iter().position(|other| *other == taps).unwrap_or(known.len());
            if index == known.len() {
                if index * layer.weights.len() / layer.biases.len() > MOST_TERMS {
                    return None;
                }
                self.overlaps.push(self.overlap(layer, &taps));
                known.push(taps);
            }
            places.push((index, first));
        }
        Some(places)
    }

    fn overlap(&self, layer: ByteLayer<'_>, ranges: &[Range<usize>]) -> Overlap {
        // Each tap's distance from the first, and its number.
        let (mut inside, mut taps) = (vec![[0, 0]], 1);
        for (axis, range) in layer.axes.iter().zip(ranges) {
            let along = |[distance, number]: [usize; 2]| {
                range.clone().map(move |tap| {
                    let distance = distance * axis.inputs + (tap - range.start) * axis.dilation;
                    [distance, number * axis.taps + tap]
                })
            };
            (inside, taps) = (inside.into_iter().flat_map(along).collect(), taps * axis.taps);
        }
        let mut terms = Pairs::default();
        for group in 0..self.inputs[0].div_ceil(4) {
            for [distance, number] in &inside {
                let pair = [group * pitch(self.inputs[1]) + distance, group * taps + number];
                terms.push(pair.map(|index| index as u32));
            }
        }
        let zero = i32::from(layer.zero) - i32::from(self.instructions.offset());
        let start = |(weights, bias): (&[i8], &i32)| {
            let under = weights.chunks(taps).flat_map(|own| inside.iter().map(|tap| own[tap[1]]));
            bias.wrapping_sub(zero.wrapping_mul(under.map(i32::from).sum()))
        };
        let outputs = layer.weights.chunks(self.inputs[0] * taps).zip(layer.biases);
        let mut starts: Vec<i32> = outputs.map(start).collect();
        starts.resize(self.panels.iter().map(|panel| panel.width).sum(), 0);
        Overlap { terms, starts }
    }

    /// Hands over the sums, a run of one output's places at a time: that output, where the run
    /// lies in the whole result, and its values.
    pub fn run(&self, input: &[u8], mut take: impl FnMut(usize, usize, &[f32])) {
        let ([outputs, places], line) = (self.outputs, pitch(self.chunks[0].span.len()));
        let mut lines = Aligned::zeros(16 * line);
        self.each_panel(input, |span, &Panel { first, width, .. }, sums| {
            for column in (0..width.min(outputs - first)).step_by(16) {
                let count = 16.min(width - column).min(outputs - first - column);
                transpose((&sums[column..], width), (&mut lines, line), [span.len(), count]);
                for (output, line) in (first + column..).zip(lines.chunks(line).take(count)) {
                    for image in span.start / places..span.end.div_ceil(places) {
                        let from = span.start.max(image * places);
                        let to = span.end.min((image + 1) * places);
                        let at = (image * outputs + output) * places + from % places;
                        take(output, at, &line[from - span.start..to - span.start]);
                    }
                }
            }
        });
    }

    /// Sets the sums of a layer with no axes, whose images are the rows of a matrix.
    pub fn run_on_rows(&self, input: &[u8], result: &mut [f32]) {
        let outputs = self.outputs[0];
        self.each_panel(input, |span, &Panel { first, width, .. }, sums| {
            let count = width.min(outputs - first);
            for (row, sums) in span.clone().zip(sums.chunks(width)) {
                result[row * outputs + first..][..count].copy_from_slice(&sums[..count]);
            }
        });
    }

    /// Hands over each chunk's sums for each panel, as `[place][output]`.
    fn each_panel(&self, input: &[u8], mut take: impl FnMut(&Range<usize>, &Panel, &[f32])) {
        let words = self.words(input);
        let mut sums = Aligned::zeros(self.chunks[0].span.len() * self.panels[0].width);
        for chunk in &self.chunks {
            for panel @ Panel { first, width, weights } in &self.panels {
                for (&overlap, places) in &chunk.places {
                    let Overlap { terms, starts } = &self.overlaps[overlap];
                    let starts = &starts[*first..][..*width];
                    self.instructions
                        .run(&Dot { words: &words, weights, starts, places, terms }, &mut sums);
                }
                take(&chunk.span, panel, &sums);
            }
        }
    }

    /// `[image][four channels][place]`. A channel past the last repeats it, and has no weights.
    fn words(&self, input: &[u8]) -> Vec<u32> {
        let ([channels, places], offset) = (self.inputs, self.instructions.offset());
        if places == 1 && channels.is_multiple_of(4) {
            let word = |bytes: &[u8; 4]| u32::from_ne_bytes(bytes.map(|byte| byte ^ offset));
            return input.as_chunks().0.iter().map(word).collect();
        }
        let mut words = vec![0; input.len() / (channels * places) * self.image_words()];
        let groups = input.chunks(channels * places).flat_map(|image| image.chunks(4 * places));
        let lines = words.chunks_mut(pitch(places));
        with_wide_vectors(
            #[inline(always)]
            move || {
                for (words, group) in lines.zip(groups) {
                    let plane = |index: usize| (index * places).min(group.len() - places);
                    let [a, b, c, d] = [0, 1, 2, 3].map(|index| &group[plane(index)..][..places]);
                    for (at, word) in words[..places].iter_mut().enumerate() {
                        let bytes = [a[at], b[at], c[at], d[at]].map(u32::from);
                        let joined = bytes[0] | bytes[1] << 8 | bytes[2] << 16 | bytes[3] << 24;
                        *word = (joined ^ u32::from_le_bytes([offset; 4])).to_le();
                    }
                }
            },
        );
        words
    }
}
