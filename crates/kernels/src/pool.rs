//! Pooling.

/// The maximum of each 2 x 2 block of an image. An odd last row or column is dropped.
#[inline(always)]
pub fn max_pool<T: Copy + PartialOrd>(image: &[T], columns: usize, pooled: &mut [T]) {
    // A NaN, which alone has no order with itself, is kept.
    let larger = |a: T, b: T| if b > a || b.partial_cmp(&b).is_none() { b } else { a };
    for (pooled, pair) in pooled.chunks_exact_mut(columns / 2).zip(image.chunks_exact(2 * columns))
    {
        let blocks =
            pair[..columns].as_chunks::<2>().0.iter().zip(pair[columns..].as_chunks::<2>().0);
        for (pooled, (&[a, b], &[c, d])) in pooled.iter_mut().zip(blocks) {
            *pooled = larger(larger(a, b), larger(c, d));
        }
    }
}
