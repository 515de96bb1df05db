//! The clock and the counter of a table that has no header.

use super::cells::finite;

/// Fewer steps than this could be a signal that happens to rise.
const TELLING_STEPS: usize = 6;
/// Seconds from one sample to the next, at any rate that EEG could have.
const SAMPLE_SECONDS: std::ops::Range<f64> = 5e-5..0.05;

/// The first rows' values in one column.
struct Column {
    is_dated: bool,
    values: Vec<f64>,
    steps: Vec<f64>,
}

impl Column {
    fn new(rows: &[Vec<String>], at: usize) -> Self {
        let values: Vec<f64> = rows.iter().filter_map(|row| finite(row.get(at)?)).collect();
        Self {
            is_dated: rows.iter().all(|row| row.get(at).is_some_and(|cell| cell.contains(':'))),
            steps: values.windows(2).map(|pair| pair[1] - pair[0]).collect(),
            values,
        }
    }

    fn rises_within(&self, share: f64) -> bool {
        let is_even = |step: &f64| *step > 0.0 && (step / self.steps[0] - 1.0).abs() < share;
        self.steps.len() >= TELLING_STEPS && self.steps.iter().all(is_even)
    }

    fn is_whole(&self) -> bool {
        self.values.iter().all(|value| value.fract() == 0.0)
    }

    fn counts(&self) -> bool {
        let ones = self.steps.iter().filter(|step| **step == 1.0).count();
        self.is_whole() && ones >= TELLING_STEPS - 1 && ones + 2 >= self.steps.len()
    }

    /// A computer's clock, which may stand still through a burst.
    fn is_host_clock(&self) -> bool {
        let [first, .., last] = self.values[..] else { return self.is_dated };
        let since_1970 = [1.0, 1e3, 1e6, 1e9].iter().any(|ticks| {
            (1e9..4e9).contains(&(first / ticks)) && ((last - first) / ticks).abs() < 60.0
        });
        let since_boot = first > 100.0
            && self.steps.len() >= TELLING_STEPS
            && self.steps.iter().all(|step| *step >= 0.0)
            && self.steps_in_seconds();
        self.is_dated || since_1970 || since_boot
    }

    fn steps_in_seconds(&self) -> bool {
        SAMPLE_SECONDS.contains(&(self.steps.iter().sum::<f64>() / self.steps.len() as f64))
    }

    /// EEG is likelier in last place than in first, so more is asked of a clock there.
    fn is_clock_in_last_place(&self) -> bool {
        self.is_host_clock()
            || self.rises_within(1e-3)
            || (self.rises_within(0.4) && (self.is_whole() || self.steps_in_seconds()))
    }
}

/// Whether the first column holds dates, or a time that is plainly in seconds.
pub(super) fn begins_with_clock(rows: &[Vec<String>]) -> bool {
    let first = Column::new(rows, 0);
    first.is_host_clock() || (first.rises_within(0.4) && first.steps_in_seconds())
}

pub(super) fn begins_with_counter(rows: &[Vec<String>]) -> bool {
    Column::new(rows, 0).counts()
}

/// Labels for its columns. The clock may come first or last, with a counter at the other end.
pub(super) fn labels(rows: &[Vec<String>], width: usize) -> Vec<String> {
    let mut labels: Vec<String> = (1..=width).map(|column| format!("column {column}")).collect();
    if width < 2 {
        return labels;
    }
    let (first, last) = (Column::new(rows, 0), Column::new(rows, width - 1));
    let is_first = first.is_host_clock() || first.rises_within(0.4);
    let is_last = last.is_clock_in_last_place() && (width > 2 || !is_first);
    if is_last {
        labels[width - 1] = if is_first && last.counts() { "counter" } else { "timestamp" }.into();
    }
    // A column that counts by one may wrap round, so it is a clock only if its size says so.
    if first.counts() && !first.is_host_clock() && !(is_last && last.counts()) {
        labels[0] = "counter".to_owned();
    } else if is_first {
        labels[0] = "time".to_owned();
    }
    labels
}
