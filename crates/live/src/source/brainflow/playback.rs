//! A file for BrainFlow to play back. BrainFlow says nothing when it ends, or cannot read a row.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};

use limbic_modelfile::setting::FROM;

use crate::error::{Result, unusable};

/// BrainFlow cuts a longer line in two.
const LONGEST_LINE: u64 = 8190;

/// The samples in the file, each of which has to be `width` numbers.
pub(super) fn count_samples(path: &str, width: usize, board: &str) -> Result<u64> {
    let unreadable = |cause| unusable(path, format!("cannot be read: {cause}; check the path"));
    let mut file = BufReader::new(File::open(path).map_err(unreadable)?);
    let (mut line, mut samples) = (Vec::new(), 0);
    for number in 1_u64.. {
        line.clear();
        if file.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line).map_err(unreadable)? == 0 {
            break;
        }
        let text = String::from_utf8_lossy(&line);
        let text = text.trim_end_matches(['\r', '\n']);
        if text.is_empty() {
            continue;
        }
        let mut cells = text.split_terminator(if text.contains('\t') { '\t' } else { ',' });
        if cells.clone().count() != width || !cells.all(|cell| cell.trim().parse::<f64>().is_ok()) {
            let problem = format!(
                "line {number} is not the {width} numbers that BrainFlow writes for {board}; \
                 check master_board, or give the file's path straight to {FROM}"
            );
            return Err(unusable(path, problem));
        }
        samples += 1;
    }
    match samples {
        0 => Err(unusable(path, "holds no samples; record it again")),
        samples => Ok(samples),
    }
}
