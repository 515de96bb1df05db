//! Ranges of real recordings, tried on other people. `--nocapture` shows the figures.

use std::path::Path;

use limbic_modelfile::{FORMAT, ModelFile};
use limbic_recordings::{Dataset, DatasetOptions};
use limbic_runtime::calibration::{Stage, Wearer, calibrate, slices};
use limbic_runtime::familiar::{Familiar, Measurer, learn};
use limbic_runtime::windower;
use limbic_signal::{Electrode, Quality, Window, Windowing};

use crate::signals::{Change, NOT_EEG, Signals, withheld};

const RATE: f64 = 128.0;
const SAMPLES: usize = 128;
const FOLDS: usize = 4;

/// Usable windows, in the order of time.
type Person = Vec<Vec<f32>>;

/// A set of one person counts each recording as another. No `names` mean every electrode.
fn people(set: &str, names: &str) -> Option<Vec<Person>> {
    let folder = limbic_testkit::material(&format!("data/{set}"))?;
    let dataset = Dataset::open(&folder, &DatasetOptions::default()).unwrap();
    let mut electrodes: Vec<_> =
        names.split_whitespace().map(|name| Electrode::parse(name).unwrap()).collect();
    if electrodes.is_empty() {
        electrodes.clone_from(&dataset.electrodes);
    }
    let is_one_person = dataset.trials.iter().all(|own| own.subject == dataset.trials[0].subject);
    let mut people = std::collections::BTreeMap::<String, Person>::new();
    let loaded = dataset.load(&electrodes, &mut |trial, signal| {
        let subject = dataset.trials[trial].subject.to_string();
        let person = people.entry(if is_one_person { trial.to_string() } else { subject });
        let windows = person.or_default();
        let (electrodes, input_rate) = (electrodes.len(), signal.rate);
        let windowing =
            Windowing { electrodes, input_rate, rate: RATE, samples: SAMPLES, hop: SAMPLES };
        windower(windowing).unwrap().push(&signal.frames, |window: Window<'_>| {
            if window.quality == Quality::Ok {
                windows.push(window.values.to_vec());
            }
        });
    });
    loaded.unwrap();
    Some(people.into_values().collect())
}

fn range_of<'a>(measurer: &Measurer, people: impl Iterator<Item = &'a Person>) -> Familiar {
    let (mut measures, mut numbers) = (Vec::new(), Vec::new());
    for (number, person) in people.enumerate() {
        measures.extend(person.iter().map(|window| measurer.measure(window)));
        numbers.resize(measures.len(), number);
    }
    learn(measurer, &slices(&measures), &numbers).unwrap()
}

fn mean(shares: &[f64]) -> f64 {
    shares.iter().sum::<f64>() / shares.len() as f64
}

/// For each person, the share of their windows that the range of other people withholds.
fn held_out(people: &[Person]) -> impl FnMut(Change) -> Vec<f64> {
    let mut signals = Signals::new(people[0][0].len() / SAMPLES, SAMPLES, RATE);
    let measurer = signals.measurer();
    let without = |fold| {
        let others = people.iter().enumerate().filter(|(number, _)| number % FOLDS != fold);
        range_of(&measurer, others.map(|(_, person)| person))
    };
    let ranges: Vec<_> = (0..FOLDS).map(without).collect();
    move |change| {
        let share = |(person, range): (&Person, _)| {
            let windows: Vec<_> = person.iter().map(|own| signals.changed(own, change)).collect();
            withheld(&measurer, range, &windows)
        };
        people.iter().zip(ranges.iter().cycle()).map(share).collect()
    }
}

#[test]
#[ignore = "needs real recordings"]
fn other_people_are_answered_and_what_is_not_eeg_is_withheld() {
    let mut misses = Vec::new();
    for (set, names) in [
        ("arithmetic", "F7 F8 T7 T8"),
        ("arithmetic", ""),
        ("stress", "F7 F8 T7 T8"),
        ("stress", "Fp1 Fp2"),
        ("stress", ""),
        ("games", "AF3 AF4 T7 T8"),
        ("games", "F7 F8 T7 T8"),
        ("games", ""),
        ("eyes", "AF3 AF4 T7 T8"),
        ("eyes", ""),
    ] {
        let Some(people) = people(set, names) else { return };
        let mut shares = held_out(&people);
        let real = shares(Change::Gain(1.0));
        let worst = real.iter().copied().fold(0.0, f64::max);
        let (real, blinks) = (mean(&real), mean(&shares(Change::Blink)));
        let others = NOT_EEG.map(|change| mean(&shares(change)));
        let row = format!(
            "{set} [{names}]: real {real:.3}, worst {worst:.3}, blinks {blinks:.3}, others {others:.2?}"
        );
        println!("{row}");
        if real > 0.05 || worst > 0.15 || blinks > 0.05 || others.iter().any(|&share| share < 0.9) {
            misses.push(row);
        }
    }
    assert!(misses.is_empty(), "{misses:#?} for {NOT_EEG:?}");
}

/// The range after calibration. Any stored model with three electrodes can carry it.
fn calibrated(familiar: &Familiar, measurer: &Measurer, opening: &[Vec<f32>]) -> Familiar {
    let path = limbic_testkit::checkout().join("tests/fixtures/format-2/wearable.onnx");
    let mut file = ModelFile::read(&path).unwrap();
    (file.card.format, file.card.familiar) = (FORMAT, Some(familiar.clone()));
    file.card.hop = 1.0;
    let measures: Vec<_> = opening.iter().map(|window| measurer.measure(window)).collect();
    let length = file.card.electrodes.len() * file.card.samples();
    let windows = opening.iter().map(|window| &window[..length]).collect();
    let measures = Some(slices(&measures));
    let wearer = Wearer { stage: Stage::Signal, windows, classes: None, measures };
    calibrate(&mut file, Path::new("model"), &wearer).unwrap();
    file.card.familiar.unwrap()
}

#[test]
#[ignore = "needs real recordings"]
fn thirty_seconds_take_in_a_wearer_with_dry_electrodes() {
    let Some(dry) = people("eyes", "AF3 T7 T8") else { return };
    let dry = dry.concat();
    let (opening, later) = dry.split_at(30);
    let mut signals = Signals::new(3, SAMPLES, RATE);
    let measurer = signals.measurer();
    for (set, names) in
        [("games", "AF3 T7 T8"), ("arithmetic", "Fp1 T7 T8"), ("stress", "Fp1 T7 T8")]
    {
        let Some(others) = people(set, names) else { return };
        let trained = range_of(&measurer, others.iter());
        let widened = calibrated(&trained, &measurer, opening);
        let [before, after] = [&trained, &widened].map(|range| withheld(&measurer, range, later));
        let others = NOT_EEG.map(|change| {
            let windows: Vec<_> = later.iter().map(|own| signals.changed(own, change)).collect();
            withheld(&measurer, &widened, &windows)
        });
        println!("{set} on eyes: before {before:.3}, after {after:.3}, others {others:.2?}");
        assert!(after <= 0.05 && others.iter().all(|&share| share >= 0.9), "{set}");
    }
}
