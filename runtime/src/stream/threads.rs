//! Answers the windows of a large push on several threads.

use std::sync::{Mutex, mpsc};

use limbic_signal::{Bridged, BridgingWindower, Quality, Window};

use super::answerer::{Answer, Answerer, Opening};
use crate::{Error, Model};

/// A window on its way to a thread.
struct Queued {
    index: u64,
    values: Vec<f32>,
    quality: Quality,
    bridged: Bridged,
}

/// This thread cuts the windows while the `helpers` start on them, and then joins in. No
/// calibration may be under way, since that takes its windows in order.
pub fn answer(
    windower: &mut BridgingWindower<Vec<f32>>,
    frames: &[f32],
    Answerer { model, conditions, .. }: Answerer<'_>,
    helpers: &mut [Model],
) -> Result<Vec<Answer>, Error> {
    let (sender, receiver) = mpsc::channel();
    let receiver = Mutex::new(receiver);
    let next = || receiver.lock().ok()?.recv().ok();
    let work = |model: &mut Model| {
        let opening = &mut Opening::default();
        let mut answerer = Answerer::new(model, conditions, opening);
        let mut answers = Vec::new();
        while let Some(Queued { index, values, quality, bridged }) = next() {
            answers.push(answerer.answer(Window { index, values: &values, quality }, bridged));
        }
        answers
    };
    let answers = std::thread::scope(|scope| {
        let threads: Vec<_> = helpers.iter_mut().map(|model| scope.spawn(|| work(model))).collect();
        // The closure owns the sender, so the queue closes once the frames are cut.
        windower.push(frames, move |Window { index, values, quality }, bridged| {
            sender.send(Queued { index, values: values.to_vec(), quality, bridged }).ok();
        });
        let mut answers = work(model);
        for thread in threads {
            answers.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        answers
    });
    let mut answers = answers.into_iter().collect::<Result<Vec<_>, _>>()?;
    answers.sort_by_key(|answer| answer.index);
    Ok(answers)
}
