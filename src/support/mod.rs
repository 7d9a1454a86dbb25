//! Small tools that every stage uses.

pub(crate) mod atomic_file;
pub(crate) mod keyword;
pub(crate) mod memory;
pub(crate) mod norm;
pub(crate) mod pool;
pub(crate) mod prefetch;
pub(crate) mod range;
pub(crate) mod ranks;
pub(crate) mod sizes;
pub(crate) mod stop;
pub(crate) mod unfinished;
pub(crate) mod wide;
