//! Timestamps and counters as they really come.

use limbic_recordings::{ReadOptions, Result};
use limbic_signal::Fault;
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

use crate::support::*;

/// A recording whose sample number `n` has the value `n`, so that a misplaced one shows.
fn stamped(
    header: &str,
    samples: impl Iterator<Item = usize>,
    mut stamp: impl FnMut(usize) -> String,
) -> Result<Whole> {
    let rows: String = samples.map(|at| format!("{},{at}\n", stamp(at))).collect();
    let rate = (!header.contains("ime")).then_some(250.0);
    parse(format!("{header},Cz\n{rows}"), &ReadOptions { input_rate: rate, ..Default::default() })
}

/// How far any sample lies from its true place.
fn displacement(whole: &Whole) -> f32 {
    whole.values.iter().enumerate().map(|(at, value)| (value - at as f32).abs()).fold(0.0, f32::max)
}

#[test]
fn any_unit_of_time_gives_the_rate() {
    type Form = fn(f64) -> String;
    let forms: [(&str, Form); 8] = [
        ("time", |t| format!("{t:.3}")),
        ("time", |t| format!("{}", t * 1e3 + 0.5)),
        ("Time (ms)", |t| format!("{:.0}", t * 1e3)),
        ("timestamp", |t| format!("{:.6}", 1.7e9 + t)),
        ("timestamp", |t| format!("{:.0}", 1.7e12 + t * 1e3)),
        ("timestamp", |t| format!("{:.0}", 1.7e18 + t * 1e9)),
        ("datetime", |t| format!("2025-01-02T03:04:{t:09.6}Z")),
        ("Time", |t| format!("02.01.2025 03:04:{t:06.3}")),
    ];
    for rate in [100.0, 125.0, 128.0, 250.0, 256.0, 500.0, 512.0, 1000.0, 2048.0] {
        for (number, (header, form)) in forms.iter().enumerate() {
            // Steps of exactly 1 could as well count samples, and are refused.
            if (number, rate) == (1, 1000.0) {
                continue;
            }
            let whole = stamped(header, 0..6 * rate as usize, |at| form(at as f64 / rate)).unwrap();
            assert_eq!((whole.info.rate, displacement(&whole)), (rate, 0.0), "form {number}");
        }
    }
    assert_eq!(
        stamped("time", 0..999, |at| format!("{}", at as f64 / 173.61)).unwrap().info.rate,
        173.61
    );
}

#[test]
fn jitter_bursts_and_drift_give_the_nominal_rate_and_true_gaps() {
    for seed in 0..150 {
        let mut random = Random::seed_from_u64(seed);
        let rate = [125.0, 128.0, 250.0, 256.0, 500.0][seed as usize % 5];
        let burst = [1, 1, 4, 12, 32, 1][seed as usize / 5 % 6];
        let (jitter, drift) = (random.random_range(0.0..0.01), random.random_range(0.999..1.001));
        let start = random.random_range(1..3000) / burst * burst + burst;
        let lost = start..start + random.random_range(rate as usize / 2..2000) / burst * burst;
        let mut delay = 0.0;
        let stamp = |at: usize| {
            if at.is_multiple_of(burst) {
                delay = random.random_range(0.0..=jitter);
            }
            format!("{:.4}", 5e4 + (at / burst * burst) as f64 / rate * drift + delay)
        };
        let whole = stamped("time", (0..7000).filter(|at| !lost.contains(at)), stamp).unwrap();
        let gap = whole.faulty(Fault::Gap);
        assert_eq!((whole.info.rate, gap.first()), (rate, Some(&start)), "seed {seed}");
        assert_eq!(gap.len(), gap[gap.len() - 1] - start + 1, "seed {seed}: a false gap");
        assert!(
            f64::from(displacement(&whole)) / rate < 0.025,
            "seed {seed}: {}",
            displacement(&whole)
        );
    }
}

#[test]
fn an_exact_clock_or_a_counter_shows_every_lost_row() {
    let lost = [3, 40, 41, 254, 255, 256, 257, 700, 702, 1023];
    let kept = || (0..1500).filter(|at| !lost.contains(at));
    let recordings = [
        stamped("time", kept(), |at| format!("{:.3}", at as f64 / 256.0)),
        stamped("counter", kept(), |at| (at % 256).to_string()),
        stamped("counter,time", kept(), |at| {
            format!("{},{}", at % 256, (at / 30 * 30) as f64 / 250.0)
        }),
    ];
    for (number, whole) in recordings.into_iter().map(Result::unwrap).enumerate() {
        assert_eq!(
            (whole.faulty(Fault::Gap), displacement(&whole)),
            (lost.to_vec(), 0.0),
            "{number}"
        );
        assert_says(whole.warnings, &["samples were lost"]);
    }
}

