//! Multinomial logistic regression with L2, by L-BFGS.

use std::collections::VecDeque;

use crate::{LANES, with_wide_vectors};

const MAX_STEPS: usize = 60;
const REMEMBERED_STEPS: usize = 8;
/// A step that lowers the loss by less than this share of it is the last.
const TOLERANCE: f32 = 1e-4;
const MAX_HALVINGS: usize = 30;

/// A linear classifier.
#[derive(Clone, Debug)]
pub struct Head {
    classes: usize,
    /// For each class, its weights and then its bias.
    values: Vec<f32>,
}

impl Head {
    fn rows(&self) -> std::slice::ChunksExact<'_, f32> {
        self.values.chunks_exact(self.values.len() / self.classes)
    }

    /// Each row's logits, one row after another.
    pub fn logits<'a>(&self, rows: impl IntoIterator<Item = &'a [f32]>) -> Vec<f32> {
        let of_row = |row: &'a [f32]| self.rows().map(move |own| dot(own, row) + own[row.len()]);
        rows.into_iter().flat_map(of_row).collect()
    }

    /// The weights as `[inputs, classes]`.
    pub fn weight(&self) -> Vec<f32> {
        let inputs = self.values.len() / self.classes - 1;
        (0..inputs).flat_map(|input| self.rows().map(move |own| own[input])).collect()
    }

    /// Each class's bias.
    pub fn bias(&self) -> Vec<f32> {
        self.rows().map(|own| own[own.len() - 1]).collect()
    }
}

/// Rows of one width, and what is wanted for each.
pub struct Logistic<'a> {
    pub rows: Vec<&'a [f32]>,
    /// For each row and class, its share of the whole loss.
    pub targets: Vec<f32>,
}

impl Logistic<'_> {
    /// The minimum of the cross-entropy plus `l2 / 2` times the squared weights. It is found sooner
    /// from the `start` of a similar problem.
    pub fn fit(&self, l2: f32, start: Option<&Head>) -> Head {
        let classes = self.targets.len() / self.rows.len();
        let zeros = || Head { classes, values: vec![0.0; classes * (self.rows[0].len() + 1)] };
        let mut head = start.cloned().unwrap_or_else(zeros);
        let (mut loss, mut gradient) = self.loss(&head, l2);
        let mut memory = VecDeque::new();
        for _ in 0..MAX_STEPS {
            let direction = descent(&gradient, &memory);
            let slope = dot(&direction, &gradient);
            let lengths = (0..MAX_HALVINGS).map(|halvings| 0.5f32.powi(halvings as i32));
            let mut tries = lengths.map(|length| {
                let mut next = head.clone();
                add_scaled(&mut next.values, length, &direction);
                (length, self.loss(&next, l2), next)
            });
            let falls = |length: f32, lower: f32| lower < loss + 1e-4 * length * slope;
            let found = (slope < 0.0).then(|| tries.find(|(at, (lower, _), _)| falls(*at, *lower)));
            let Some((length, (lower, next_gradient), next)) = found.flatten() else { break };
            let step: Vec<f32> = direction.iter().map(|x| x * length).collect();
            let change: Vec<f32> =
                next_gradient.iter().zip(&gradient).map(|(a, b)| a - b).collect();
            let settled = loss - lower < TOLERANCE * lower && memory.len() > 1;
            if dot(&step, &change) > 0.0 {
                memory.truncate(REMEMBERED_STEPS - 1);
                memory.push_front([step, change]);
            }
            (head, loss, gradient) = (next, lower, next_gradient);
            if settled {
                break;
            }
        }
        head
    }

    /// Each row is read from memory once, for the logits and the gradient both.
    fn loss(&self, head: &Head, l2: f32) -> (f32, Vec<f32>) {
        let (width, mut loss) = (self.rows[0].len(), 0.0f64);
        let mut gradient = vec![0.0; head.values.len()];
        let mut logits = vec![0.0; head.classes];
        with_wide_vectors(
            #[inline(always)]
            || {
                for (row, targets) in self.rows.iter().zip(self.targets.chunks(head.classes)) {
                    for (logit, own) in logits.iter_mut().zip(head.rows()) {
                        *logit = dot(own, row) + own[width];
                    }
                    let (normaliser, share) = (log_sum_exp(&logits), targets.iter().sum::<f32>());
                    for (class, sums) in gradient.chunks_exact_mut(width + 1).enumerate() {
                        let surprise = normaliser - logits[class];
                        let error = share * (-surprise).exp() - targets[class];
                        loss += f64::from(targets[class] * surprise);
                        add_scaled(sums, error, row);
                        sums[width] += error;
                    }
                }
            },
        );
        for (sums, own) in gradient.chunks_exact_mut(width + 1).zip(head.rows()) {
            loss += f64::from(0.5 * l2 * dot(&own[..width], own));
            add_scaled(sums, l2, &own[..width]);
        }
        (loss as f32, gradient)
    }
}

