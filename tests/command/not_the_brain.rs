//! What the verdict says where eyes, muscles or the stimulus give the class away.

use limbic::{
    Control, Data, Electrode, Evaluating, HeldTrial, Kind, Protocol, Question, Reply, Results,
};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::support::{Desk, null_sets};

const RATE: f64 = 128.0;
const SAMPLES: usize = 4 * 128;
const FILMS: usize = 16;
const ELECTRODES: [&str; 4] = ["Fp1", "T7", "T8", "O1"];
/// A resting signal's bands, and the microvolts in each.
const BRAIN: [([f64; 2], f64); 5] = [
    ([1.0, 4.0], 10.0),
    ([4.0, 8.0], 6.0),
    ([8.0, 14.0], 7.0),
    ([14.0, 31.0], 4.0),
    ([31.0, 58.0], 1.5),
];

/// What differs between the classes.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Cause {
    /// Nothing, but each film leaves its own mark on everyone.
    Films,
    /// Tense temples, from 22 Hz up.
    Muscle,
    /// The same at every frequency, so that it reaches the rhythms too.
    BroadMuscle,
    Blinks,
    /// A rhythm at this frequency, among blinks and muscles that are unrelated to the class.
    Rhythm(f64),
}
use Cause::*;

/// One electrode's noise of about 1 µV.
fn noise([low, high]: [f64; 2], random: &mut Random) -> Vec<f64> {
    let mut values: Vec<f64> = (0..SAMPLES + 128).map(|_| random.random_range(-1.0..1.0)).collect();
    for section in limbic_signal::band_pass(3, low, high, RATE).unwrap() {
        section.filter(&mut values);
    }
    let scale = (3.0 * RATE / 2.0 / (high - low)).sqrt();
    values[128..].iter().map(|value| scale * value).collect()
}

/// Frames of all the electrodes.
struct Signal(Vec<f32>);

impl Signal {
    fn add(&mut self, shares: [f64; 4], mut wave: impl FnMut() -> Vec<f64>) {
        for (electrode, share) in shares.into_iter().enumerate() {
            for (time, value) in wave().into_iter().enumerate() {
                self.0[4 * time + electrode] += (share * value) as f32;
            }
        }
    }

    fn add_muscle(&mut self, lowest: f64, random: &mut Random) {
        self.add([1.0, 3.0, 3.0, 0.3], || noise([lowest, 60.0], random));
    }

    fn add_blinks(&mut self, count: usize, random: &mut Random) {
        for _ in 0..count {
            let centre = random.random_range(0.0..SAMPLES as f64);
            let lid = |time: usize| (-((time as f64 - centre) / (0.08 * RATE)).powi(2)).exp();
            self.add([150.0, 12.0, 12.0, 3.0], || (0..SAMPLES).map(lid).collect());
        }
    }
}

fn study(cause: Cause, subjects: usize, seed: u64) -> Data {
    let random = &mut Random::seed_from_u64(seed);
    let mut gains =
        |spread: f64| BRAIN.map(|_| [0; 4].map(|_| random.random_range(-spread..=spread).exp()));
    let marks: Vec<_> =
        (0..FILMS).map(|_| gains(if cause == Films { 0.35 } else { 0.0 })).collect();
    let people: Vec<_> = (0..subjects).map(|_| gains(0.1)).collect();
    let mut trials = Vec::new();
    for (subject, own) in people.iter().enumerate() {
        let mut films = Vec::from_iter(0..FILMS);
        films.shuffle(random);
        for film in films {
            let (class, mut signal) = (film % 2, Signal(vec![0.0; 4 * SAMPLES]));
            for (band, (edges, level)) in BRAIN.into_iter().enumerate() {
                let shares =
                    std::array::from_fn(|at| level * marks[film][band][at] * own[band][at]);
                signal.add(shares, || noise(edges, random));
            }
            match cause {
                Muscle if class == 1 => signal.add_muscle(22.0, random),
                BroadMuscle if class == 1 => signal.add_muscle(2.0, random),
                Blinks => signal.add_blinks(random.random_range(0..2) + 2 * class, random),
                Rhythm(hertz) => {
                    signal.add_blinks(random.random_range(0..3), random);
                    if random.random() {
                        signal.add_muscle(22.0, random);
                    }
                    let size = 70.0 / hertz * class as f64;
                    signal
                        .add([0.0, 0.0, size, size], || noise([hertz - 1.0, hertz + 1.0], random));
                }
                _ => {}
            }
            let (subject, session) = (subject.to_string(), "1".into());
            trials.push(HeldTrial {
                subject,
                session,
                stimulus: Some(film.to_string()),
                class,
                frames: signal.0,
            });
        }
    }
    let electrodes = ELECTRODES.map(|name| Electrode::parse(name).unwrap());
    Data::from_arrays(&electrodes, RATE, &["a".into(), "b".into()], trials).unwrap()
}

