//! The model of a clock: steady sampling, and a delay before each stamp that never lasts.

use limbic_recordings::ReadOptions;
use limbic_signal::Fault;
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::support::*;

const SECONDS: f64 = 30.0;

#[derive(Debug)]
struct Link {
    rate: f64,
    burst: usize,
    /// The time that the host takes over each row of a burst.
    handling: f64,
    jitter: f64,
    /// The length of the counter's turn.
    counter: Option<usize>,
    lost: std::ops::Range<usize>,
    /// Nothing arrives between these times, and then all of it does.
    stall: std::ops::Range<f64>,
}

impl Link {
    fn drawn(random: &mut Random) -> Self {
        let rate: f64 = *[125.0, 128.0, 200.0, 250.0, 256.0, 500.0].choose(random).unwrap();
        let burst = *[1, 4, 12, 30, (0.48 * rate) as usize].choose(random).unwrap();
        let in_bursts = |seconds: f64| (seconds * rate) as usize / burst * burst;
        let start = in_bursts(random.random_range(8.0..12.0));
        let length =
            in_bursts(random.random_range(1.5..4.0)) * usize::from(random.random_bool(0.5));
        let stall = random.random_range(20.0..24.0);
        Self {
            rate,
            burst,
            handling: *[0.0, 1e-5, 5e-5].choose(random).unwrap(),
            jitter: *[0.0, 0.002, 0.015].choose(random).unwrap(),
            counter: *[None, Some(16), Some(256)].choose(random).unwrap(),
            lost: start..start + length,
            stall: stall..stall + random.random_range(0.0..0.2),
        }
    }

    /// Each row's sample number and stamp.
    fn rows(&self, random: &mut Random) -> Vec<(usize, f64)> {
        let (mut rows, mut stamp) = (Vec::new(), 0.0_f64);
        for first in (0..(SECONDS * self.rate) as usize).step_by(self.burst) {
            let sent =
                (first + self.burst) as f64 / self.rate + random.random_range(0.0..=self.jitter);
            stamp = stamp.max(if self.stall.contains(&sent) { self.stall.end } else { sent });
            for at in (first..first + self.burst).filter(|at| !self.lost.contains(at)) {
                stamp += self.handling * random.random_range(0.9..1.1);
                rows.push((at, 1.7e9 + stamp));
            }
        }
        rows
    }
}

#[test]
fn any_link_gives_the_rate_and_only_the_true_gap() {
    for seed in 0..400 {
        let mut random = Random::seed_from_u64(seed);
        let link = Link::drawn(&mut random);
        let mut text = format!("timestamp,Cz{}\n", link.counter.map_or("", |_| ",counter"));
        for (at, stamp) in link.rows(&mut random) {
            let counter = link.counter.map_or(String::new(), |turn| format!(",{}", at % turn));
            text += &format!("{stamp:.6},{at}{counter}\n");
        }
        let whole = parse(text, &ReadOptions::default())
            .unwrap_or_else(|error| panic!("{link:?}: {error}"));
        assert_eq!(whole.info.rate, link.rate, "{seed}: {link:?}");
        let gap = whole.faulty(Fault::Gap);
        assert_eq!(gap, Vec::from_iter((link.lost.start..).take(gap.len())), "{seed}: {link:?}");
        let error = gap.len().abs_diff(link.lost.len()) as f64 / link.rate;
        assert!(
            error <= 0.04 && gap.is_empty() == link.lost.is_empty(),
            "{seed}: {link:?}: {error}"
        );
    }
}

fn brainflow(rows: impl Iterator<Item = (usize, f64)>, others: usize) -> Whole {
    let row = |(first, stamp): (usize, f64)| {
        format!("{first}{}\t{stamp:.6}\t0\n", "\t1.5".repeat(others))
    };
    parse(rows.map(row).collect::<String>(), &ReadOptions::default()).unwrap()
}

#[test]
fn a_known_board_keeps_its_rate_however_few_its_bursts() {
    for rows in [100, 240, 500, 2500] {
        let stamp = |at: usize| 1.7e9 + (at / 120) as f64 * 0.48 + (at % 120) as f64 * 1e-5;
        let cyton = brainflow((0..rows).map(|at| (at % 256, stamp(at))), 21);
        assert_eq!((cyton.info.rate, cyton.frames()), (250.0, rows));
        assert!(rows < 2500 || !cyton.warnings.contains("Hz"), "{}", cyton.warnings);
    }
}

#[test]
fn an_athenas_packet_number_is_no_counter() {
    let row = |at: usize| (256 * (at / 16) + at / 4 % 256, 1.7e9 + at as f64 / 256.0);
    let athena = brainflow((0..2000).map(row), 8);
    assert_eq!((athena.info.rate, athena.frames()), (256.0, 2000));
    assert_eq!(athena.info.electrodes, electrodes("TP9 AF7 AF8 TP10"));
}

#[test]
fn an_unnamed_counter_of_four_bits_is_no_clock() {
    let text: String = (0..4000).map(|at| format!("{},{}\n", at % 16, at * 7 % 23)).collect();
    let whole = parse(text, &ReadOptions { input_rate: Some(1000.0), ..channels("Cz") }).unwrap();
    assert_eq!((whole.frames(), &*whole.warnings), (4000, ""));
}

#[test]
fn uneven_stamps_after_a_rush_make_no_gaps() {
    let (mut random, mut stamp) = (Random::seed_from_u64(3), 1.7e9);
    let mut text = "timestamp,Cz\n".to_owned();
    for at in 0..6000 {
        stamp += if at < 400 { 0.005 } else { random.random_range(0.002..0.018) };
        text += &format!("{stamp:.6},{}\n", at % 19);
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &text).unwrap();
    let whole = read(file.path());
    assert_eq!((whole.info.rate, whole.frames()), (100.0, 6000));
    // A pipe has to begin on its first rows.
    let piped = parse(text, &ReadOptions::default()).unwrap();
    assert!(piped.frames() < 6010, "{}", piped.frames());
    assert_says(piped.warnings, &["overall", "`input_rate`"]);
}

#[test]
fn a_reading_that_is_mostly_gaps_is_refused() {
    let kept = (0..9000).filter(|at| *at < 500 || at % 5 == 0);
    let rows: String = kept.map(|at| format!("{},{}\n", f64::from(at) / 250.0, at % 19)).collect();
    assert_refused(parse(format!("time,Cz\n{rows}"), &ReadOptions::default()), &["% of it gaps"]);
}