/// The two-loop recursion, over steps and their changes of gradient with the newest first.
fn descent(gradient: &[f32], memory: &VecDeque<[Vec<f32>; 2]>) -> Vec<f32> {
    let mut direction: Vec<f32> = gradient.iter().map(|x| -x).collect();
    let mut factors = Vec::new();
    for [step, change] in memory {
        let factor = dot(step, &direction) / dot(step, change);
        add_scaled(&mut direction, -factor, change);
        factors.push(factor);
    }
    let scale = match memory.front() {
        Some([step, change]) => dot(step, change) / dot(change, change),
        // A first step that would take a tenth off the loss, were it straight.
        None => (0.1 / dot(gradient, gradient)).min(1.0),
    };
    direction.iter_mut().for_each(|x| *x *= scale);
    for ([step, change], factor) in memory.iter().zip(factors).rev() {
        let correction = factor - dot(change, &direction) / dot(step, change);
        add_scaled(&mut direction, correction, step);
    }
    direction
}

/// The logarithm of the softmax's denominator. A loss needs this and not the probabilities, whose
/// logarithms are lost where they are tiny.
#[inline(always)]
pub fn log_sum_exp(logits: &[f32]) -> f32 {
    let largest = logits.iter().copied().fold(f32::MIN, f32::max);
    largest + logits.iter().map(|logit| (logit - largest).exp()).sum::<f32>().ln()
}

/// The root mean square of logits about each row's mean: how sure of itself a classifier is.
pub fn logit_spread(logits: &[f32], classes: usize) -> f32 {
    let squares = |row: &[f32]| {
        let mean = row.iter().sum::<f32>() / classes as f32;
        row.iter().map(|logit| (logit - mean).powi(2)).sum::<f32>()
    };
    (logits.chunks(classes).map(squares).sum::<f32>() / logits.len() as f32).sqrt()
}

/// Over the shorter of the two. The order of the sums is fixed, so every CPU gives the same bits.
#[inline(always)]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    const WIDE: usize = 2 * LANES;
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) =
        (a[..length].as_chunks::<WIDE>(), b[..length].as_chunks::<WIDE>());
    let mut sums = [0.0; WIDE];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..WIDE {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}

#[inline(always)]
fn add_scaled(sums: &mut [f32], factor: f32, values: &[f32]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_l2_it_finds_the_odds_that_the_targets_have() {
        // One class is four times as likely at 1, and a third as likely at -1.
        let problem =
            Logistic { rows: vec![&[1.0], &[-1.0]], targets: vec![0.4, 0.1, 0.125, 0.375] };
        let logits = problem.fit(0.0, None).logits(problem.rows.clone());
        assert!((logits[0] - logits[1] - 4f32.ln()).abs() < 0.03, "{logits:?}");
        assert!((logits[2] - logits[3] + 3f32.ln()).abs() < 0.03, "{logits:?}");
    }

    #[test]
    fn under_strong_l2_the_weights_are_the_classes_difference_over_it() {
        let rows = [[2.0; 40], [-1.0; 40]];
        let problem =
            Logistic { rows: vec![&rows[0], &rows[1]], targets: vec![0.5, 0.0, 0.0, 0.5] };
        let weight = problem.fit(1e4, None).weight();
        assert!((weight[0] * 1e4 - 0.75).abs() < 0.02 && (weight[1] * 1e4 + 0.75).abs() < 0.02);
    }
}
