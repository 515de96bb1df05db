//! A device's sample counter, which shows lost rows exactly but wraps round.

use super::Stamp;

pub(super) struct Counter {
    /// 1, or 2 for a Cyton with a Daisy, which spends two packets on a sample.
    step: f64,
    /// The counter wraps after the highest value that it has shown.
    highest: f64,
    previous: f64,
}

impl Counter {
    /// Gives `None` unless the first rows count up steadily.
    pub(super) fn new(stamps: &[Stamp]) -> Option<Self> {
        let steady = |step: &f64| {
            let even = stamps.windows(2).filter(|pair| pair[1].counter - pair[0].counter == *step);
            stamps.len() > 4 && 5 * even.count() >= 4 * (stamps.len() - 1)
        };
        let step = [1.0, 2.0].into_iter().find(steady)?;
        let counting = stamps.windows(2).filter(|pair| pair[1].counter - pair[0].counter == step);
        let highest = counting.map(|pair| pair[1].counter).fold(0.0, f64::max);
        Some(Self { step, highest, previous: f64::NAN })
    }

    /// The rows in one turn of the counter, if it reads `value` next.
    pub(super) fn cycle(&self, value: f64) -> f64 {
        let seen = self.highest + self.step;
        // Where the top of the first turn was lost, the counter is taken to be a binary one.
        let binary = seen.log2().ceil().exp2();
        let restarted = value < self.step && self.previous == self.highest;
        (if restarted || seen.fract() != 0.0 { seen } else { binary } / self.step).floor()
    }

    /// The rows lost before one that reads `value`: -1 if it repeats the last.
    pub(super) fn lost_before(&self, value: f64) -> f64 {
        let advance = (value - self.previous) / self.step;
        match advance {
            _ if !advance.is_finite() => 0.0,
            0.0 => -1.0,
            0.0.. => (advance.round() - 1.0).max(0.0),
            _ => (advance.round() + self.cycle(value) - 1.0).max(0.0),
        }
    }

    pub(super) fn advance(&mut self, value: f64) {
        if value - self.previous == self.step {
            self.highest = self.highest.max(value);
        }
        self.previous = value;
    }
}
