//! The steps of `wearable`'s matrix logarithm.

use crate::{Aligned, Gram, Product, transpose, with_wide_vectors};

/// A matrix is symmetric but for rounding if it is this near its transpose, for its own size.
const ASYMMETRY: f32 = 1e-5;

/// For each square matrix of this `size`, takes `steps` of `a ← a (2 - a)`, and adds every new `a`
/// to that matrix's sum.
pub fn add_squarings(matrices: &[f32], size: usize, steps: usize, sums: &mut [f32]) {
    let gram = Gram { size };
    let pitch = gram.pitch();
    // With `n = -a` a step is `n ← n² + 2n`, which needs no second operand.
    let [mut n, mut next, mut total] = [(); 3].map(|()| Aligned::zeros(pitch * pitch));
    with_wide_vectors(
        #[inline(always)]
        || {
            for (matrix, sum) in matrices.chunks(size * size).zip(sums.chunks_mut(size * size)) {
                total.fill(0.0);
                if negate_if_symmetric(matrix, gram, &mut n) {
                    for _ in 0..steps {
                        gram.step(&n, &mut next, &mut total);
                        std::mem::swap(&mut n, &mut next);
                    }
                    gram.mirror(&mut total);
                } else {
                    add_any_squarings(matrix, gram, steps, &mut total);
                }
                for (row, line) in sum.chunks_mut(size).zip(total.chunks(pitch)) {
                    row.iter_mut().zip(line).for_each(|(sum, total)| *sum -= total);
                }
            }
        },
    );
}

/// Writes the negated mean of the matrix and its transpose, and tells whether those two are alike.
#[inline(always)]
fn negate_if_symmetric(matrix: &[f32], gram: Gram, negated: &mut [f32]) -> bool {
    let (size, pitch) = (gram.size, gram.pitch());
    // An overflow in the last matrix may have reached the padding.
    if size < pitch {
        negated.fill(0.0);
    }
    transpose((matrix, size), (negated, pitch), [size; 2]);
    let limit = ASYMMETRY * matrix.iter().step_by(size + 1).fold(0.0, |most, &own| own.max(most));
    let mut is_symmetric = true;
    for (row, line) in matrix.chunks(size).zip(negated.chunks_mut(pitch)) {
        for (own, mirrored) in row.iter().zip(line.iter_mut()) {
            is_symmetric &= (own - *mirrored).abs() <= limit;
            *mirrored = -0.5 * (own + *mirrored);
        }
    }
    is_symmetric
}

/// The same steps on the negated matrix by whole products, for any matrix.
fn add_any_squarings(matrix: &[f32], gram: Gram, steps: usize, total: &mut [f32]) {
    let (size, pitch) = (gram.size, gram.pitch());
    let (a_strides, b_pitch, c_pitch) = ([pitch, 1], pitch, pitch);
    let product = Product { rows: size, depth: size, columns: pitch, a_strides, b_pitch, c_pitch };
    let mut n = vec![0.0; size * pitch];
    for (line, row) in n.chunks_mut(pitch).zip(matrix.chunks(size)) {
        line.iter_mut().zip(row).for_each(|(n, a)| *n = -a);
    }
    for _ in 0..steps {
        let mut next: Vec<f32> = n.iter().map(|n| 2.0 * n).collect();
        product.accumulate(&n, &n, &mut next);
        total.iter_mut().zip(&next).for_each(|(total, n)| *total += n);
        n = next;
    }
}
