//! 2-D convolutions for inference, a band of rows at a time so that the work stays in the cache.

use std::cell::RefCell;

use crate::{
    Aligned, Axis, Filters, Finish, LANES, Layout, Product, Scratch, Tiling, Winograd, pitch,
};

/// Smaller layers gain nothing. The counts are of the inputs under every output place.
const LEAST_PATCH_VALUES: usize = 50_000;
const LEAST_FOR_MINIMAL_FILTERING: usize = 400_000;
/// With fewer inputs than this, mixing costs more than it saves.
const MANY_INPUTS: usize = 8;
const MOST_DIRECT_TERMS: usize = 256;
/// The outputs of a band, for each channel. Small images are taken together.
const BAND_PLACES: usize = 1536;
const SMALL_IMAGE: usize = 256;

thread_local! {
    /// Fresh memory would cost as much as the sums.
    static ROOM: RefCell<([Aligned; 3], Scratch)> = RefCell::default();
}

/// The plan of a convolution whose inputs and outputs are `[image][channel][row][column]`.
pub struct Banded {
    axes: [Axis; 2],
    images: usize,
    channels: [usize; 2],
    /// The images that are taken at once.
    together: usize,
    /// A band's axes. Any padding that they lack is in the band's copy of the input.
    band: [Axis; 2],
    method: Method,
}

enum Method {
    Minimal(Box<Winograd>, Filters),
    /// The weights times the shifted copies of the band.
    Direct(Vec<f32>),
}

impl Banded {
    /// `weights` are `[output][input][row][column]`. There is no plan for a layer that cannot gain.
    pub fn new(
        images: usize,
        channels: [usize; 2],
        axes: [Axis; 2],
        weights: &[f32],
    ) -> Option<Self> {
        let [down, across] = axes;
        let (terms, places) =
            (channels[0] * down.taps * across.taps, down.outputs * across.outputs);
        let cut = |axis: Axis, outputs| Axis {
            inputs: outputs + axis.taps - 1,
            outputs,
            before: 0,
            ..axis
        };
        let rows = (BAND_PLACES / across.outputs).max(1);
        if channels[0] < MANY_INPUTS {
            let band = [cut(down, rows.min(down.outputs)), cut(across, across.outputs)];
            let plan = Self {
                axes,
                images,
                channels,
                together: 1,
                band,
                method: Method::Direct(weights.into()),
            };
            let gains = terms <= MOST_DIRECT_TERMS && images * places * terms >= LEAST_PATCH_VALUES;
            return (gains && Product::is_vectorised()).then_some(plan);
        }
        let tile = (Tiling::Precise as usize + 1).saturating_sub(down.taps).max(1);
        let band = match rows.next_multiple_of(tile) {
            rows if 2 * rows <= down.outputs => [cut(down, rows), across],
            _ => axes,
        };
        let together = if places < SMALL_IMAGE { images } else { 1 };
        let axes_of_plan = [Axis::same(together, 1), band[0], band[1]];
        let plan = Winograd::new(Layout::Images, axes_of_plan, channels, Tiling::Precise)
            .filter(|_| images * places * terms >= LEAST_FOR_MINIMAL_FILTERING)?;
        let filters = plan.filters(weights);
        Some(Self {
            axes,
            images,
            channels,
            together,
            band,
            method: Method::Minimal(plan.into(), filters),
        })
    }

    /// `load` turns inputs into floats. `take` gets a run of one output's places at a time: that
    /// output, where the run lies in the whole result, and its sums.
    pub fn run<T>(
        &self,
        input: &[T],
        load: impl Fn(&[T], &mut [f32]),
        mut take: impl FnMut(usize, usize, &[f32]),
    ) {
        let ([down, across], [inputs, outputs], [tall, wide]) =
            (self.axes, self.channels, self.band);
        ROOM.with_borrow_mut(|([band, shifts, sums], scratch)| {
            for (number, images) in
                input.chunks(input.len() / self.images * self.together).enumerate()
            {
                for top in (0..down.outputs).step_by(tall.outputs) {
                    // The shifted copies run on past the last plane.
                    let band = band.room(
                        self.together * inputs * tall.inputs * wide.inputs + wide.taps + LANES,
                    );
                    self.copy(images, top, band, &load);
                    let (sums, [plane, line]) = self.convolve(band, [shifts, sums], scratch);
                    let rows = tall.outputs.min(down.outputs - top);
                    let run = if line == across.outputs { rows } else { 1 };
                    for (index, sums) in sums.chunks(plane).enumerate() {
                        let first = (number * self.together * outputs + index) * down.outputs + top;
                        for row in (0..rows).step_by(run) {
                            let sums = &sums[row * line..][..run * across.outputs];
                            take(index % outputs, (first + row) * across.outputs, sums);
                        }
                    }
                }
            }
        });
    }

    /// Fills the band for the outputs from row `top` on.
    fn copy<T>(&self, images: &[T], top: usize, band: &mut [f32], load: impl Fn(&[T], &mut [f32])) {
        let ([down, across], [tall, wide]) = (self.axes, self.band);
        let (above, left) = (down.before - tall.before, across.before - wide.before);
        if [above, left, tall.inputs, wide.inputs] == [0, 0, down.inputs, across.inputs] && top == 0
        {
            return load(images, &mut band[..images.len()]);
        }
        let width = across.inputs.min(wide.inputs.saturating_sub(left));
        let planes = images.chunks(down.inputs * across.inputs);
        for (plane, band) in planes.zip(band.chunks_mut(tall.inputs * wide.inputs)) {
            for (row, line) in (top..).zip(band.chunks_mut(wide.inputs)) {
                line.fill(0.0);
                if let Some(row) =
                    row.checked_sub(above).filter(|&row| row < down.inputs && width > 0)
                {
                    load(&plane[row * across.inputs..][..width], &mut line[left..][..width]);
                }
            }
        }
    }

    /// The band's sums, and the steps between their planes and between their rows.
    fn convolve<'a>(
        &self,
        band: &[f32],
        [shifts, sums]: [&'a mut Aligned; 2],
        scratch: &mut Scratch,
    ) -> (&'a [f32], [usize; 2]) {
        let ([inputs, outputs], [tall, wide]) = (self.channels, self.band);
        match &self.method {
            Method::Minimal(plan, filters) => {
                let sums = sums.room(plan.lengths()[1]);
                plan.correlate(band, filters, sums, Finish::NONE, scratch);
                (sums, [tall.outputs * wide.outputs, wide.outputs])
            }
            Method::Direct(weights) => {
                let (depth, columns) = (
                    inputs * tall.taps * wide.taps,
                    (tall.outputs * wide.inputs).next_multiple_of(LANES),
                );
                let step = pitch(columns);
                let (shifts, sums) = (shifts.room(depth * step), sums.room(outputs * step));
                for (term, shift) in shifts.chunks_mut(step).enumerate() {
                    let row =
                        term / wide.taps / tall.taps * tall.inputs + term / wide.taps % tall.taps;
                    shift[..columns]
                        .copy_from_slice(&band[row * wide.inputs + term % wide.taps..][..columns]);
                }
                let a_strides = [depth, 1];
                Product { rows: outputs, depth, columns, a_strides, b_pitch: step, c_pitch: step }
                    .assign(weights, shifts, sums);
                (sums, [step, wide.inputs])
            }
        }
    }
}
