//! Checks an output before the work that makes it.

use std::path::Path;

use limbic_modelfile::ModelFile;
use limbic_modelfile::atomic::is_same_file;

use crate::{Error, ErrorKind, Result};

/// Checks that a model can be written to `out`, and that this destroys nothing. `others` are the
/// files that the same work reads or writes.
pub fn check_model_output(out: &Path, others: &[&Path]) -> Result<()> {
    if others.iter().any(|other| is_same_file(other, out)) {
        let cause =
            "the model would replace the input itself, or another output. Choose another name";
        return Err(Error::new(ErrorKind::File, format!("{}: {cause}", out.display())));
    }
    Ok(ModelFile::check_destination(out)?)
}
