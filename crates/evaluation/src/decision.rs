//! Accuracy against the time that a decision takes.

use limbic_modelfile::most_probable;
use limbic_signal::{Smoother, Smoothing};

use crate::answers::Entry;

/// The seconds of signal behind each decision.
const SECONDS: [f64; 4] = [1.0, 2.0, 4.0, 8.0];

/// For each time that holds a window, the class that each answer gets once it is averaged with the
/// others that lie within that time, as `--smooth` averages them. Each trial starts afresh.
pub fn by_decision_time(entry: &Entry<'_>) -> Vec<(f64, Vec<usize>)> {
    let recipe = &entry.run.arm.recipe;
    let hop = recipe.hop_samples() as f64 / recipe.rate;
    let decide = |seconds: f64| {
        let classes = entry.first().answers[0].probabilities.len();
        let hops = ((seconds - recipe.window) / hop + 1e-6).floor() + 1.0;
        let smoothing = Smoothing { seconds: hops * hop, hop, classes };
        let mut smoother = Smoother::new(smoothing, vec![0.0; smoothing.storage_len()])
            .expect("the storage has its length");
        let mut decided = Vec::new();
        for (_, outcome) in &entry.outcomes {
            for trial in outcome.answers.chunk_by(|a, b| a.trial == b.trial) {
                smoother.reset();
                for answer in trial {
                    let mut probabilities = answer.probabilities.clone();
                    let index = ((answer.start - trial[0].start) / hop).round() as u64;
                    smoother.apply(index, &mut probabilities);
                    decided.push(most_probable(&probabilities));
                }
            }
        }
        (seconds, decided)
    };
    SECONDS.into_iter().filter(|&seconds| seconds >= recipe.window).map(decide).collect()
}
