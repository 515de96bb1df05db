//! Real packets of an Athena, and a real recording packed back into packets.

use std::path::Path;

use limbic_muse::{Frame, RATE};
use limbic_testkit::material;

use crate::headset::{Headset, Sent, Steps, absent_values, decode};

/// Each capture's name, and the frames in it.
const CAPTURES: [(&str, usize); 3] =
    [("log_p21.csv", 18_860), ("log_p1035.csv", 15_512), ("log_p1041.csv", 5664)];

/// Its lines are like `2026-01-14T05:03:10.163Z,273e0013-...,df2900...`.
fn capture(path: &Path) -> Vec<Sent> {
    let hex = |text: &str| u8::from_str_radix(text, 16).unwrap();
    let packet = |line: &str| {
        let cells: Vec<&str> = line.trim().split(',').collect();
        let clock = cells[0][11..23].split(':').map(|part| part.parse::<f64>().unwrap());
        Sent {
            seconds: clock.fold(0.0, |seconds, part| 60.0 * seconds + part),
            characteristic: hex(&cells[1][6..8]),
            bytes: (0..cells[2].len()).step_by(2).map(|at| hex(&cells[2][at..at + 2])).collect(),
        }
    };
    std::fs::read_to_string(path).unwrap().lines().skip(1).map(packet).collect()
}

#[test]
#[ignore = "needs real recordings"]
fn an_athenas_captures_decode_without_a_loss() {
    let Some(folder) = material("data/bluetooth") else { return };
    for (name, count) in CAPTURES {
        let sent = capture(&folder.join(name));
        let frames: Vec<Frame> = decode(&[&sent]).into_iter().map(Option::unwrap).collect();
        assert_eq!(frames.len(), count);
        let seconds = sent.last().unwrap().seconds - sent[0].seconds;
        assert!((count as f64 / seconds - RATE).abs() < 1.5, "{name}");
    }
}

/// With the bits or the electrodes in a wrong order, the samples would be white noise.
#[test]
#[ignore = "needs real recordings"]
fn an_athenas_samples_follow_each_other_smoothly() {
    let Some(path) = material("data/bluetooth/log_p1041.csv") else { return };
    let frames: Vec<Frame> = decode(&[&capture(&path)]).into_iter().flatten().collect();
    for electrode in 0..4 {
        let values: Vec<f32> = frames.iter().map(|frame| frame[electrode]).collect();
        // Mains hum bends a trace, so each value is foretold from the two before it by least squares.
        let lagged =
            |lag: usize| values.iter().zip(&values[lag..]).map(|(a, b)| a * b).sum::<f32>();
        let (first, second) = (lagged(1) / lagged(0), lagged(2) / lagged(0));
        let partial = (second - first * first) / (1.0 - first * first);
        let unexplained = (1.0 - first * first) * (1.0 - partial * partial);
        assert!(unexplained < 0.5, "electrode {electrode}: {unexplained}");
    }
}

#[test]
#[ignore = "needs real recordings"]
fn losses_in_an_athenas_captures_keep_time_to_the_frame() {
    let Some(folder) = material("data/bluetooth") else { return };
    for (name, _) in CAPTURES {
        let sent = capture(&folder.join(name));
        let whole = decode(&[&sent]);
        for lost in (1..400).step_by(3) {
            let (before, after) = (&sent[..100], &sent[100 + lost..]);
            for decoded in [decode(&[before, after]), decode(&[&[before, after].concat()])] {
                assert_eq!(decoded.len(), whole.len(), "{name} without {lost} packets");
                assert!(
                    decoded.iter().zip(&whole).all(|(ours, all)| ours.is_none() || ours == all)
                );
            }
        }
    }
}

#[test]
#[ignore = "needs real recordings"]
fn a_recording_of_muse_lsl_comes_back_from_its_packets() {
    let Some(path) = material("data/formats/muse-lsl/data_2017-09-13-15.30.01.csv") else { return };
    let row = |line: &str| -> Frame {
        let mut cells = line.split(',').skip(1);
        std::array::from_fn(|_| cells.next().unwrap().parse().unwrap())
    };
    let recorded: Vec<Frame> =
        std::fs::read_to_string(path).unwrap().lines().skip(1).map(row).collect();
    let steps = |frame: &Frame| frame.map(|value| (value / 0.488_281_25 + 2048.0).round() as u16);
    let truth: Vec<Steps> = recorded.iter().map(steps).collect();
    let truth = &truth[..truth.len() / 12 * 12];
    let decoded = decode(&[&Headset::Classic.pack(truth, 65_000, 0.0)]);
    assert_eq!(absent_values(Headset::Classic, &decoded, truth), 0);
    // The file has three decimals.
    let mut pairs = decoded.iter().flatten().flatten().zip(recorded.iter().flatten());
    assert!(pairs.all(|(ours, theirs)| (ours - theirs).abs() < 6e-4));
}
