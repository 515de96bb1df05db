use std::ops::Range;

use limbic_signal::{
    Bridged, Bridging, BridgingWindower, Fault, Quality, Window, Windower, Windowing, test_signal,
};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const NAMES: [&str; 4] = ["TP9", "AF7", "AF8", "TP10"];
const MUSE: Windowing =
    Windowing { electrodes: 4, input_rate: 256.0, rate: 128.0, samples: 128, hop: 128 };

#[derive(Debug, PartialEq)]
struct Row {
    bits: Vec<u32>,
    quality: Quality,
    bridged: Bridged,
    /// The chunk that brought it out.
    chunk: usize,
}

impl Row {
    fn new(window: Window<'_>, bridged: Bridged, chunk: usize) -> Self {
        let bits = window.values.iter().map(|value| value.to_bits()).collect();
        Self { bits, quality: window.quality, bridged, chunk }
    }

    fn distance(&self, other: &Self) -> f32 {
        let pairs = self.bits.iter().zip(&other.bits);
        pairs.map(|(a, b)| (f32::from_bits(*a) - f32::from_bits(*b)).abs()).fold(0.0, f32::max)
    }
}

fn bridged(windowing: Windowing, seconds: f64, frames: &[f32], chunk: usize) -> Vec<Row> {
    let bridging = Bridging { windowing, seconds };
    // What a buffer held before must not matter.
    let [resampler, window, bridge] =
        [windowing.resampler_len(), windowing.window_len(), bridging.bridge_len()]
            .map(|length| vec![65_535.0; length]);
    let mut windower = BridgingWindower::new(bridging, resampler, window, bridge).unwrap();
    let mut rows = Vec::new();
    for (at, chunk) in frames.chunks(chunk * windowing.electrodes).enumerate() {
        windower.push(chunk, |window, bridged| rows.push(Row::new(window, bridged, at)));
    }
    windower.finish(|window, bridged| rows.push(Row::new(window, bridged, usize::MAX)));
    rows
}

/// Without bridging, frame by frame.
fn plain(windowing: Windowing, frames: &[f32]) -> Vec<Row> {
    let [resampler, window] =
        [windowing.resampler_len(), windowing.window_len()].map(|length| vec![0.0; length]);
    let (mut windower, mut rows) = (Windower::new(windowing, resampler, window).unwrap(), vec![]);
    for (at, frame) in frames.chunks(windowing.electrodes).enumerate() {
        windower.push(frame, |window| rows.push(Row::new(window, Bridged::No, at)));
    }
    windower.finish(|window| rows.push(Row::new(window, Bridged::No, usize::MAX)));
    rows
}

fn noise(seed: u32, electrodes: usize, frames: usize) -> Vec<f32> {
    let mut rows = vec![0.0; electrodes * frames];
    test_signal(seed, 10.0, frames, &mut rows);
    (0..rows.len()).map(|at| rows[at % electrodes * frames + at / electrodes]).collect()
}

fn random_windowing(random: &mut Xoshiro256PlusPlus) -> Windowing {
    Windowing {
        electrodes: random.random_range(2..7),
        input_rate: [100.0, 128.0, 173.61, 250.0, 256.0, 500.0][random.random_range(..6_usize)],
        rate: 128.0,
        samples: random.random_range(32..160),
        hop: [random.random_range(1..8), random.random_range(8..200)]
            [random.random_range(..2_usize)],
    }
}

/// The quality column of four seconds of a Muse, with values in some frames of some electrodes.
fn column(losses: &[(Range<usize>, Range<usize>, f32)]) -> Vec<String> {
    let mut frames = noise(1, 4, 1024);
    for (lost, electrodes, value) in losses.iter().cloned() {
        lost.for_each(|frame| frames[4 * frame..][electrodes.clone()].fill(value));
    }
    let describe = |row: &Row| row.bridged.describe(row.quality, &NAMES).to_string();
    bridged(MUSE, 0.1, &frames, 5).iter().map(describe).collect()
}

#[test]
fn a_short_loss_is_marked_and_a_long_one_withheld() {
    let (gap, nan) = (Fault::Gap.mark(), f32::NAN);
    for (lost, electrodes, value, expected) in [
        (300..325, 0..1, nan, "bridged:TP9"),
        (300..326, 0..1, nan, "missing:TP9"),
        (300..325, 0..4, gap, "bridged"),
        (300..326, 0..4, gap, "gap"),
        (300..301, 1..2, f32::INFINITY, "bridged:AF7"),
        (300..311, 2..3, 0.0, "ok"),
        (300..312, 2..3, 0.0, "bridged:AF8"),
        (300..324, 0..4, 0.0, "bridged"),
        (300..336, 2..3, 0.0, "flat:AF8"),
        (256..512, 2..3, 0.0, "flat:AF8"),
        (300..301, 0..4, Fault::Break.mark(), "gap"),
        (300..301, 3..4, Fault::Loose.mark(), "loose:TP10"),
        (300..301, 3..4, Fault::Railed.mark(), "railed:TP10"),
    ] {
        let found = column(&[(lost.clone(), electrodes, value)]);
        assert_eq!(found, ["ok", expected, "ok", "ok"], "{lost:?} of {value}");
    }
}

