//! The range of familiar signal: on generated signal, in a stream, and on real people.

mod people;
mod ranges;
mod signals;
mod streams;
