//! Where a model may be written.

use std::path::Path;

use crate::atomic::check_writable;
use crate::{Error, ModelFile};

impl ModelFile {
    /// Checks that a model can be written to `path`, and would replace nothing but a model. Call it
    /// before the work that makes one.
    pub fn check_destination(path: &Path) -> Result<(), Error> {
        check_writable(path).map_err(|cause| Error::Write { path: path.into(), cause })?;
        let is_free = !path.metadata().is_ok_and(|present| present.len() > 0);
        let is_named_as_model =
            path.extension().is_some_and(|own| own.eq_ignore_ascii_case("onnx"));
        if is_free || is_named_as_model || Self::read(path).is_ok() {
            Ok(())
        } else {
            Err(Error::Occupied { path: path.into() })
        }
    }
}
