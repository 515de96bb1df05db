//! Training a convolution with many channels by minimal filtering, on every core.

use limbic_kernels::{Axis, Filters, Finish, Layout, Scratch, Tiling, Winograd};
use rayon::prelude::*;

use super::fused::{Array, Step};
use super::{GRADIENT_PARTS, add};

/// With fewer channels, mixing the planes costs more than it saves.
const LEAST_CHANNELS: usize = 32;

/// The plan for one item of the batch, if the shapes gain from it.
pub fn plan(x: &[usize], weight: &[usize]) -> Option<Winograd> {
    if weight[0].max(weight[1]) < LEAST_CHANNELS {
        return None;
    }
    let axis = |index: usize| Axis::same(x[index], weight[index]);
    let axes = match x.len() {
        4 => [Axis::same(1, 1), axis(2), axis(3)],
        _ => [axis(2), axis(3), axis(4)],
    };
    Winograd::new(Layout::Volume, axes, [weight[1], weight[0]], Tiling::Fast)
}

/// No output falls below `floor`.
pub fn convolve(plan: Winograd, [x, weight, bias]: [Array; 3], floor: f32) -> Step<3> {
    let (biases, mut shape) = (bias.values(), x.shape().to_vec());
    shape[1] = biases.len();
    let finish = Finish { biases, floor };
    let y = correlate(&plan, x.values(), &plan.filters(weight.values()), finish);
    let y = Array::new(y, &shape);

    Step::new(y.clone(), move |gradient, wanted| {
        let pairs = gradient.par_iter().zip(y.values());
        let gradient: Vec<f32> = pairs.map(|(&g, &y)| if y > floor { g } else { 0.0 }).collect();
        let of_input = wanted[0].then(|| {
            let mirrored = plan.mirrored();
            let filters = mirrored.mirrored_filters(weight.values());
            Array::new(correlate(&mirrored, &gradient, &filters, Finish::NONE), x.shape())
        });
        let of_weight = weight_gradient(&plan, x.values(), &gradient);
        let maps = gradient.par_chunks(shape[2..].iter().product());
        let sums: Vec<f32> = maps.map(|map| super::normalise::sum_of(map, map, |g, _| g)).collect();
        let mut of_bias = vec![0.0; shape[1]];
        sums.chunks(shape[1]).for_each(|item| add(&mut of_bias, item));
        [
            of_input,
            Some(Array::new(of_weight, weight.shape())),
            Some(Array::new(of_bias, &shape[1..2])),
        ]
    })
}

fn correlate(plan: &Winograd, x: &[f32], filters: &Filters, finish: Finish<'_>) -> Vec<f32> {
    let [from, to] = plan.lengths();
    let (items, mut y) = (x.len() / from, vec![0.0; x.len() / from * to]);
    // Each share has one scratch, which is too large to make anew for each item.
    let share = items.div_ceil(rayon::current_num_threads());
    x.par_chunks(share * from).zip(y.par_chunks_mut(share * to)).for_each(|(x, y)| {
        let mut scratch = Scratch::default();
        for (x, y) in x.chunks(from).zip(y.chunks_mut(to)) {
            plan.correlate(x, filters, y, finish, &mut scratch);
        }
    });
    y
}

fn weight_gradient(plan: &Winograd, x: &[f32], gradient: &[f32]) -> Vec<f32> {
    let [from, to] = plan.lengths();
    let share = (x.len() / from).div_ceil(GRADIENT_PARTS);
    let part = |(x, gradient): (&[f32], &[f32])| {
        let (mut of_filters, mut scratch) = (plan.zero_filters(), Scratch::default());
        for (x, gradient) in x.chunks(from).zip(gradient.chunks(to)) {
            plan.add_filter_gradient(x, gradient, &mut of_filters, &mut scratch);
        }
        plan.weight_gradient(&of_filters)
    };
    let parts = x.par_chunks(share * from).zip(gradient.par_chunks(share * to));
    let mut parts: Vec<_> = parts.map(part).collect();
    let mut sums = parts.remove(0);
    parts.iter().for_each(|part| add(&mut sums, part));
    sums
}
