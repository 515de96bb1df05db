//! Every reader and writer, against files and programs that are not ours.

mod bids;
mod cases;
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
mod peers;
mod properties;
mod published;
mod simulate;
mod support;
mod text;
mod timing;
mod writing;
