//! The decoder against packets that are made here, real ones, and random ones.

mod faults;
mod fuzzing;
mod headset;
mod real;
