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

/// `LIMBIC_NULL_SETS=25` gives the table of docs/evaluation.md, which `--nocapture` shows.
#[test]
fn without_a_class_signal_at_most_seven_verdicts_in_a_hundred_are_yes() {
    let sets: u64 = std::env::var("LIMBIC_NULL_SETS").map_or(2, |count| count.parse().unwrap());
    let (mut seeds, mut all) = (0.., Vec::new());
    for order in [Balanced, Skewed, Blocked, Drifting, Alternating, Sessions] {
        let row = SETUPS.map(|(subjects, protocol)| {
            let says_yes = |seed: &u64| {
                evaluated(&study(order, subjects, 0.0, *seed), protocol).verdict[0].answer
                    == Reply::Yes
            };
            seeds.by_ref().take(sets as usize).filter(says_yes).count()
        });
        println!("{order:?}: {row:?} of {sets} each");
        all.extend(row);
    }
    assert!(all.iter().sum::<usize>() as f64 <= 0.07 * (all.len() as u64 * sets) as f64, "{all:?}");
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
