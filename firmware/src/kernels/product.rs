//! The matrix product.

use super::{View, each_index, math, unrolled};

/// `output = bias + left · right`, then ReLU if asked, in tiles of `ROWS` by `COLUMNS` that
/// must divide the output. `bias` may be the output itself.
#[inline(always)]
pub fn product<const ROWS: usize, const COLUMNS: usize>(
    left: View<'_, f32, 2>,
    right: View<'_, f32, 2>,
    bias: Option<View<'_, f32, 2>>,
    relu: bool,
    output: View<'_, f32, 2, true>,
) {
    let ([rows, columns], depth) = (output.shape, left.shape[1]);
    assert!(left.shape[0] == rows && right.shape == [depth, columns]);
    assert!(rows.is_multiple_of(ROWS) && columns.is_multiple_of(COLUMNS));
    for top in (0..rows / ROWS).map(|tile| tile * ROWS) {
        for start in (0..columns / COLUMNS).map(|tile| tile * COLUMNS) {
            let mut sums = [[0.0; COLUMNS]; ROWS];
            if let Some(bias) = bias {
                each::<ROWS, COLUMNS>(
                    #[inline(always)]
                    |i, j| sums[i][j] = bias.get([top + i, start + j]),
                );
            }
            let (mut a, mut b) = (left.address([top, 0]), right.address([0, start]));
            each_index::<2>(
                depth,
                #[inline(always)]
                |_| {
                    each::<ROWS, COLUMNS>(
                        #[inline(always)]
                        // SAFETY: the tile lies within the output, whose shape both factors fit, and
                        // the pointers have taken fewer than `depth` steps.
                        |i, j| unsafe {
                            sums[i][j] += *a.offset(i as isize * left.strides[0])
                                * *b.offset(j as isize * right.strides[1]);
                        },
                    );
                    (a, b) =
                        (a.wrapping_offset(left.strides[1]), b.wrapping_offset(right.strides[0]));
                },
            );
            each::<ROWS, COLUMNS>(
                #[inline(always)]
                |i, j| {
                    let value = if relu { math::relu(sums[i][j]) } else { sums[i][j] };
                    output.set([top + i, start + j], value);
                },
            );
        }
    }
}

/// Visits a tile with its shorter side innermost, so that only that side's factors stay live.
#[inline(always)]
pub(super) fn each<const ROWS: usize, const COLUMNS: usize>(mut body: impl FnMut(usize, usize)) {
    if const { ROWS < COLUMNS } {
        unrolled::<COLUMNS>(
            #[inline(always)]
            |j| {
                unrolled::<ROWS>(
                    #[inline(always)]
                    |i| body(i, j),
                );
            },
        );
    } else {
        unrolled::<ROWS>(
            #[inline(always)]
            |i| {
                unrolled::<COLUMNS>(
                    #[inline(always)]
                    |j| body(i, j),
                );
            },
        );
    }
}