#[test]
fn counters_of_any_length_and_step_wrap_without_false_gaps() {
    for (length, first, step) in
        [(128, 0, 1), (129, 0, 1), (201, 0, 1), (250, 0, 1), (128, 1, 2), (128, 1, 1)]
    {
        let lost = 3 * length - 2..3 * length + 3;
        let kept = (20..1500).filter(|at| !lost.contains(at));
        let whole =
            stamped("counter", kept, |at| (first + at % length * step).to_string()).unwrap();
        assert_eq!(
            whole.faulty(Fault::Gap),
            lost.map(|at| at - 20).collect::<Vec<_>>(),
            "{length} from {first}"
        );
    }
}

#[test]
fn a_stall_that_catches_up_is_no_gap() {
    let stamp = |at: usize| {
        format!("{}", (if (2000..2200).contains(&at) { 2200 } else { at }) as f64 / 250.0)
    };
    let whole = stamped("time", 0..4000, stamp).unwrap();
    assert_eq!((whole.frames(), displacement(&whole)), (4000, 0.0));
}

#[test]
fn repeated_swapped_and_wild_rows_move_nothing() {
    let twice = || (0..900).chain(899..2000);
    let time = |at: usize| format!("{}", 100.0 + at as f64 / 250.0);
    let swapped = |at: usize| time(if at / 2 == 450 { at ^ 1 } else { at });
    let wild =
        |text: &'static str| move |at: usize| if at == 900 { text.to_owned() } else { time(at) };
    let recordings = [
        stamped("time", twice(), time),
        stamped("counter", twice(), |at| (at % 256).to_string()),
        stamped("counter", 0..2000, |at| at.min(900).to_string()),
        stamped("time", 0..2000, swapped),
        stamped("time", 0..2000, wild("0")),
        stamped("time", 0..2000, wild("1e12")),
        stamped("time", 0..2000, wild("")),
    ];
    for (number, whole) in recordings.into_iter().map(Result::unwrap).enumerate() {
        assert_eq!((whole.frames(), displacement(&whole)), (2000, 0.0), "{number}");
    }
}

#[test]
fn a_clock_reset_parts_the_windows_and_warns() {
    let whole = stamped("time", 0..3000, |at| format!("{}", (at % 2000) as f64 / 250.0)).unwrap();
    assert_eq!((whole.faulty(Fault::Break), whole.frames()), (vec![2000], 3001));
    assert_says(whole.warnings, &["goes back at 8.000 s"]);
}

#[test]
fn clocks_that_cannot_be_used_say_so() {
    assert_refused(
        stamped("time", 0..2000, |at| at.to_string()),
        &["could count samples", "`input_rate`"],
    );
    assert_refused(
        stamped("time", 0..200, |_| "5".to_owned()),
        &["does not advance", "`input_rate`"],
    );
    assert_refused(stamped("time (s)", 0..200, |at| at.to_string()), &["a row every 1.00 s"]);
    let leap = |at: usize| format!("{}", at as f64 / 250.0 + if at < 500 { 0.0 } else { 1e9 });
    assert_refused(stamped("time", 0..1000, leap), &["clock skips", "split the file"]);
    let overruled = stamped("t", 0..2000, |at| format!("{}", at as f64 / 128.0)).unwrap();
    assert_eq!((overruled.info.rate, overruled.frames()), (250.0, 2000));
    assert_says(overruled.warnings, &["suggest 128.0 Hz"]);
}

/// A Cyton's rows as BrainFlow writes them, in bursts. Sample number `n` has the value `n`.
fn cyton(samples: impl Iterator<Item = usize>, mut delay: impl FnMut(usize) -> f64) -> Whole {
    let row = |at: usize| {
        let time = 1.7e9 + (at / 10 * 10) as f64 / 250.0 + delay(at / 10);
        format!("{}\t{at}{}\t{time:.6}\t0\n", at % 256, "\t1".repeat(20))
    };
    parse(samples.map(row).collect::<String>(), &channels("Cz")).unwrap()
}

#[test]
fn a_lossy_board_keeps_its_rate_and_its_counter_places_every_row() {
    for seed in 0..40 {
        let mut random = Random::seed_from_u64(seed);
        let (share, together) = (random.random_range(0.02..0.3), [1, 10][seed as usize % 2]);
        let is_lost: Vec<bool> = (0..3000).map(|at| at > 8 && random.random_bool(share)).collect();
        let delays: Vec<f64> = (0..300).map(|_| random.random_range(0.0..0.03)).collect();
        let whole = cyton((0..3000).filter(|at| !is_lost[at / together]), |burst| delays[burst]);
        assert_eq!((whole.info.rate, displacement(&whole)), (250.0, 0.0), "seed {seed}");
        assert!(!whole.warnings.contains("Hz"), "seed {seed}: {}", whole.warnings);
    }
}

