//! The convolution itself: a few tiles at a time are mixed, multiplied and finished.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute;

use super::blocks::{self, Block};
use super::mixing::{Line, gather, spread};
use super::weights::{Mixed, Pair};
use super::{ByteWinograd, GROUP, POINTS, Panel, SIDE};

/// The tiles whose sums are in registers together, and those whose mixed inputs are in the cache.
const TALL: usize = 6;
const CHUNK: usize = 4 * TALL;
/// Multiplying by this divides a multiple of nine by nine, in 32 bits.
const NINTH: i32 = 0x38E3_8E39;

/// A group of outputs, in two vectors.
type Sums = [__m256i; 2];

/// A tile's image, and its first output along each axis.
type Corner = (usize, [usize; 2]);

impl ByteWinograd {
    #[target_feature(enable = "avx2")]
    pub(super) fn with_avx2(&self, input: &[u8], result: &mut [u8]) {
        let ([down, across], [inputs, outputs]) = (self.axes, self.channels);
        let (from, to) = (down.inputs * across.inputs, down.outputs * across.outputs);
        let groups = inputs.div_ceil(GROUP);
        let mut sources = vec![[0; GROUP]; self.images * groups * from];
        let planes = input.chunks(inputs * from).flat_map(|image| image.chunks(GROUP * from));
        for (planes, blocks) in planes.zip(sources.chunks_mut(from)) {
            blocks::from_planes(planes, blocks);
        }

        let mut targets = vec![[0; GROUP]; self.images * self.panels.len() * to];
        // The spare vectors keep the points out of each other's cache sets.
        let step = groups * CHUNK + 2;
        let mut mixed = vec![_mm256_setzero_si256(); POINTS * step];
        let mut sums = vec![[[_mm256_setzero_si256(); 2]; POINTS]; CHUNK];
        let corners: Vec<Corner> =
            (0..self.images * self.tiles()).map(|at| self.corner(at)).collect();
        for corners in corners.chunks(CHUNK) {
            for (tile, &(image, corner)) in corners.iter().enumerate() {
                let sources = &sources[image * groups * from..][..groups * from];
                self.spread_tile(sources, corner, &mut mixed[tile * groups..], step);
            }
            for (index, panel) in self.panels.iter().enumerate() {
                let sums = &mut sums[..corners.len().next_multiple_of(TALL)];
                for (point, weights) in panel.points.iter().enumerate() {
                    let rows = mixed[point * step..].chunks(TALL * groups);
                    for (rows, sums) in rows.zip(sums.as_chunks_mut::<TALL>().0) {
                        multiply(rows, weights, sums, point);
                    }
                }
                for (&(image, corner), sums) in corners.iter().zip(&*sums) {
                    let targets = &mut targets[(image * self.panels.len() + index) * to..][..to];
                    self.finish_tile(panel, sums, corner, targets);
                }
            }
        }

        let planes = result.chunks_mut(outputs * to).flat_map(|image| image.chunks_mut(GROUP * to));
        for (planes, blocks) in planes.zip(targets.chunks(to)) {
            blocks::to_planes(blocks, planes);
        }
    }

    fn corner(&self, index: usize) -> Corner {
        let (tile, [_, columns], within) = (self.tile(), self.grid(), index % self.tiles());
        (index / self.tiles(), [within / columns * tile[0], within % columns * tile[1]])
    }

