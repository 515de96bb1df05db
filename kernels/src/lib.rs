//! The CPU's matrix product, fast convolution, pooling and logistic regression, shared by training,
//! calibration and tract.
//!
//! Nothing here starts a thread. This crate is a part of Limbic, with no stable interface of its
//! own.
#![deny(unsafe_code)]

mod finish;
mod logistic;
mod memory;
mod mixing;
mod pool;
mod product;
#[cfg(test)]
mod tests;
mod transpose;
mod winograd;

pub use finish::{Finish, at_least};
pub use logistic::{Head, Logistic, log_sum_exp, logit_spread};
pub use memory::{Aligned, LANES, pitch};
pub use mixing::{Axis, Tiling};
pub use pool::max_pool;
pub use product::{Product, with_wide_vectors};
pub use winograd::{Filters, Layout, Scratch, Winograd};
