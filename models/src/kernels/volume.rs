//! A convolution's activations with the channels last, as its products want them.
//!
//! The pixels lie in *lines* along the longest axis, which may be the batch. A line is padded
//! with zeros at its ends. The two other axes need no padding: a tap that falls outside them is
//! skipped, which on a 9 x 9 grid saves a fifth of the work.

use limbic_kernels::{Aligned, LANES, pitch};
use rayon::prelude::*;

/// How the axes of `[batch, channels, ...]` map to `[outer, a, b, line]`.
#[derive(Clone, Copy)]
pub struct Geometry {
    batch: usize,
    /// Pixels in one image of the batch.
    area: usize,
    sizes: [usize; 4],
    /// Each axis's step, counted in the pixels of `[batch, ...]`.
    steps: [usize; 4],
    /// The kernel along `a`, `b` and the line, and each one's step inside a stored kernel.
    pub kernel: [usize; 3],
    pub kernel_steps: [usize; 3],
}

impl Geometry {
    pub fn new(shape: &[usize], kernel: &[usize]) -> Self {
        let (batch, area) = (shape[0], shape[2..].iter().product());
        let (sizes, steps, kernel, kernel_steps) = match (&shape[2..], &kernel[2..]) {
            (&[t, h, w], &[kt, kh, kw]) => {
                ([batch, h, w, t], [area, w, 1, h * w], [kh, kw, kt], [kw, 1, kh * kw])
            }
            (&[h, w], &[kh, kw]) if w >= batch => {
                ([batch, 1, h, w], [area, 0, w, 1], [1, kh, kw], [0, kw, 1])
            }
            (&[h, w], &[kh, kw]) => ([1, h, w, batch], [0, w, 1, area], [kh, kw, 1], [kw, 1, 0]),
            _ => unreachable!("convolutions have two or three axes"),
        };
        Self { batch, area, sizes, steps, kernel, kernel_steps }
    }

    pub fn lines(&self) -> usize {
        self.sizes[..3].iter().product()
    }

    pub fn length(&self) -> usize {
        self.sizes[3]
    }

    /// The taps across `a` and `b` that stay inside, each with the line that it reads for `line`.
    pub fn taps(&self, line: usize, before: [usize; 3]) -> impl Iterator<Item = (usize, usize)> {
        let ([_, rows, columns, _], [height, width, _]) = (self.sizes, self.kernel);
        let (a, b) = (line / columns % rows, line % columns);
        (0..height * width).filter_map(move |tap| {
            let from_a = (a + tap / width).checked_sub(before[0]).filter(|&a| a < rows)?;
            let from_b = (b + tap % width).checked_sub(before[1]).filter(|&b| b < columns)?;
            Some((tap, line - a * columns - b + from_a * columns + from_b))
        })
    }

    /// For each pixel of `[batch, ...]`, its index among lines that are `stride` pixels apart.
    fn places(&self, stride: usize) -> Vec<u32> {
        let mut places = vec![0; self.batch * self.area];
        for line in 0..self.lines() {
            let start = self.line_start(line);
            (0..self.length())
                .for_each(|l| places[start + l * self.steps[3]] = (line * stride + l) as u32);
        }
        places
    }

    fn line_start(&self, line: usize) -> usize {
        let [_, rows, columns, _] = self.sizes;
        line / (rows * columns) * self.steps[0]
            + line / columns % rows * self.steps[1]
            + line % columns * self.steps[2]
    }
}

/// `[line][pixel][channel]`.
pub struct Volume {
    pub values: Aligned,
    pub channels: usize,
    /// From one pixel to the next.
    pub pitch: usize,
    /// Pixels in a line, with its padding.
    pub stride: usize,
}

impl Volume {
    pub fn zeros(geometry: &Geometry, channels: usize, pitch: usize, padding: usize) -> Self {
        let stride = geometry.length() + padding;
        Self { values: Aligned::zeros(geometry.lines() * stride * pitch), channels, pitch, stride }
    }

    /// Gathers `[batch, channels, ...]`, whose value at an index `read` gives, with `before`
    /// zeros at the start of each line.
    pub fn pack(
        geometry: &Geometry,
        channels: usize,
        before: usize,
        read: impl Fn(usize) -> f32 + Sync,
    ) -> Self {
        let mut volume = Self::zeros(geometry, channels, pitch(channels), geometry.kernel[2] - 1);
        let (pitch, span, area) = (volume.pitch, volume.stride * volume.pitch, geometry.area);
        // Neighbouring lines read the same cache lines, so they are filled together.
        let together = if geometry.steps[3] == 1 { 1 } else { LANES };
        let index = |pixel: usize| pixel / area * channels * area + pixel % area;
        let step = if geometry.steps[3] < area { geometry.steps[3] } else { channels * area };
        let groups = volume.values[..geometry.lines() * span].par_chunks_mut(together * span);
        groups.enumerate().for_each(|(group, lines)| {
            let starts: Vec<_> = (0..lines.len() / span)
                .map(|line| index(geometry.line_start(group * together + line)))
                .collect();
            for first in (0..channels).step_by(8) {
                for l in 0..geometry.length() {
                    for (line, start) in starts.iter().enumerate() {
                        let pixel = &mut lines[line * span + (before + l) * pitch..]
                            [first..channels.min(first + 8)];
                        for (offset, slot) in pixel.iter_mut().enumerate() {
                            *slot = read(start + l * step + (first + offset) * area);
                        }
                    }
                }
            }
        });
        volume
    }

    /// The values as `[batch, channels, ...]`, each passed through `finish` with its channel.
    pub fn unpack(
        &self,
        geometry: &Geometry,
        finish: impl Fn(f32, usize) -> f32 + Sync,
    ) -> Vec<f32> {
        let (places, area, values) = (geometry.places(self.stride), geometry.area, &*self.values);
        let mut unpacked = vec![0.0; places.len() * self.channels];
        unpacked.par_chunks_mut(self.channels * area).zip(places.par_chunks(area)).for_each(
            |(image, places)| {
                for (block, places) in places.chunks(LANES).enumerate() {
                    for channel in 0..self.channels {
                        for (slot, &place) in
                            image[channel * area + block * LANES..].iter_mut().zip(places)
                        {
                            *slot = finish(values[place as usize * self.pitch + channel], channel);
                        }
                    }
                }
            },
        );
        unpacked
    }

    /// The values from a line's `pixel` on.
    pub fn from(&self, line: usize, pixel: usize) -> &[f32] {
        &self.values[(line * self.stride + pixel) * self.pitch..]
    }

    /// The kernel's taps along a line, as `(runs, depth)`. Where pixels have no gap between them,
    /// all the taps make one run.
    pub fn runs(&self, taps: usize) -> (usize, usize) {
        if self.pitch == self.channels { (1, taps * self.channels) } else { (taps, self.channels) }
    }
}
