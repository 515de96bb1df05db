//! Checks of what the amplifier measures. The limits follow its data sheet, SBAS499C.

use std::f64::consts::TAU;

use limbic_firmware::ads1299::{Gain, LeadOff, TEST_SIGNAL_HERTZ, TEST_SIGNAL_MICROVOLTS};
use limbic_signal::Fault;

use super::host::{Capture, Greeted};
use super::{Check, Subject};

/// The internal clock is within 2.5% at any temperature, and the processor's may add 1%.
const RATE_TOLERANCE: f64 = 0.035;
/// The test signal is within 2%, and the gain within 0.5%.
const AMPLITUDE_TOLERANCE: f64 = 0.05;
/// Typical noise at 250 Hz in µV RMS, for each gain. It grows with the root of the rate.
const TYPICAL_NOISE: [f64; 7] = [1.08, 0.57, 0.31, 0.23, 0.20, 0.16, 0.14];
/// A sound board stays within this many times that.
const NOISE_ALLOWANCE: f64 = 3.0;
/// More mains than this, in µV, means an electrode of high impedance or no bias drive.
const MOST_HUM: f64 = 100.0;
/// An offset beyond this share of the range leaves little room for drift.
const MOST_OFFSET: f64 = 0.75;

const STOPPED: &str = "check the wire of DRDY and the amplifier's supplies, then check again";

/// The samples that are numbers.
fn sound(samples: &[f32]) -> Vec<f64> {
    samples.iter().filter(|sample| sample.is_finite()).map(|&sample| sample.into()).collect()
}

fn mean(samples: &[f64]) -> f64 {
    samples.iter().sum::<f64>() / samples.len() as f64
}

fn deviation(samples: &[f64]) -> f64 {
    let centre = mean(samples);
    mean(&samples.iter().map(|sample| (sample - centre).powi(2)).collect::<Vec<_>>()).sqrt()
}

/// Each channel's name and figure, for those whose figure is not `sound`.
fn culprits(
    board: &Greeted,
    figures: &[f64],
    sound: impl Fn(f64) -> bool,
    digits: usize,
) -> Vec<String> {
    let named = board.electrodes.iter().zip(figures).filter(|(_, figure)| !sound(**figure));
    let describe = |(name, figure): (_, &f64)| match figure.is_finite() {
        true => format!("{name} {figure:.digits$} µV"),
        false => format!("{name} at the end of its range"),
    };
    named.map(describe).collect()
}

/// Counts frames by the processor's clock.
pub fn rate(capture: &Capture, board: &Greeted) -> Check {
    let [first, .., last] = &capture.statuses[..] else {
        return Subject::Rate.failed("the samples stopped", STOPPED);
    };
    let seconds = last.nanoseconds.saturating_sub(first.nanoseconds) as f64 / 1e9;
    let rate = last.frames.saturating_sub(first.frames) as f64 / seconds;
    let found = format!("{rate:.0} Hz by the processor's clock, for {}", board.rate);
    match (rate / board.rate - 1.0).abs() <= RATE_TOLERANCE {
        true => Subject::Rate.ok(found),
        false => Subject::Rate.failed(
            found,
            "hold CLKSEL high or give CLK 2.048 MHz, check any `--crystal`, and look for ringing on DRDY",
        ),
    }
}

/// Half the distance between a square wave's levels, and the samples in its period.
fn square_wave(samples: &[f64]) -> (f64, f64) {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    // The quartiles lie on the two levels, whatever the edges do.
    let level =
        |quarters: usize| sorted.get(quarters * sorted.len() / 4).copied().unwrap_or(f64::NAN);
    let is_high = |at: usize| samples[at] > (level(1) + level(3)) / 2.0;
    let edges: Vec<usize> =
        (1..samples.len()).filter(|&at| is_high(at) != is_high(at - 1)).collect();
    let period = match edges[..] {
        [first, .., last] => 2.0 * (last - first) as f64 / (edges.len() - 1) as f64,
        _ => f64::INFINITY,
    };
    ((level(3) - level(1)) / 2.0, period)
}

