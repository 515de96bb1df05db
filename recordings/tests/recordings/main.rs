//! Every reader and writer, against files and programs that are not ours.

mod datasets;
mod design;
mod edf;
mod headsets;
mod inspect;
mod mutation;
mod peers;
mod properties;
mod published;
mod simulate;
mod support;
mod text;
mod timing;
mod writing;
