//! Small tools that every stage uses.

pub(crate) mod atomic_file;
pub(crate) mod keyword;
pub(crate) mod prefetch;
pub(crate) mod stop;
pub(crate) mod team;
