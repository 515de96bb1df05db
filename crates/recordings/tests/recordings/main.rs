//! Every reader and writer, against files and programs that are not ours.

mod bids;
mod cases;
mod clocks;
mod datasets;
mod design;
mod edf;
mod encodings;
mod events;
mod fif;
mod headsets;
mod inspect;
mod mutation;
mod names;
mod nets;
mod peers;
mod properties;
mod published;
mod saved;
mod simulate;
mod support;
mod text;
mod timing;
mod writing;
