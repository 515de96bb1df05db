//! Tells a failure of our own code from tract's, which mostly means a malformed graph.

use tract_onnx::prelude::{TractError, TractResult};

use crate::fence::caught;

/// It travels through tract inside tract's own error.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct KernelFailure(String);

/// Runs or plans kernels of ours. Tract has accepted the graph by then.
pub fn own<T>(work: impl FnOnce() -> TractResult<T>) -> TractResult<T> {
    match caught(work) {
        Ok(result) => result.map_err(|cause| KernelFailure(format!("{cause:#}")).into()),
        Err(panic) => Err(KernelFailure(panic).into()),
    }
}

/// Runs tract, which indexes a malformed graph without checking it.
pub fn guarded<T>(work: impl FnOnce() -> TractResult<T>) -> TractResult<T> {
    caught(work).unwrap_or_else(|_| Err(TractError::msg("it is malformed")))
}
