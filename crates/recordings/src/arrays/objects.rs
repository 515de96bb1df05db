//! What a pickle builds, as far as it matters for its arrays.

/// A position in the graph.
pub(super) type Id = usize;

pub(super) enum Node {
    Integer(i64),
    Bytes(Bytes),
    /// A tuple or a list; or a dictionary, as key, value, key, value.
    Items(Vec<Id>),
    Global(String),
    Call {
        function: Id,
        arguments: Id,
        state: Option<Id>,
    },
    Other,
}

/// Where a string lies in the file.
pub(super) struct Bytes {
    pub offset: u64,
    pub length: u64,
    /// Whether it is text, which is stored as UTF-8.
    pub is_text: bool,
    /// Empty for a long string.
    pub name: String,
}
