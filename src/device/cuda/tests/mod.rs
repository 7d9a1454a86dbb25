//! These tests use a real GPU if there is one, except those that count calls or inject failures.

mod between_epochs;
mod conformance;
mod costs;
mod counts;
mod driver;
mod failures;
mod harness;
mod layout;
mod quadratic;
mod schedule;
