//! Pooling, and the gates that attention makes from it.

use rayon::prelude::*;

use super::fused::{Array, Step};
use super::normalise::{by_rows, largest, sum_of};

fn sizes(x: &Array) -> [usize; 3] {
    x.shape().try_into().expect("the operand has three axes")
}

/// Maps each of `count` images, by its index, to `size` values.
fn by_images(count: usize, size: usize, map: impl Fn(usize, &mut [f32]) + Sync) -> Vec<f32> {
    let mut mapped = vec![0.0; count * size];
    mapped.par_chunks_exact_mut(size).enumerate().for_each(|(image, mapped)| map(image, mapped));
    mapped
}

pub fn mean_and_max([x]: [Array; 1], axis: usize) -> Step<1> {
    let ([count, rows, columns], values) = (sizes(&x), x.values());
    let shape = if axis == 1 { [count, 2, columns] } else { [count, rows, 2] };
    let size = shape[1] * shape[2];
    let pooled = by_images(count, size, |image, pooled| {
        let image = values[image * rows * columns..][..rows * columns].chunks_exact(columns);
        if axis == 1 {
            let (means, maxima) = pooled.split_at_mut(columns);
            maxima.fill(f32::MIN);
            for row in image {
                for ((mean, maximum), &x) in means.iter_mut().zip(&mut *maxima).zip(row) {
                    *mean += x * (rows as f32).recip();
                    *maximum = if x > *maximum { x } else { *maximum };
                }
            }
        } else {
            for (pooled, row) in pooled.chunks_exact_mut(2).zip(image) {
                pooled[0] = sum_of(row, row, |x, _| x) / columns as f32;
                pooled[1] = largest(row);
            }
        }
    });
    let pooled = Array::new(pooled, &shape);
    Step::new(pooled.clone(), move |gradient, _| {
        let (values, pooled) = (x.values(), pooled.values());
        // The maximum's gradient goes to the first value that reaches it.
        let of_x = by_images(count, rows * columns, |image, of_x| {
            let (pooled, gradient) =
                (&pooled[image * size..][..size], &gradient[image * size..][..size]);
            let lines = of_x
                .chunks_exact_mut(columns)
                .zip(values[image * rows * columns..].chunks_exact(columns));
            if axis == 1 {
                let (of_means, mut owed) = (&gradient[..columns], gradient[columns..].to_vec());
                let (maxima, owed) = (&pooled[columns..][..columns], &mut owed[..columns]);
                for (of_x, row) in lines {
                    for column in 0..columns {
                        let paid = if row[column] == maxima[column] { owed[column] } else { 0.0 };
                        of_x[column] = of_means[column] * (rows as f32).recip() + paid;
                        owed[column] -= paid;
                    }
                }
            } else {
                for (index, (of_x, row)) in lines.enumerate() {
                    of_x.fill(gradient[2 * index] / columns as f32);
                    of_x[row.iter().position(|&x| x == pooled[2 * index + 1]).unwrap_or(0)] +=
                        gradient[2 * index + 1];
                }
            }
        });
        [Some(Array::new(of_x, x.shape()))]
    })
}

pub fn gate([x, weights]: [Array; 2]) -> Step<2> {
    let [count, rows, columns] = sizes(&x);
    let per_row = sizes(&weights) == [count, rows, 1];
    let scale = move |values: &[f32], weights: &[f32]| {
        by_rows(values, columns, |row, values, scaled| {
            let pairs = scaled.iter_mut().zip(values);
            match per_row {
                true => pairs.for_each(|(scaled, value)| *scaled = value * weights[row]),
                false => pairs
                    .zip(&weights[row / rows * columns..])
                    .for_each(|((scaled, value), weight)| *scaled = value * weight),
            }
        })
    };
    Step::new(
        Array::new(scale(x.values(), weights.values()), x.shape()),
        move |gradient, wanted| {
            let values = x.values();
            let of_weights =
                by_images(count, if per_row { rows } else { columns }, |image, sums| {
                    let start = image * rows * columns;
                    let lines = values[start..]
                        .chunks_exact(columns)
                        .zip(gradient[start..].chunks_exact(columns));
                    for (row, (x, gradient)) in lines.take(rows).enumerate() {
                        match per_row {
                            true => sums[row] = sum_of(x, gradient, |x, g| x * g),
                            false => sums
                                .iter_mut()
                                .zip(x)
                                .zip(gradient)
                                .for_each(|((sum, x), g)| *sum += x * g),
                        }
                    }
                });
            [
                wanted[0].then(|| Array::new(scale(gradient, weights.values()), x.shape())),
                Some(Array::new(of_weights, weights.shape())),
            ]
        },
    )
}

pub fn max_pool([x]: [Array; 1]) -> Step<1> {
    let &[batch, maps, rows, columns] = x.shape() else { unreachable!("images have four axes") };
    let (area, width, size) = (rows * columns, columns / 2, (rows / 2) * (columns / 2));
    let larger = |a: f32, b: f32| if b > a { b } else { a };
    let values = x.values();
    let pooled = by_images(batch * maps, size, |image, pooled| {
        limbic_kernels::max_pool(&values[image * area..][..area], columns, pooled);
    });
    Step::new(Array::new(pooled, &[batch, maps, rows / 2, width]), move |gradient, _| {
        let values = x.values();
        let of_x = by_images(batch * maps, area, |image, of_x| {
            let pairs = of_x
                .chunks_exact_mut(2 * columns)
                .zip(values[image * area..].chunks_exact(2 * columns));
            for ((of_pair, pair), gradient) in
                pairs.zip(gradient[image * size..].chunks_exact(width))
            {
                let (of_upper, of_lower) = of_pair.split_at_mut(columns);
                let blocks = pair[..columns]
                    .as_chunks::<2>()
                    .0
                    .iter()
                    .zip(pair[columns..].as_chunks::<2>().0);
                let slots =
                    of_upper.as_chunks_mut::<2>().0.iter_mut().zip(of_lower.as_chunks_mut::<2>().0);
                for (((upper, lower), (&[a, b], &[c, d])), &g) in slots.zip(blocks).zip(gradient) {
                    let (above, below) =
                        if larger(c, d) > larger(a, b) { (0.0, g) } else { (g, 0.0) };
                    *upper = if b > a { [0.0, above] } else { [above, 0.0] };
                    *lower = if d > c { [0.0, below] } else { [below, 0.0] };
                }
            }
        });
        [Some(Array::new(of_x, x.shape()))]
    })
}
