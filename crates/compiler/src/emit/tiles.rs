//! Chooses the tiles of products and convolutions, by counting the instructions that each choice
//! would take and keeping it within the processor's registers.

use std::ops::Range;

use limbic_firmware::kernels::{MAX_TILE, Sweep};

/// Of the 32 floating-point registers, one is left for the compiler.
const REGISTERS: usize = 31;
/// Counting, testing and moving pointers, for one turn of an inner loop.
const TURN: usize = 4;
/// The instructions that a further copy of a kernel must save to be worth its flash.
const COPY: usize = 400;

/// Consecutive tiles of one size.
#[derive(Clone)]
pub struct Strip {
    pub range: Range<usize>,
    pub tile: usize,
}

/// Whole tiles, then one for what is left.
fn strips(length: usize, tile: usize) -> Vec<Strip> {
    let whole = length / tile * tile;
    let both =
        [Strip { range: 0..whole, tile }, Strip { range: whole..length, tile: length - whole }];
    both.into_iter().filter(|strip| !strip.range.is_empty()).collect()
}

impl Strip {
    fn count(&self) -> usize {
        self.range.len() / self.tile
    }
}

/// The strips of rows and of columns for a product that does `turns` multiplications an output.
pub fn for_product(rows: usize, columns: usize, turns: usize) -> [Vec<Strip>; 2] {
    let sides = |length: usize| 1..=length.min(MAX_TILE);
    let tiles = sides(rows).flat_map(|down| sides(columns).map(move |across| (down, across)));
    let cost = |[downs, acrosses]: &[Vec<Strip>; 2]| -> usize {
        let block = |down: &Strip, across: &Strip| {
            COPY + down.count() * across.count() * turns * (down.tile + across.tile + TURN)
        };
        downs.iter().flat_map(|down| acrosses.iter().map(|across| block(down, across))).sum()
    };
    tiles
        .filter(|&(down, across)| down * across + down.min(across) < REGISTERS)
        .map(|(down, across)| [strips(rows, down), strips(columns, across)])
        .min_by_key(cost)
        .expect("a tile of one always fits")
}

pub struct ConvolutionTiles {
    /// Output maps in a tile.
    pub maps: usize,
    pub strips: Vec<Strip>,
    pub cost: usize,
}

/// The tiles for `maps` by `columns` outputs, whose kernel moves by `sweep` over `width` inputs
/// that lie `step` apart. Each output adds up `lines` lines of input in all.
pub fn for_convolution(
    [maps, columns]: [usize; 2],
    sweep: Sweep,
    (width, step): (usize, usize),
    lines: usize,
) -> ConvolutionTiles {
    let choice = |(group, tile): (usize, usize)| {
        let strips = split_at_padding(strips(columns, tile), sweep, width);
        let cost = |strip: &Strip| {
            let inputs = (strip.tile - 1) * sweep.stride.min(sweep.taps) + sweep.taps;
            // A load reaches 255 values from its pointer; beyond that it needs an addition.
            let loads = if inputs * step > 255 { 2 * inputs } else { inputs };
            let spills = (group * (strip.tile + sweep.taps) + sweep.taps).saturating_sub(REGISTERS);
            let turn = group * sweep.taps * (strip.tile + 1) + loads + 3 * spills + TURN;
            COPY + (maps / group * strip.count() * turn).saturating_mul(lines)
        };
        ConvolutionTiles { maps: group, cost: strips.iter().map(cost).sum(), strips }
    };
    (1..=maps.min(MAX_TILE))
        .filter(|&group| maps.is_multiple_of(group))
        .flat_map(|group| (1..=columns.min(MAX_TILE)).map(move |tile| (group, tile)))
        .filter(|(group, tile)| group * tile < REGISTERS)
        .map(choice)
        .min_by_key(|tiles| tiles.cost)
        .expect("a tile of one always fits")
}

/// Gives each tile that touches the padding a strip of its own.
fn split_at_padding(strips: Vec<Strip>, sweep: Sweep, width: usize) -> Vec<Strip> {
    let whole = |range: &Range<usize>| {
        [range.start, range.end - 1]
            .iter()
            .all(|&column| sweep.inside(column, width).len() == sweep.taps)
    };
    let mut split: Vec<Strip> = Vec::new();
    for Strip { range, tile } in strips {
        for range in range.step_by(tile).map(|start| start..start + tile) {
            match split.last_mut() {
                Some(last) if last.tile == tile && whole(&last.range) && whole(&range) => {
                    last.range.end = range.end
                }
                _ => split.push(Strip { range, tile }),
            }
        }
    }
    split
}
