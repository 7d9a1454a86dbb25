//! Reading and writing model files.

mod binary;
mod common;
mod convert;
mod dialects;
mod keyword_names;
mod long_lp;
mod long_mps;
mod lp_format;
mod mps_format;
mod mutation;
mod quadratic;
mod round_trip;
mod samples;
mod streams;