#[derive(Clone, Copy, Debug)]
struct Setup {
    subjects: usize,
    protocol: Protocol,
    pooled: bool,
}

const OWN_MODEL: Setup = Setup { subjects: 1, protocol: Protocol::Trials, pooled: false };
const OWN_MODELS: Setup = Setup { subjects: 8, ..OWN_MODEL };
const POOLED: Setup = Setup { pooled: true, ..OWN_MODELS };
const STRANGERS: Setup = Setup { protocol: Protocol::Subjects, ..OWN_MODELS };
const NEW_FILMS: Setup = Setup { protocol: Protocol::SubjectsStimuli, ..OWN_MODELS };

fn plan(setup: Setup) -> Evaluating {
    let mut plan = Evaluating::default();
    plan.models = vec![Kind::Linear];
    plan.settings.epochs = Some(20);
    plan.protocol = setup.protocol;
    plan.pooled = setup.pooled;
    plan
}

fn evaluated(cause: Cause, setup: Setup, seed: u64) -> Results {
    let data = study(cause, setup.subjects, seed);
    limbic::evaluate(&data, &plan(setup), Control::default()).unwrap().results
}

/// Prints a row of the table in docs/evaluation.md, and gives the share of sets that `is_wrong`.
fn share_wrong(cause: Cause, setups: &[Setup], is_wrong: impl Fn(&Results) -> bool) -> f64 {
    let sets = null_sets();
    let count = |(column, setup): (u64, &Setup)| {
        (0..sets).filter(|set| is_wrong(&evaluated(cause, *setup, 1000 * column + set))).count()
    };
    let row: Vec<usize> = (0..).zip(setups).map(count).collect();
    println!("{cause:?}: {row:?} of {sets} each");
    row.iter().sum::<usize>() as f64 / (sets as usize * setups.len()) as f64
}

#[test]
fn null_table_recognising_the_film_is_no_plain_yes() {
    let says_yes = |results: &Results| results.verdict[0].answer == Reply::Yes;
    assert!(share_wrong(Films, &[OWN_MODELS, POOLED, STRANGERS, NEW_FILMS], says_yes) <= 0.07);
    let results = evaluated(Films, STRANGERS, 0);
    let finding = &results.verdict[0];
    assert!(
        results.interval[0] > 0.5 && finding.reason.contains("recognise the stimuli"),
        "{finding:?}"
    );
    assert!(!results.artefacts.explain);
}

#[test]
fn null_table_artefacts_are_found_where_they_give_the_score() {
    let is_missed =
        |results: &Results| results.verdict[0].answer == Reply::Yes && !results.artefacts.explain;
    for cause in [Muscle, BroadMuscle, Blinks] {
        assert!(share_wrong(cause, &[OWN_MODEL, OWN_MODELS, STRANGERS], is_missed) <= 0.07);
    }
    for (cause, name) in [(Muscle, "muscles"), (Blinks, "the eyes")] {
        let results = evaluated(cause, STRANGERS, 1);
        let last = results.verdict.last().unwrap();
        assert_eq!((last.question, last.answer), (Question::Artefacts, Reply::Yes));
        assert!(last.reason.rsplit("come from").next().unwrap().contains(name), "{}", last.reason);
        let found =
            if cause == Muscle { results.artefacts.muscles } else { results.artefacts.eyes };
        let sizes = found.unwrap().microvolts;
        assert!(sizes[1] > 1.3 * sizes[0], "{sizes:?}");
    }
}

