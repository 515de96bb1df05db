//! What the verdict says where the signal holds nothing about the class, and where it does.

use limbic::{Control, Data, Electrode, Evaluating, HeldTrial, Kind, Protocol, Results};
use limbic_evaluation::Reply;
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

const RATE: usize = 128;
const TRIALS: usize = 20;
const TRIAL_SECONDS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Order {
    /// Half of each class, in a random order.
    Balanced,
    /// Four fifths of one class, which differs between subjects.
    Skewed,
    /// Blocks of five, the same for everyone, under drift.
    Blocked,
    /// Rounds of both classes, each in a random order, under drift.
    Drifting,
    /// The classes take turns, the same for everyone, under drift.
    Alternating,
    /// Four sessions of one class each.
    Sessions,
}
use Order::*;

use crate::support::null_sets;

impl Order {
    fn classes(self, subject: usize, random: &mut Random) -> Vec<usize> {
        let class = |trial: usize| match self {
            Skewed => usize::from(trial < TRIALS / 5) ^ (subject % 2),
            Blocked | Sessions => trial / 5 % 2,
            _ => trial % 2,
        };
        let mut classes: Vec<usize> = (0..TRIALS).map(class).collect();
        match self {
            Balanced | Skewed => classes.shuffle(random),
            Drifting => classes.chunks_mut(2).for_each(|round| round.shuffle(random)),
            _ => {}
        }
        classes
    }
}

fn noise(random: &mut Random) -> f32 {
    (0..3).map(|_| random.random_range(-1.0..1.0)).sum()
}

/// Noise whose loudness at each electrode differs by subject, session and trial, and may drift.
/// `effect` makes F3 louder in one class.
fn study(order: Order, subjects: usize, effect: f32, seed: u64) -> Data {
    let (random, mut trials) = (&mut Random::seed_from_u64(seed), Vec::new());
    let drift = if matches!(order, Blocked | Drifting | Alternating) { 0.06 } else { 0.0 };
    for subject in 0..subjects {
        let mut levels = [0; 2].map(|_| 0.3 * noise(random));
        for (trial, class) in order.classes(subject, random).into_iter().enumerate() {
            let session = if order == Sessions { trial / 5 } else { 0 };
            let jump = if order == Sessions && trial % 5 == 0 { 0.4 } else { 0.0 };
            // Everyone tires in the same direction, and wanders too.
            levels = levels.map(|level| level + drift + (drift + jump) * noise(random));
            let mut gains = levels.map(|level| 10.0 * (level + 0.1 * noise(random)).exp());
            gains[0] *= (effect * class as f32).exp();
            let frames = (0..2 * RATE * TRIAL_SECONDS).map(|at| gains[at % 2] * noise(random));
            let (subject, session) = (subject.to_string(), session.to_string());
            trials.push(HeldTrial {
                subject,
                session,
                stimulus: None,
                class,
                frames: frames.collect(),
            });
        }
    }
    let electrodes = ["F3", "F4"].map(|name| Electrode::parse(name).unwrap());
    Data::from_arrays(&electrodes, RATE as f64, &["a".into(), "b".into()], trials).unwrap()
}

fn evaluated(data: &Data, protocol: Protocol) -> Results {
    let mut plan = Evaluating::default();
    (plan.protocol, plan.models, plan.settings.epochs) = (protocol, vec![Kind::Linear], Some(20));
    plan.folds = (protocol == Protocol::Subjects).then_some(4);
    limbic::evaluate(data, &plan, Control::default()).unwrap().results
}

const SETUPS: [(usize, Protocol); 4] =
    [(1, Protocol::Trials), (3, Protocol::Trials), (8, Protocol::Trials), (8, Protocol::Subjects)];

