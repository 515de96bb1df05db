//! A device's sample counter, which shows lost rows exactly but wraps round.

use super::Stamp;

pub(super) struct Counter {
    /// 1, or 2 for a Cyton with a Daisy, which spends two packets on a sample.
    step: f64,
    /// The highest value that it has counted up to.
    highest: f64,
    /// The least value that it has restarted at from its highest: 0 or 1.
    restart: Option<f64>,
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
        Some(Self { step, highest, restart: None, previous: f64::NAN })
    }

    /// The rows in one turn of the counter, if it reads `value` next.
    pub(super) fn cycle(&self, value: f64) -> f64 {
        let restart = self.restart_with(value);
        let seen = self.highest + self.step - restart.unwrap_or(0.0);
        // The top of the first turn may have been lost, and most counters are binary.
        let binary = (seen - self.step + 1.0).log2().ceil().exp2();
        let length =
            if restart.is_some() && binary - seen > 2.0 * self.step { seen } else { binary };
        (length / self.step).floor()
    }

    fn restart_with(&self, value: f64) -> Option<f64> {
        let restarts = (0.0..=1.0).contains(&value) && self.previous == self.highest;
        self.restart.into_iter().chain(restarts.then_some(value)).reduce(f64::min)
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
        self.restart = self.restart_with(value);
        if value - self.previous == self.step {
            self.highest = self.highest.max(value);
        }
        self.previous = value;
    }
}
