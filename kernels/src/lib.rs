//! The CPU's matrix product and fast convolution, which training and the tract engine share.
//!
//! Nothing here starts a thread. This crate is a part of Limbic, with no stable interface of its
//! own.
#![deny(unsafe_code)]

mod finish;
mod memory;
mod mixing;
mod product;
#[cfg(test)]
mod tests;
mod transpose;
mod winograd;

pub use finish::{Finish, at_least};
pub use memory::{Aligned, LANES, pitch};
pub use mixing::{Axis, Tiling};
pub use product::{Product, with_wide_vectors};
pub use winograd::{Filters, Layout, Scratch, Winograd};
