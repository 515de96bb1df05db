//! The CPU's matrix products, band filters, fast convolution, pooling and logistic regression, shared
//! by training, calibration and tract.
//!
//! Nothing here starts a thread. This crate is a part of Limbic, with no stable interface of its
//! own.
#![deny(unsafe_code)]

mod bands;
mod bytes;
mod filter_bank;
mod filter_matrix;
mod finish;
mod gram;
mod logistic;
mod memory;
mod mixing;
mod pool;
mod product;
mod resampling;
mod rows;
mod series;
mod squashing;
#[cfg(test)]
mod tests;
mod transpose;
mod vector;
mod winograd;

pub use bands::Banded;
#[cfg(target_arch = "x86_64")]
pub use bytes::ByteWinograd;
pub use bytes::{ByteConvolution, ByteLayer, Levels, Sweep};
pub use filter_bank::FilterBank;
pub use filter_matrix::{Cleaning, FilterMatrix};
pub use finish::{Finish, at_least};
pub use gram::Gram;
pub use logistic::{Head, Logistic, dot, log_sum_exp, logit_spread};
pub use memory::{Aligned, LANES, pitch};
pub use mixing::{Axis, Tiling};
pub use pool::max_pool;
pub use product::{Product, with_wide_vectors};
pub use resampling::add_weighted_differences;
pub use rows::{Reduction, Standardising, larger, layer_norm, softmax, softmax_row};
pub use series::add_squarings;
pub use squashing::{sigmoid, tanh};
pub use transpose::transpose;
pub use winograd::{Filters, Layout, Scratch, Winograd};