/// What no verdict may say, whatever the data.
fn assert_consistent(results: &Results) {
    let (first, finding) = (&results.models[0], &results.verdict[0]);
    match finding.answer {
        Reply::Yes => assert!(results.interval[0] > results.chance && first.p_above_chance < 0.05),
        Reply::Confounded => {
            assert!(first.p_ignoring_design.unwrap_or(first.p_above_chance) < 0.05, "{finding:?}")
        }
        _ => assert!(results.interval[0] <= results.chance, "{finding:?}"),
    }
    for test in &results.comparisons {
        assert_eq!(test.p < 0.05, test.interval[0] > 0.0 || test.interval[1] < 0.0, "{test:?}");
    }
}

#[test]
fn null_table_without_a_class_signal_few_verdicts_are_yes_and_intervals_hold_chance() {
    let sets = null_sets();
    let (mut seeds, mut yes, mut missed) = (0.., 0, 0);
    let orders = [Balanced, Skewed, Blocked, Drifting, Alternating, Sessions];
    for order in orders {
        let row = SETUPS.map(|(subjects, protocol)| {
            let evaluate = |seed| evaluated(&study(order, subjects, 0.0, seed), protocol);
            let all: Vec<Results> = seeds.by_ref().take(sets as usize).map(evaluate).collect();
            all.iter().for_each(assert_consistent);
            let says_yes = |own: &&Results| own.verdict[0].answer == Reply::Yes;
            let misses =
                |own: &&Results| !(own.interval[0]..=own.interval[1]).contains(&own.chance);
            (all.iter().filter(says_yes).count(), all.iter().filter(misses).count())
        });
        println!("{order:?}: Yes, and intervals that miss chance: {row:?} of {sets} each");
        yes += row.iter().map(|cell| cell.0).sum::<usize>();
        missed += row.iter().map(|cell| cell.1).sum::<usize>();
    }
    let all = (orders.len() * SETUPS.len()) as f64 * sets as f64;
    assert!(yes as f64 <= 0.07 * all && missed as f64 <= 0.1 * all, "{yes} and {missed} of {all}");
}

#[test]
fn a_paired_test_and_its_interval_agree() {
    for seed in 0..6 {
        let mut plan = Evaluating::default();
        plan.settings.epochs = Some(10);
        let data = study(Balanced, [1, 6][seed % 2], 0.15, seed as u64);
        let results = limbic::evaluate(&data, &plan, Control::default()).unwrap().results;
        assert_consistent(&results);
        let test = &results.comparisons[0];
        assert!((test.interval[0]..=test.interval[1]).contains(&test.difference), "{test:?}");
        assert_eq!(results.verdict[1].answer == Reply::Yes, test.interval[0] > 0.0);
    }
}

#[test]
fn a_real_effect_gets_a_yes_unless_the_design_confounds_it() {
    for order in [Balanced, Skewed, Drifting, Alternating] {
        for (subjects, protocol) in SETUPS {
            let results = evaluated(&study(order, subjects, 1.5, 1), protocol);
            assert_eq!(
                results.verdict[0].answer,
                Reply::Yes,
                "{order:?}: {:?}",
                results.verdict[0]
            );
        }
    }
    let data = study(Sessions, 8, 1.5, 1);
    let within = evaluated(&data, Protocol::Trials);
    assert!(
        within.verdict[0].answer == Reply::Confounded
            && within.verdict[0].reason.contains("session")
    );
    assert_eq!(within.models[0].p_above_chance, 1.0);
    assert_eq!(evaluated(&data, Protocol::Sessions).verdict[0].answer, Reply::Yes);
}

#[test]
fn class_balance_is_no_skill() {
    let results = evaluated(&study(Skewed, 8, 0.0, 1), Protocol::Trials);
    let majority = results.named("majority class").unwrap();
    assert_eq!((majority.metrics.balanced_accuracy, results.chance), (0.5, 0.5));
    assert!((majority.headline.pooled_balanced_accuracy.unwrap() - 0.8).abs() < 1e-9);
    assert!(
        (results.metrics.balanced_accuracy - 0.5).abs() < 0.08 && results.headline.spread.is_some()
    );
}