pub fn test_signal(capture: &Capture, board: &Greeted) -> Check {
    if !capture.is_complete {
        return Subject::TestSignal.failed("the samples stopped", STOPPED);
    }
    let (sizes, periods): (Vec<f64>, Vec<f64>) =
        capture.channels.iter().map(|samples| square_wave(&sound(samples))).unzip();
    let (size, hertz) = (f64::from(TEST_SIGNAL_MICROVOLTS), f64::from(TEST_SIGNAL_HERTZ));
    let wrong =
        culprits(board, &sizes, |found| (found / size - 1.0).abs() <= AMPLITUDE_TOLERANCE, 0);
    let found_hertz = board.rate / mean(&periods);
    let found =
        format!("±{:.0} µV at {found_hertz:.2} Hz, for ±{size:.0} at {hertz:.2}", mean(&sizes));
    if !wrong.is_empty() {
        let fix = "on every channel, check the analogue supply and the capacitors on VREFP and VCAP1 \
            to VCAP4. On one, the chip may be damaged";
        Subject::TestSignal.failed(format!("{}, for ±{size:.0}", wrong.join(", ")), fix)
    } else if (found_hertz / hertz - 1.0).abs() <= RATE_TOLERANCE {
        Subject::TestSignal.ok(found)
    } else {
        // One clock makes both the wave and the frames, so only a miscount parts them.
        Subject::TestSignal
            .failed(found, "frames are lost or read twice: check the wires of DRDY and of the UART")
    }
}

pub fn noise(capture: &Capture, board: &Greeted, gain: Gain) -> Check {
    if !capture.is_complete {
        return Subject::Noise.failed("the samples stopped", STOPPED);
    }
    let typical = TYPICAL_NOISE[gain as usize] * (board.rate / 250.0).sqrt();
    let noises: Vec<f64> =
        capture.channels.iter().map(|samples| deviation(&sound(samples))).collect();
    // A converter that works always has some.
    let wrong =
        culprits(board, &noises, |noise| noise > 0.0 && noise <= NOISE_ALLOWANCE * typical, 2);
    let against = format!("RMS with the inputs shorted; {typical:.2} is typical");
    if wrong.is_empty() {
        let most = noises.iter().copied().fold(0.0, f64::max);
        return Subject::Noise.ok(format!("at most {most:.2} µV {against}"));
    }
    let fix = "run from a battery, and check the analogue supply and the capacitors on VREFP and VCAP1 to VCAP4";
    Subject::Noise.failed(format!("{} {against}", wrong.join(", ")), fix)
}

/// The amplitude of the larger of 50 and 60 Hz.
fn hum(samples: &[f64], rate: f64) -> f64 {
    let centre = mean(samples);
    let amplitude = |hertz: f64| {
        let along = |wave: fn(f64) -> f64| {
            let terms = samples
                .iter()
                .enumerate()
                .map(|(at, x)| (x - centre) * wave(TAU * hertz * at as f64 / rate));
            2.0 * terms.sum::<f64>() / samples.len() as f64
        };
        along(f64::sin).hypot(along(f64::cos))
    };
    amplitude(50.0).max(amplitude(60.0))
}

/// One check for each electrode. Older firmware does not tell its settings.
pub fn contact(
    capture: &Capture,
    board: &Greeted,
    settings: Option<(Gain, LeadOff)>,
) -> Vec<Check> {
    if !capture.is_complete {
        return vec![Subject::Contact.failed("the samples stopped", STOPPED)];
    }
    let (gain, lead_off) = settings.unwrap_or((Gain::X24, LeadOff::Nanoamps6));
    let each = |(name, samples): (&String, &Vec<f32>)| Check {
        electrode: Some(name.clone()),
        ..one_contact(samples, board.rate, gain, lead_off)
    };
    board.electrodes.iter().zip(&capture.channels).map(each).collect()
}

fn one_contact(samples: &[f32], rate: f64, gain: Gain, lead_off: LeadOff) -> Check {
    const LOWER_GAIN: &str = "check this electrode and the reference. Dry electrodes have large \
        offsets: build with a lower `--gain`, or with `--lead-off 0`";
    let (subject, numbers) = (Subject::Contact, sound(samples));
    let has = |fault: Fault| samples.iter().any(|&sample| Fault::of(sample) == Some(fault));
    if has(Fault::Loose) {
        let fix = "part the hair and press it on, and check its lead. If all are off, check the \
            bias electrode. For dry electrodes, build with `--lead-off 0`";
        return subject.failed("off the skin", fix);
    }
    if has(Fault::Railed) {
        return subject.failed("at the end of the amplifier's range", LOWER_GAIN);
    }
    let (offset, size, hum) = (mean(&numbers), deviation(&numbers), hum(&numbers, rate));
    let unsensed = if lead_off == LeadOff::Off { "; lead-off detection is off" } else { "" };
    let found = format!(
        "{size:.1} µV RMS, {hum:.1} µV of mains, {:.1} mV of offset{unsensed}",
        offset / 1000.0
    );
    if numbers.is_empty() || size < 1.0 {
        subject.failed(
            found,
            "that is too little for EEG: look for a short between its lead and the reference",
        )
    } else if offset.abs() > MOST_OFFSET * f64::from(gain.range()) {
        subject.warning(found, LOWER_GAIN)
    } else if hum > MOST_HUM {
        subject.warning(
            found,
            "improve its contact and the bias electrode's, and move away from mains cables",
        )
    } else {
        subject.ok(found)
    }
}
