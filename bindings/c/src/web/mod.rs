//! What the npm package needs beyond `limbic.h`. None of it is a public interface.

mod contact;
#[allow(unsafe_code)]
mod exports;
