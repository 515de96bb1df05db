//! Keeps only some subjects.

use limbic_modelfile::setting::SUBJECTS;

use super::DatasetOptions;
use crate::error::{Attempt, list, quoted, refuse};
use crate::spreadsheet::unguarded;
use crate::text::folded;

/// The number in a name such as `7`, `s07` or `sub-07`.
fn number(name: &str) -> Option<u64> {
    let name = name.trim().to_lowercase();
    let digits = ["subject", "sub", "s"].iter().find_map(|prefix| name.strip_prefix(prefix));
    digits.map_or(name.as_str(), |digits| digits.trim_start_matches(['-', '_'])).parse().ok()
}

/// Keeps the items whose subject was asked for.
pub(super) fn keep<T>(
    items: &mut Vec<T>,
    subject: impl Fn(&T) -> &str,
    options: &DatasetOptions,
) -> Attempt<()> {
    let Some(wanted) = &options.subjects else { return Ok(()) };
    let mut present: Vec<String> = items.iter().map(|item| subject(item).to_owned()).collect();
    present.sort_by_cached_key(|name| (number(name), name.clone()));
    present.dedup();
    let mut kept = Vec::new();
    for wish in wanted {
        let ends = wish.split_once('-').and_then(|(first, last)| number(first).zip(number(last)));
        let range = number(wish).map(|number| (number, number)).or(ends);
        let within = |name: &&String| {
            range
                .zip(number(name))
                .is_some_and(|((first, last), number)| (first..=last).contains(&number))
        };
        let spellings =
            [wish.trim(), wish.trim().trim_start_matches("sub-"), unguarded(wish)].map(folded);
        let named = |name: &&String| spellings.contains(&folded(name));
        let matches: Vec<&String> = match present.iter().find(named) {
            Some(name) => vec![name],
            None => present.iter().filter(within).collect(),
        };
        if matches.is_empty() {
            refuse!("has no subject {}; choose {SUBJECTS} from {}", quoted(wish), list(&present));
        }
        kept.extend(matches);
    }
    if kept.is_empty() {
        refuse!("{SUBJECTS} names nobody; choose from {}", list(&present));
    }
    items.retain(|item| kept.iter().any(|name| *name == subject(item)));
    Ok(())
}
