//! Neuracle's recorder keeps the events of `data.bdf` in `evt.bdf` beside it.

use std::fs::File;
use std::io::{BufReader, Read};

use super::annotations::lists;
use super::header::Header;
use crate::context::Context;
use crate::error::{Attempt, blaming};
use crate::paths::{name_of, resolve};

pub(super) fn annotate(context: &mut Context) -> Attempt<()> {
    let recording =
        context.path.as_deref().filter(|path| name_of(path).eq_ignore_ascii_case("data.bdf"));
    let beside = recording.and_then(|path| resolve(path.parent()?, "evt.bdf"));
    let Some(path) =
        beside.filter(|_| context.annotations.is_some() && !context.triggers.asked_for)
    else {
        return Ok(());
    };
    Ok(blaming(&path, || {
        let size = path.metadata()?.len();
        let mut file = BufReader::new(File::open(&path)?);
        let header = Header::read(&mut file, size)?;
        let mut record = vec![0; header.record_bytes];
        for _ in 0..size.saturating_sub(header.len()).checked_div(record.len() as u64).unwrap_or(0)
        {
            file.read_exact(&mut record)?;
            let signals =
                (0..header.signals.len()).filter(|&at| header.signals[at].holds_annotations());
            for list in signals.flat_map(|signal| lists(header.part(&record, signal))) {
                for text in list.texts {
                    context.annotate_bytes(list.onset, list.duration, text)?;
                }
            }
        }
        Ok(())
    })?)
}
