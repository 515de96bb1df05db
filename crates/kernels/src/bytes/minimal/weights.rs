//! The kernels, as polynomials at the points.

use super::{GROUP, POINTS, SIDE};

/// For each output of a group, its weights for two neighbouring inputs.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub struct Pair(pub [[i16; 2]; GROUP]);

/// The weights of a group of outputs at one point.
#[derive(Clone)]
pub struct Mixed {
    pub pairs: Vec<Pair>,
    /// What 16 bits could not hold, with the index of its pair. Few weights have any.
    pub excess: Vec<(usize, Pair)>,
}

/// The points, and 24 times Lagrange's factor for each. Infinity's 24 would overflow too often, so
/// the sums get that.
const FINITE: [(i32, i32); SIDE - 1] = [(0, 6), (1, -4), (-1, -4), (2, 1), (-2, 1)];

fn at_points(taps: &[i32]) -> [i32; SIDE] {
    std::array::from_fn(|index| match FINITE.get(index) {
        Some((point, factor)) => factor * taps.iter().rfold(0, |sum, tap| sum * point + tap),
        None => taps[taps.len() - 1],
    })
}

fn mix_kernel(kernel: &[i8], [rows, columns]: [usize; 2]) -> [i32; POINTS] {
    let mut across = [[0; SIDE]; SIDE];
    for (row, taps) in kernel.chunks(columns).enumerate() {
        let taps: [i32; SIDE] =
            std::array::from_fn(|tap| taps.get(tap).map_or(0, |&own| own.into()));
        for (point, value) in at_points(&taps[..columns]).into_iter().enumerate() {
            across[point][row] = value;
        }
    }
    let both = across.map(|column| at_points(&column[..rows]));
    std::array::from_fn(|point| both[point % SIDE][point / SIDE])
}

/// From up to a group of outputs, with `each` weights as `[input][row][column]`.
pub fn mix(weights: &[i8], each: usize, taps: [usize; 2]) -> Vec<Mixed> {
    let size = taps[0] * taps[1];
    let pairs = vec![Pair::default(); (each / size).div_ceil(2)];
    let mut points = vec![Mixed { pairs, excess: Vec::new() }; POINTS];
    for input in 0..each / size {
        for (output, weights) in weights.chunks(each).enumerate() {
            let values = mix_kernel(&weights[input * size..][..size], taps);
            for (mixed, value) in points.iter_mut().zip(values) {
                mixed.set(input, output, value);
            }
        }
    }
    points
}

impl Mixed {
    /// The inputs must come in order.
    fn set(&mut self, input: usize, output: usize, mut value: i32) {
        let mut part = || {
            let part = value.clamp(-i32::from(i16::MAX), i32::from(i16::MAX));
            value -= part;
            part as i16
        };
        let (pair, half) = (input / 2, input % 2);
        self.pairs[pair].0[output][half] = part();
        for (layer, more) in std::iter::repeat_with(part).take_while(|&more| more != 0).enumerate()
        {
            let place = self.excess.partition_point(|(earlier, _)| *earlier < pair) + layer;
            if place == self.excess.len() {
                self.excess.push((pair, Pair::default()));
            }
            self.excess[place].1.0[output][half] = more;
        }
    }
}