#[test]
fn a_line_needs_a_sound_sample_at_each_end() {
    let (gap, cut) = (Fault::Gap.mark(), Fault::Break.mark());
    let losses = [(0..2, gap), (300..302, gap), (302..303, cut), (600..601, cut), (601..603, gap)];
    let mut losses = losses.map(|(lost, value)| (lost, 0..4, value)).to_vec();
    losses.push((1022..1024, 0..4, gap));
    assert_eq!(column(&losses), ["gap"; 4]);
}

#[test]
fn zeros_and_gaps_that_touch_are_one_loss() {
    let gap = Fault::Gap.mark();
    let losses = [
        (300..312, 1..2, 0.0),
        (312..324, 0..4, gap),
        (600..614, 0..4, gap),
        (614..626, 1..2, 0.0),
    ];
    assert_eq!(column(&losses), ["ok", "bridged:AF7", "gap", "ok"]);
    // A lone zero is signal, and so the end of a line.
    let losses = [(300..325, 0..4, gap), (325..326, 1..2, 0.0), (326..351, 0..4, gap)];
    assert_eq!(column(&losses), ["ok", "bridged", "ok", "ok"]);
}

#[test]
fn more_than_30_percent_filled_in_is_withheld() {
    let second = |last: usize, electrodes: Range<usize>| {
        let losses = [260..285, 300..325, 340..365, 400..400 + last];
        column(&losses.map(|lost| (lost, electrodes.clone(), f32::NAN))).remove(1)
    };
    // 30% of 256 frames is 76.8.
    assert_eq!([second(1, 1..2), second(2, 1..2)], ["bridged:AF7", "missing:AF7"]);
    assert_eq!([second(1, 0..4), second(2, 0..4)], ["bridged", "gap"]);
}

/// Fills in each run of up to `longest` NaNs, with the whole signal at hand.
fn interpolate(frames: &[f32], electrodes: usize, longest: usize) -> Vec<f32> {
    let mut filled = frames.to_vec();
    for electrode in 0..electrodes {
        let places = (electrode..frames.len()).step_by(electrodes);
        let sound: Vec<usize> = places.filter(|&at| frames[at].is_finite()).collect();
        for pair in sound.windows(2).filter(|pair| (pair[1] - pair[0]) / electrodes <= longest + 1)
        {
            for at in (pair[0]..pair[1]).step_by(electrodes) {
                let share = (at - pair[0]) as f32 / (pair[1] - pair[0]) as f32;
                filled[at] = frames[pair[0]] * (1.0 - share) + frames[pair[1]] * share;
            }
        }
    }
    filled
}

#[test]
fn random_losses_give_the_windows_of_the_interpolated_signal_in_any_chunks() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let (mut marked, mut overfilled) = (0, 0);
    for seed in 0..120 {
        let (windowing, seconds) = (random_windowing(&mut random), random.random_range(0.02..0.2));
        let (width, rate) = (windowing.electrodes, windowing.input_rate);
        let (count, longest) = (5 * rate as usize, (seconds * rate) as usize);
        let mut frames = noise(seed, width, count);
        for _ in 0..random.random_range(1..25) {
            let (start, first) = (random.random_range(0..count), random.random_range(0..=width));
            let electrodes = if first == width { 0..width } else { first..first + 1 };
            for frame in start..count.min(start + random.random_range(1..longest + 3)) {
                frames[width * frame..][electrodes.clone()].fill(f32::NAN);
            }
            // Sound zeros, some of them beside a loss.
            frames[random.random_range(0..width * count)] = 0.0;
            frames[(width * start + first).saturating_sub(width)] = 0.0;
        }
        let rows = bridged(windowing, seconds, &frames, 1);
        let expected = plain(windowing, &interpolate(&frames, width, longest));
        let unbridged = plain(windowing, &frames);
        assert_eq!(rows.len(), expected.len());
        for (index, ((row, expected), unbridged)) in
            rows.iter().zip(expected).zip(&unbridged).enumerate()
        {
            assert!(row.distance(&expected) < 1e-3, "seed {seed}, window {index}");
            if expected.quality != Quality::Ok {
                assert_eq!((row.quality, row.bridged), (expected.quality, Bridged::No));
                continue;
            }
            let frame = |sample: usize| (sample as f64 * rate / 128.0).ceil() as usize;
            let start = index * windowing.hop;
            let span = frame(start)..frame(start + windowing.samples).min(count);
            let lost = |at: usize| span.clone().filter(|f| frames[width * f + at].is_nan()).count();
            let most = (0..width).map(lost).max().unwrap() as f64;
            if (most - 0.3 * span.len() as f64).abs() > 1.0 {
                assert_eq!(row.quality != Quality::Ok, most > 0.3 * span.len() as f64);
            }
            if row.quality == Quality::Ok {
                assert_eq!(row.bridged != Bridged::No, unbridged.quality != Quality::Ok);
            }
            marked += usize::from(row.bridged != Bridged::No);
            overfilled += usize::from(row.quality != Quality::Ok);
        }
        let chunked = bridged(windowing, seconds, &frames, random.random_range(2..400));
        let untimed =
            |rows: Vec<Row>| Vec::from_iter(rows.into_iter().map(|row| Row { chunk: 0, ..row }));
        assert!(untimed(rows) == untimed(chunked), "seed {seed}");
        assert!(bridged(windowing, 0.0, &frames, 1) == unbridged, "seed {seed}");
    }
    assert!(marked > 1000 && overfilled > 50, "{marked} and {overfilled}");
}

