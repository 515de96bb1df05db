//! The CPU's matrix product, fast convolution, pooling and logistic regression, shared by training,
//! calibration and tract.
//!
//! Nothing here starts a thread. This crate is a part of Limbic, with no stable interface of its
//! own.
#![deny(unsafe_code)]

mod bands;
mod bytes;
mod finish;
mod logistic;
mod memory;
mod mixing;
mod pool;
mod product;
mod rows;
mod series;
#[cfg(test)]
mod tests;
mod transpose;
mod winograd;

pub use bands::Banded;
pub use bytes::{ByteConvolution, ByteLayer, Levels, Sweep};
pub use finish::{Finish, at_least};
pub use logistic::{Head, Logistic, dot, log_sum_exp, logit_spread};
pub use memory::{Aligned, LANES, pitch};
pub use mixing::{Axis, Tiling};
pub use pool::max_pool;
pub use product::{Product, with_wide_vectors};
pub use rows::{Reduction, layer_norm, softmax};
pub use series::add_squarings;
pub use winograd::{Filters, Layout, Scratch, Winograd};
