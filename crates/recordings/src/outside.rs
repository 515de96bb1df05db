//! Events that the recording does not cover.

use crate::error::quoted;
use crate::notes::{Annotation, is_note};

/// An event that is sent as the recording starts may be stamped this many seconds before it.
const EARLY_SECONDS: f64 = 0.02;

/// Removes the events that lie wholly outside a recording of `seconds`, and may give a warning.
pub(crate) fn drop_outside(events: &mut Vec<Annotation>, seconds: f64) -> Option<String> {
    let counts = |event: &Annotation| !event.text.is_empty() && !is_note(&event.text);
    let total = events.iter().filter(|event| counts(event)).count();
    let is_outside = |event: &mut Annotation| {
        let is_over = event.onset < -EARLY_SECONDS && event.onset + event.duration <= 0.0;
        is_over || event.onset >= seconds
    };
    let outside: Vec<Annotation> = events.extract_if(.., is_outside).filter(counts).collect();
    let first = outside.first()?;
    let cause = match outside.len() == total {
        true => "; check that they were timed by the EEG's clock, in seconds",
        false => "",
    };
    Some(format!(
        "{} of its {total} events lie outside the recording (0 to {seconds:.3} s) and are left \
         out, first {} at {:.3} s{cause}",
        outside.len(),
        quoted(&first.text),
        first.onset
    ))
}