#[test]
fn a_sound_signal_keeps_its_bits_and_its_timing_however_coarse() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    let mut packets_of_zeros = 0;
    for seed in 0..120 {
        let windowing = random_windowing(&mut random);
        let width = windowing.electrodes;
        let step = [0.49, 2.0, 8.0, 16.0, 30.0][seed as usize % 5];
        let raw = noise(seed, width, 1500);
        let mean = |at: usize| raw[at..].iter().step_by(width).sum::<f32>() / 1500.0;
        let means: Vec<f32> = (0..width).map(mean).collect();
        let centred = raw.iter().zip(means.iter().cycle()).map(|(sample, mean)| sample - mean);
        let frames: Vec<f32> = centred.map(|sample| (sample / step).round() * step).collect();
        let first: Vec<f32> = frames.iter().step_by(width).copied().collect();
        packets_of_zeros +=
            first.split(|&sample| sample != 0.0).filter(|run| run.len() >= 12).count();
        assert!(bridged(windowing, 0.1, &frames, 1) == plain(windowing, &frames), "seed {seed}");
    }
    assert!(packets_of_zeros > 100, "{packets_of_zeros}");
}

#[test]
fn a_packet_of_zeros_is_bridged_like_missing_samples_wherever_it_falls() {
    for (offset, rate) in [(0.0, 128.0), (850.0, 128.0), (850.0, 256.0)] {
        let windowing = Windowing { rate, hop: 64, ..MUSE };
        let quantised = |sample: &f32| ((0.5 * sample + offset) / 0.488).round() * 0.488;
        let frames: Vec<f32> = noise(4, 4, 768).iter().map(quantised).collect();
        for start in 260..400 {
            let [zeros, missing] = [0.0, f32::NAN].map(|value| {
                let mut frames = frames.clone();
                (start..start + 12).for_each(|frame| frames[4 * frame] = value);
                bridged(windowing, 0.1, &frames, 1)
            });
            assert!(zeros.iter().any(|row| row.bridged == Bridged::Electrode(0)));
            for (zeros, missing) in zeros.iter().zip(&missing) {
                assert_eq!((zeros.quality, zeros.bridged), (Quality::Ok, missing.bridged));
                // A window that came out among the first zeros saw them in its filter's tail.
                let tolerance = if zeros.chunk < missing.chunk { 0.5 } else { 0.0 };
                assert!(zeros.distance(missing) <= tolerance, "{start} at {offset}");
            }
        }
    }
}

#[test]
fn impossible_bridges_are_refused() {
    for (seconds, room) in [(-0.1, 9999), (0.51, 9999), (f64::NAN, 9999), (1e300, 9999), (0.1, 10)]
    {
        let bridging = Bridging { windowing: MUSE, seconds };
        let [resampler, window, bridge] = [9999, 9999, room].map(|length| vec![0.0; length]);
        assert!(BridgingWindower::new(bridging, resampler, window, bridge).is_none());
    }
}

#[test]
#[ignore = "needs real recordings"]
fn a_real_muse_has_no_false_losses_and_each_planted_one_is_found() {
    let Some(folder) = limbic_testkit::material("data/formats/muse-lsl") else { return };
    let text = std::fs::read_to_string(folder.join("data_2017-09-13-15.30.01.csv")).unwrap();
    let cells = text.lines().skip(1).flat_map(|line| line.split(',').skip(1).take(4));
    let frames: Vec<f32> = cells.map(|cell| cell.parse().unwrap()).collect();
    assert!(bridged(MUSE, 0.1, &frames, 1) == plain(MUSE, &frames));

    let mut random = Xoshiro256PlusPlus::seed_from_u64(5);
    let packets: Vec<usize> = (1..frames.len() / 48).filter(|_| random.random_bool(0.1)).collect();
    for electrode in 0..4 {
        let [zeros, missing] = [0.0, f32::NAN].map(|value| {
            let mut frames = frames.clone();
            let lost = packets.iter().flat_map(|packet| 12 * packet..12 * (packet + 1));
            lost.for_each(|frame| frames[4 * frame + electrode] = value);
            bridged(MUSE, 0.1, &frames, 12)
        });
        let marks = |rows: &[Row]| Vec::from_iter(rows.iter().map(|row| row.bridged));
        assert_eq!(marks(&zeros), marks(&missing));
        assert!(zeros.iter().filter(|row| row.bridged != Bridged::No).count() > zeros.len() / 2);
    }
}