    /// Writes a vector for each group of an image's `sources` to each point. Those are `step` apart.
    #[target_feature(enable = "avx2")]
    fn spread_tile(
        &self,
        sources: &[Block],
        [top, left]: [usize; 2],
        mixed: &mut [__m256i],
        step: usize,
    ) {
        let [down, across] = self.axes;
        let (zero, none) = (_mm256_set1_epi16(self.zero.into()), _mm256_setzero_si256());
        for (group, blocks) in sources.chunks(down.inputs * across.inputs).enumerate() {
            let mut lines = [[none; SIDE]; SIDE];
            for (row, line) in (top..).zip(&mut lines) {
                let row = row.wrapping_sub(down.before);
                if row >= down.inputs {
                    continue;
                }
                let (blocks, mut values) =
                    (&blocks[row * across.inputs..][..across.inputs], [none; SIDE]);
                for (column, value) in (left..).zip(&mut values) {
                    if let Some(&block) = blocks.get(column.wrapping_sub(across.before)) {
                        // SAFETY: both are 16 plain bytes.
                        let bytes = unsafe { transmute::<Block, __m128i>(block) };
                        *value = _mm256_sub_epi16(_mm256_cvtepu8_epi16(bytes), zero);
                    }
                }
                *line = spread(values);
            }
            for column in 0..SIDE {
                for (row, value) in spread(column_of(&lines, column)).into_iter().enumerate() {
                    mixed[(row * SIDE + column) * step + group] = value;
                }
            }
        }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn finish_tile(
        &self,
        panel: &Panel,
        sums: &[Sums; POINTS],
        corner: [usize; 2],
        targets: &mut [Block],
    ) {
        let mut lines = [[[_mm256_setzero_si256(); SIDE]; SIDE - 1]; 2];
        let [tall, wide] = self.tile();
        match tall {
            2 => gather_rows::<2>(sums, &mut lines),
            3 => gather_rows::<3>(sums, &mut lines),
            4 => gather_rows::<4>(sums, &mut lines),
            _ => gather_rows::<5>(sums, &mut lines),
        }
        let width = self.axes[1].outputs;
        for (row, targets) in
            targets[corner[0] * width..].chunks_exact_mut(width).take(tall).enumerate()
        {
            let (line, targets) = ([lines[0][row], lines[1][row]], &mut targets[corner[1]..]);
            match wide {
                2 => self.finish_row::<2>(panel, line, targets),
                3 => self.finish_row::<3>(panel, line, targets),
                4 => self.finish_row::<4>(panel, line, targets),
                _ => self.finish_row::<5>(panel, line, targets),
            }
        }
    }

    /// Rounds as [`Levels::requantise`](crate::Levels::requantise) does.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn finish_row<const WIDE: usize>(&self, panel: &Panel, line: [Line; 2], targets: &mut [Block]) {
        // SAFETY: each is 64 plain bytes.
        let (biases, steps): (Sums, [__m256; 2]) = unsafe {
            (
                transmute::<[i32; GROUP], Sums>(panel.biases),
                transmute::<[f32; GROUP], [__m256; 2]>(panel.steps),
            )
        };
        let zero = _mm256_set1_epi16(self.levels.zero.into());
        let level = |half: usize, sums: __m256i| {
            let sums = _mm256_srai_epi32::<6>(_mm256_mullo_epi32(sums, _mm256_set1_epi32(NINTH)));
            let sums = _mm256_cvtepi32_ps(_mm256_add_epi32(sums, biases[half]));
            // Packing saturates, but the conversion would not.
            _mm256_cvtps_epi32(_mm256_min_ps(
                _mm256_set1_ps(255.0),
                _mm256_mul_ps(sums, steps[half]),
            ))
        };
        let (low, high) = (gather::<WIDE>(line[0]), gather::<WIDE>(line[1]));
        for (column, target) in targets.iter_mut().take(WIDE).enumerate() {
            let words = _mm256_packs_epi32(level(0, low[column]), level(1, high[column]));
            let words = _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_adds_epi16(words, zero));
            let bytes = _mm_packus_epi16(
                _mm256_castsi256_si128(words),
                _mm256_extracti128_si256::<1>(words),
            );
            // SAFETY: both are 16 plain bytes.
            *target = unsafe { transmute::<__m128i, Block>(bytes) };
        }
    }
}

#[inline(always)]
fn column_of(lines: &[Line; SIDE], column: usize) -> Line {
    let [a, b, c, d, e, f] = lines;
    [a[column], b[column], c[column], d[column], e[column], f[column]]
}

/// Gathers down each column. `lines` has, for each half of the outputs, a line for each row.
#[inline]
#[target_feature(enable = "avx2")]
fn gather_rows<const ROWS: usize>(sums: &[Sums; POINTS], lines: &mut [[Line; SIDE - 1]; 2]) {
    for (half, lines) in lines.iter_mut().enumerate() {
        for column in 0..SIDE {
            let at = |row: usize| sums[row * SIDE + column][half];
            let gathered = gather::<ROWS>([at(0), at(1), at(2), at(3), at(4), at(5)]);
            for (line, value) in lines.iter_mut().zip(gathered) {
                line[column] = value;
            }
        }
    }
}

/// Sets each tile's sums at `point`. `rows` has the tiles' mixed inputs there, one after another.
#[inline]
#[target_feature(enable = "avx2")]
fn multiply(rows: &[__m256i], weights: &Mixed, results: &mut [[Sums; POINTS]; TALL], point: usize) {
    let pitch = rows.len() / TALL * GROUP / 2;
    assert!(weights.pairs.len() <= pitch);
    let mut sums = [[_mm256_setzero_si256(); 2]; TALL];
    let mut add = |index: usize, pair: &Pair| {
        // SAFETY: both are 64 plain bytes.
        let pair = unsafe { transmute::<Pair, Sums>(*pair) };
        for (row, sums) in sums.iter_mut().enumerate() {
            // SAFETY: each index is that of one of the weights' pairs, which a row has room for.
            let inputs =
                _mm256_set1_epi32(unsafe { *rows.as_ptr().cast::<i32>().add(row * pitch + index) });
            for (sum, weights) in sums.iter_mut().zip(pair) {
                *sum = _mm256_add_epi32(*sum, _mm256_madd_epi16(inputs, weights));
            }
        }
    };
    for (index, pair) in weights.pairs.iter().enumerate() {
        add(index, pair);
    }
    for (index, pair) in &weights.excess {
        add(*index, pair);
    }
    for (result, sums) in results.iter_mut().zip(sums) {
        result[point] = sums;
    }
}