#[test]
fn null_table_a_rhythm_among_unrelated_artefacts_passes() {
    let fails =
        |results: &Results| results.verdict[0].answer != Reply::Yes || results.artefacts.explain;
    for hertz in [6.0, 10.0, 20.0] {
        assert!(
            share_wrong(Rhythm(hertz), &[OWN_MODELS, POOLED, STRANGERS, NEW_FILMS], fails) <= 0.07
        );
    }
}

#[test]
fn it_says_so_where_the_electrodes_or_the_rate_cannot_tell() {
    let data = study(Rhythm(10.0), 1, 0);
    let mut without_eyes = plan(OWN_MODEL);
    without_eyes.settings.electrodes = Some("T8,O1".into());
    let mut too_slow = plan(OWN_MODEL);
    too_slow.settings.rate = Some(64.0);
    too_slow.settings.bands = Some(vec![[8.0, 13.0]]);
    for (plan, words) in [(without_eyes, "near the eyes"), (too_slow, "rate is too low")] {
        let results = limbic::evaluate(&data, &plan, Control::default()).unwrap().results;
        let last = results.verdict.last().unwrap();
        assert!(last.answer == Reply::CannotTell && last.reason.contains(words), "{last:?}");
    }
}

#[test]
fn no_fold_of_subjects_and_stimuli_trains_on_either() {
    let desk = Desk::with_data("--subjects 4 --trials 8 --seconds 2");
    desk.refuses("evaluate data --out r --protocol subjects-stimuli", &["--stimulus"]);
    desk.refuses("evaluate data --out r --stimulus shown", &["\"shown\"", "subject"]);
    let mut table = desk.trials();
    let labels: Vec<String> = table.column("label").into_iter().map(String::from).collect();
    table.header.push("shown".into());
    for (index, row) in table.rows.iter_mut().enumerate() {
        let earlier =
            labels[index / 8 * 8..index].iter().filter(|own| **own == labels[index]).count();
        row.push(format!("{}{earlier}", labels[index]));
    }
    desk.write("data/trials.csv", table.text());
    let line = "evaluate data --out r --model linear --stimulus shown --protocol";
    let results = desk.json(&format!("{line} subjects-stimuli"));
    assert_eq!((&results["folds"], &results["shared_stimuli"]), (&16.into(), &0.into()));
    assert_eq!(results["windows"], 32 * 3);
    let strangers = desk.json(&format!("{line} subjects"));
    assert_eq!(strangers["shared_stimuli"], 8);
    assert_eq!(
        crate::support::score(&strangers, "linear, unseen stimuli"),
        results["balanced_accuracy"]
    );
}

#[test]
fn a_finished_model_gets_no_yes_on_what_it_learned_from() {
    let desk = Desk::with_data("--subjects 3 --trials 12 --seconds 6");
    desk.run("train data --subjects 1,2 --out run");
    desk.run("calibrate run/model.onnx data --subjects 3 --out mine.onnx");
    for (model, subjects, seen, answer) in [
        ("run/model.onnx", "2,3", 12, "Cannot tell"),
        ("run/model.onnx", "3", 0, "Yes"),
        ("mine.onnx", "3", 12, "Cannot tell"),
    ] {
        let results =
            desk.json(&format!("evaluate data --subjects {subjects} --model {model} --out r"));
        assert_eq!(results["finished"]["trials_seen"], seen);
        assert_eq!(results["verdict"][0]["answer"], answer, "{}", results["verdict"][0]);
        assert!(results["verdict"][0]["reason"].as_str().unwrap().contains("Nothing was held out"));
        assert!(!desk.read("r/report.html").contains("Whole trials were held out"));
    }
}
