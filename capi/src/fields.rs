//! Results are read by their names in JSON, so that a new one needs no code here and no new function.

use serde::Serialize;
use serde_json::Value;

use crate::error::{Failure, PEACEMAN_ERROR_ABSENT, Result};

pub(crate) struct Fields {
    /// What has the fields, as in "the solution".
    owner: &'static str,
    values: Value,
}

impl Fields {
    pub fn new(owner: &'static str, values: impl Serialize) -> Self {
        Self { owner, values: serde_json::to_value(values).expect("every key is a string") }
    }

    /// Adds the field `warnings`, with one line for each.
    pub fn with_warnings(mut self, warnings: &[String]) -> Self {
        self.values["warnings"] = warnings.join("\n").into();
        self
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        let value = self.find(name)?;
        let number = value.as_f64().or(value.as_bool().map(f64::from));
        number.ok_or_else(|| Failure::input(format!("{name:?} is not a number")))
    }

    pub fn text(&self, name: &str) -> Result<&str> {
        self.find(name)?.as_str().ok_or_else(|| Failure::input(format!("{name:?} is not text")))
    }

    /// Follows a name such as `residuals.gap`.
    fn find(&self, name: &str) -> Result<&Value> {
        name.split('.').try_fold(&self.values, |parent, key| match parent.get(key) {
            Some(Value::Null) => Err(absent(self.owner, name)),
            Some(value) => Ok(value),
            None => Err(Failure::input(format!("{} has no field named {name:?}", self.owner))),
        })
    }
}

pub(crate) fn absent(owner: &str, name: &str) -> Failure {
    Failure::new(PEACEMAN_ERROR_ABSENT, format!("{owner} has no value for {name}"))
}

/// The item of this name, or an error that lists the names.
pub(crate) fn choose<T: Copy>(name: &str, choices: &[(&str, T)]) -> Result<T> {
    let found = choices.iter().find(|(known, _)| *known == name);
    found.map(|&(_, item)| item).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|&(known, _)| known).collect();
        Failure::input(format!("name is {name:?}, but must be one of {}", names.join(", ")))
    })
}
