//! A device's sample counter, which shows lost rows exactly but wraps round.

use super::Stamp;

/// A counter that stays at one value for more rows than this counts something else.
const LARGEST_PACKET: usize = 32;

#[derive(Clone)]
pub(super) struct Counter {
    /// 1, or 2 for a Cyton with a Daisy, which spends two packets on a sample.
    step: f64,
    /// The rows that share each value: 1, or more where it counts packets.
    packet: f64,
    /// The rows so far that have had the last value.
    held: f64,
    /// The counts in one turn, where the board is known.
    turn: Option<f64>,
    /// The highest value that it has counted up to.
    highest: f64,
    /// The least value that it has restarted at from its highest: 0 or 1.
    restart: Option<f64>,
    previous: f64,
}

/// The rows in a packet, where nearly all values come equally often.
fn packet_rows(packets: &[&[Stamp]]) -> Option<usize> {
    let mut lengths: Vec<usize> = packets.iter().skip(1).map(|packet| packet.len()).collect();
    lengths.pop();
    lengths.sort_unstable();
    let usual = *lengths.get(lengths.len() / 2)?;
    let alike = lengths.iter().filter(|length| **length == usual).count();
    (usual <= LARGEST_PACKET && 5 * alike >= 4 * lengths.len()).then_some(usual)
}

impl Counter {
    /// Gives `None` unless the first rows mostly count up steadily.
    pub(super) fn new(stamps: &[Stamp], packets_in_turn: Option<f64>) -> Option<Self> {
        let packets: Vec<&[Stamp]> = stamps.chunk_by(|a, b| a.counter == b.counter).collect();
        let packet = packet_rows(&packets)?;
        let pairs = || packets.windows(2).map(|pair| (pair[0][0].counter, pair[1][0].counter));
        let counting = |step: f64| pairs().filter(move |(from, to)| to - from == step);
        let steady = |step: &f64| {
            packets.len() > 4 && 5 * counting(*step).count() >= 3 * (packets.len() - 1)
        };
        let step = [1.0, 2.0].into_iter().find(steady)?;
        Some(Self {
            step,
            packet: packet as f64,
            held: 0.0,
            turn: packets_in_turn
                .filter(|turn| packet > 1 && pairs().all(|(_, to)| to <= 2.0 * turn)),
            highest: counting(step).map(|(_, to)| to).fold(0.0, f64::max),
            restart: None,
            previous: f64::NAN,
        })
    }

    /// The rows in one turn of the counter, if it reads `value` next.
    pub(super) fn cycle(&self, value: f64) -> f64 {
        self.packet * self.turn.unwrap_or_else(|| self.counts_in_turn(value))
    }

    fn counts_in_turn(&self, value: f64) -> f64 {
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

    /// How far it moves on if it reads `value` next.
    fn counts_to(&self, value: f64) -> f64 {
        let counts = (value - self.previous) / self.step;
        self.turn.map_or(counts, |turn| counts.rem_euclid(turn))
    }

    /// The rows lost before one that reads `value`: -1 if it repeats the last.
    pub(super) fn lost_before(&self, value: f64) -> f64 {
        let skipped = match self.counts_to(value) {
            counts if !counts.is_finite() => return 0.0,
            0.0 => return if self.packet > 1.0 { 0.0 } else { -1.0 },
            counts @ 0.0.. => counts.round() - 1.0,
            counts => counts.round() + self.counts_in_turn(value) - 1.0,
        };
        skipped.max(0.0) * self.packet + (self.packet - self.held).max(0.0)
    }

    pub(super) fn advance(&mut self, value: f64) {
        self.held = match self.counts_to(value) {
            0.0 => self.held + 1.0,
            // A recording may begin in the middle of a packet.
            counts if counts.is_nan() => self.packet,
            _ => 1.0,
        };
        self.restart = self.restart_with(value);
        if value - self.previous == self.step {
            self.highest = self.highest.max(value);
        }
        self.previous = value;
    }

    /// Whether it shows no loss among these rows.
    pub(super) fn shows_no_loss(self, stamps: &[Stamp]) -> bool {
        self.number(stamps).last() == Some(&(stamps.len() as f64 - 1.0))
    }

    /// Each row's number, with the lost ones counted.
    pub(super) fn number(mut self, stamps: &[Stamp]) -> Vec<f64> {
        let mut next = 0.0;
        let number = |stamp: &Stamp| {
            next += self.lost_before(stamp.counter).max(0.0) + 1.0;
            self.advance(stamp.counter);
            next - 1.0
        };
        stamps.iter().map(number).collect()
    }
}
