//! The steps of `wearable`'s matrix logarithm.

use crate::{Aligned, LANES, Product, with_wide_vectors};

/// For each square matrix of this `size`, takes `steps` of `a ← a (2 - a)`, and adds every new `a`
/// to that matrix's sum.
pub fn add_squarings(matrices: &[f32], size: usize, steps: usize, sums: &mut [f32]) {
    let pitch = size.next_multiple_of(LANES);
    let (length, a_strides) = (size * pitch, [pitch, 1]);
    let product = Product {
        rows: size,
        depth: size,
        columns: pitch,
        a_strides,
        b_pitch: pitch,
        c_pitch: pitch,
    };
    let [mut a, mut next, mut less] = [(); 3].map(|()| Aligned::zeros(length));
    for (matrix, sum) in matrices.chunks(size * size).zip(sums.chunks_mut(size * size)) {
        for (line, row) in a.chunks_mut(pitch).zip(matrix.chunks(size)) {
            line[..size].copy_from_slice(row);
            line[size..].fill(0.0);
        }
        with_wide_vectors(
            #[inline(always)]
            || {
                for _ in 0..steps {
                    less[..length].iter_mut().zip(&a[..]).for_each(|(less, a)| *less = -a);
                    less[..length].iter_mut().step_by(pitch + 1).for_each(|less| *less += 2.0);
                    product.assign(&a, &less, &mut next);
                    std::mem::swap(&mut a, &mut next);
                    for (row, line) in sum.chunks_mut(size).zip(a.chunks(pitch)) {
                        row.iter_mut().zip(line).for_each(|(sum, a)| *sum += a);
                    }
                }
            },
        );
    }
}