#[test]
fn a_muse_is_read_at_its_own_rate_unless_it_was_resampled() {
    let muse = |rate: f64| {
        let row = |at: usize| format!("{:.3},1,2,3,{at},5\n", 1.7e9 + at as f64 / rate);
        let rows: String = (0..3000).map(row).collect();
        parse(format!("timestamps,TP9,AF7,AF8,TP10,Right AUX\n{rows}"), &Default::default())
            .unwrap()
    };
    let lossy = muse(221.0);
    assert_eq!((lossy.info.rate, muse(128.0).info.rate), (256.0, 128.0));
    assert_says(lossy.warnings, &["timestamps suggest", "256 Hz"]);
}

#[test]
fn a_rate_that_lost_bursts_explain_is_in_doubt() {
    let kept = || (0..3000).filter(|at| at / 10 % 5 != 3 || *at > 2500);
    let stamp = |at: usize| format!("{}", (at / 10) as f64 * 0.04);
    let whole = stamped("time", kept(), stamp).unwrap();
    assert_says(whole.warnings, &["in doubt", "250 Hz", "`input_rate`"]);
    let told = stamped("t", kept(), stamp).unwrap();
    assert_eq!((told.frames(), displacement(&told)), (3000, 0.0));
}

#[test]
fn epochs_are_parted_even_where_the_first_time_is_missing() {
    let stamp =
        |at: usize| if at == 0 { String::new() } else { format!("{}", (at % 100) as f64 / 250.0) };
    assert_eq!(stamped("time", 0..300, stamp).unwrap().faulty(Fault::Break), [100, 201]);
}

#[test]
fn a_clock_in_last_place_needs_no_header() {
    type Row = fn(usize) -> String;
    let rows: [Row; 6] = [
        |at| format!("{},{at},{}", 3 * at % 7, at as f64 / 250.0),
        |at| format!("{},{at},{}", 3 * at % 7, 4 * at),
        |at| format!("{},{at},{}", 3 * at % 7, 1_700_000_000_000 + at / 10 * 40),
        |at| format!("{},{at},{:.4}", 3 * at % 7, 86_000.0 + (at / 3 * 3) as f64 / 250.0),
        |at| format!("{},{at},10:00:{:06.3}", 3 * at % 7, at as f64 / 250.0),
        |at| format!("{},{},{at},{}", at % 256, 3 * at % 7, 1.7e9 + at as f64 / 250.0),
    ];
    for (number, row) in rows.into_iter().enumerate() {
        let text: String = (0..2000).map(|at| row(at) + "\n").collect();
        for names in ["- Cz", "- Cz -"] {
            let whole = parse(text.clone(), &channels(names)).unwrap();
            assert_eq!((whole.info.rate, displacement(&whole)), (250.0, 0.0), "{number}");
        }
    }
}

#[test]
fn opening_zeros_are_a_sample_only_where_the_clock_starts_there() {
    let from = |start: f64| {
        let row = |at: usize| format!("{},{}\n", start + at as f64 / 250.0, at % 9);
        let text = format!("time,Cz\n0,0\n{}", (1..500).map(row).collect::<String>());
        parse(text, &ReadOptions::default()).unwrap().frames()
    };
    assert_eq!([from(0.0), from(5e4), from(1.7e9)], [500, 499, 499]);
}

#[test]
fn a_late_stamp_on_a_regular_clock_is_no_loss_where_the_counter_shows_none() {
    let mut csv = String::from("time,Counter,Fp1,O2\n");
    for row in 0..1500 {
        // The host was busy for 10 ms, and stamped the rows that had waited together.
        let time = f64::from(row) / 250.0;
        let time = if (1000..1003).contains(&row) { 4.01 } else { time };
        csv += &format!("{time:.4},{},{},{}\n", row % 256, row % 17 + 1, row % 13 + 1);
    }
    let (stream, options) = (Box::new(std::io::Cursor::new(csv)), Default::default());
    let mut reader = limbic_recordings::Reader::from_stream(stream, "late", &options).unwrap();
    let electrodes = reader.info().electrodes.clone();
    let frames = reader.read_all(&electrodes, usize::MAX).unwrap();
    assert_eq!(frames.len(), 2 * 1500);
    assert!(frames.iter().all(|value| value.is_finite()));
}
