//! Intervals that are made from their tests, so that the two cannot disagree.

/// Scores that differ by less are equal.
const ROUNDING: f64 = 1e-9;
/// Folds that share training data score below chance more readily than the test allows for, since
/// what one holds out is missing from the others' training. The variance can double.
const UPPER_ALLOWANCE: f64 = std::f64::consts::SQRT_2;

/// The scores of the same answers under permuted labels, in rising order.
pub struct Null(Vec<f64>);

impl Null {
    pub fn new(draws: impl Iterator<Item = f64>) -> Self {
        let mut draws: Vec<f64> = draws.collect();
        draws.sort_by(f64::total_cmp);
        Self(draws)
    }

    /// How often it does as well as `score`.
    pub fn p(&self, score: f64) -> f64 {
        let as_good = self.0.iter().filter(|&&draw| draw >= score - ROUNDING).count();
        (1 + as_good) as f64 / (1 + self.0.len()) as f64
    }

    /// Wilson's interval, for the number of independent trials at which it leaves chance out exactly
    /// when [`p`](Self::p) is below `significance`.
    pub fn interval(&self, score: f64, chance: f64, significance: f64) -> [f64; 2] {
        let tail = most_in_tail(significance, self.0.len());
        let above = self.0[self.0.len() - 1 - tail] - chance + 2.0 * ROUNDING;
        let below = (chance - self.0[tail] + 2.0 * ROUNDING) * UPPER_ALLOWANCE;
        let bound = |distance: f64, side: f64| {
            let k = distance.max(0.0).powi(2) / (chance * (1.0 - chance));
            let reach = (k * score * (1.0 - score) + k * k / 4.0).sqrt();
            ((score + k / 2.0 + side * reach) / (1.0 + k)).clamp(0.0, 1.0)
        };
        [bound(above, -1.0), bound(below, 1.0)]
    }
}

/// The most draws that may lie beyond a value whose p is below `significance`.
fn most_in_tail(significance: f64, draws: usize) -> usize {
    ((significance * (1 + draws) as f64 - 1.0).ceil() as usize).saturating_sub(1)
}

/// The 95% interval of a difference and its two-sided p, from its mean over each of many random
/// subsets of the units. That inverts the test which flips the sign of each unit (Hartigan, 1969).
/// An empty subset has no mean, and counts against both ends.
pub fn of_subset_means(means: &[Option<f64>]) -> ([f64; 2], f64) {
    let end = |side: f64| {
        let toward = Null::new(means.iter().map(|mean| mean.map_or(1.0, |mean| side * mean)));
        let bound = toward.0[means.len() - 1 - most_in_tail(0.025, means.len())];
        (side * bound, toward.p(0.0))
    };
    let ((low, p_low), (high, p_high)) = (end(-1.0), end(1.0));
    let tidy = |bound: f64| if bound.abs() <= ROUNDING { 0.0 } else { bound.clamp(-1.0, 1.0) };
    ([tidy(low), tidy(high)], (2.0 * p_low.min(p_high)).min(1.0))
}

/// The narrowest interval that holds both.
pub fn hull(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interval_leaves_chance_out_exactly_when_its_test_does() {
        let null = Null::new((0..4000).map(|draw| 0.3 + 0.4 * f64::from(draw / 7 * 7) / 4000.0));
        for step in 0..=2000 {
            let score = f64::from(step) / 2000.0;
            let [low, high] = null.interval(score, 0.5, 0.02);
            assert_eq!(low > 0.5, null.p(score) < 0.02, "{score}");
            assert!(low <= score + 1e-12 && score <= high + 1e-12);
        }
    }

    #[test]
    fn the_lower_bound_is_wilsons() {
        // With 100 fair trials, 1.96 standard errors are 0.098, and 80 right give 0.7112.
        let [low, _] = Null::new([0.598; 4000].into_iter()).interval(0.8, 0.5, 0.025);
        assert!((low - 0.7112).abs() < 1e-4, "{low}");
    }
}
