//! Networks as people export them, against onnxruntime's answers on the original.

mod answers;
mod refusals;
mod support;
