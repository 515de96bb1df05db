//! Which column of a table says what was shown.

use limbic_modelfile::setting::STIMULUS;

use super::DatasetOptions;
use crate::error::{Attempt, list, quoted, refuse};
use crate::text::key;

/// The names that leave no doubt, the surest first. `stim_file` is BIDS's own.
const USUAL: [&str; 16] = [
    "stimulus",
    "stimulusid",
    "stimid",
    "stimfile",
    "stimulusfile",
    "stimulusname",
    "videoindex",
    "videoid",
    "video",
    "filmid",
    "film",
    "movie",
    "clipid",
    "clip",
    "song",
    "image",
];

/// The column that the options ask for, unless they ask for none or leave it open.
pub(super) fn asked(options: &DatasetOptions) -> Option<&str> {
    options.stimulus.as_deref().filter(|name| key(name) != "none")
}

/// Its place in `header`. `is_usable` says whether a column could be taken without being asked for.
pub(super) fn column(
    header: &[String],
    options: &DatasetOptions,
    is_usable: impl Fn(usize) -> bool,
) -> Attempt<Option<usize>> {
    let place = |name: &str| header.iter().position(|own| key(own) == key(name));
    if let Some(name) = asked(options) {
        return match place(name) {
            Some(column) => Ok(Some(column)),
            None => {
                refuse!("has no column {}; choose {STIMULUS} from {}", quoted(name), list(header))
            }
        };
    }
    Ok(USUAL.iter().filter_map(|name| place(name)).find(|&column| is_usable(column)))
}
