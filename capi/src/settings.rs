//! Settings cross by name, through serde, so that a new one needs no code here.

use std::collections::BTreeMap;
use std::fmt;

use peaceman::{Settings, SettingsBuilder};
use serde::de::value::{Error, MapDeserializer};
use serde::de::{Deserialize, Deserializer, Error as _, IntoDeserializer, Visitor};

use crate::error::{Failure, PEACEMAN_ERROR_SETTING, Result};

/// The settings that a caller has given.
#[derive(Clone, Default)]
pub(crate) struct Given(BTreeMap<String, Value>);

impl Given {
    /// These with one more, and the settings that they then amount to.
    pub fn with(&self, name: &str, value: Value) -> Result<(Self, Settings)> {
        let refusal = |error: Error| {
            Failure::new(PEACEMAN_ERROR_SETTING, format!("cannot set {name} to {value}: {error}"))
        };
        let mut given = self.clone();
        given.0.insert(name.into(), value.clone());
        if matches!(&value, Value::Text(text) if text.is_empty()) && is_setting(name) {
            given.0.remove(name);
        }
        let pairs = MapDeserializer::new(given.0.iter().map(|(name, value)| (&**name, value)));
        let settings = SettingsBuilder::deserialize(pairs).map_err(refusal)?.build()?;
        Ok((given, settings))
    }
}

fn is_setting(name: &str) -> bool {
    serde_json::to_value(Settings::default()).is_ok_and(|defaults| defaults.get(name).is_some())
}

/// A value that takes the type of the setting that it is for. JSON would lose infinities.
#[derive(Clone)]
pub(crate) enum Value {
    Number(f64),
    Text(String),
}

impl Value {
    fn number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Text(text) => text.parse().ok(),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(formatter, "{number:?}"),
            Self::Text(text) => write!(formatter, "{text:?}"),
        }
    }
}

type Visited<'de, V> = std::result::Result<<V as Visitor<'de>>::Value, Error>;

impl<'de> Deserializer<'de> for &Value {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Visited<'de, V> {
        match self {
            Value::Number(number) => visitor.visit_f64(*number),
            Value::Text(text) => visitor.visit_str(text),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Visited<'de, V> {
        let flag = match (self.number(), self) {
            (Some(0.0), _) => Some(false),
            (Some(1.0), _) => Some(true),
            (_, Value::Text(text)) => text.parse().ok(),
            _ => None,
        };
        visitor.visit_bool(flag.ok_or_else(|| Error::custom("expected 0, 1, false or true"))?)
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Visited<'de, V> {
        let whole = self.number().filter(|&number| number >= 0.0 && number.fract() == 0.0);
        let whole = whole.ok_or_else(|| Error::custom("expected a whole number, 0 or more"))?;
        visitor.visit_u64(whole as u64)
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Visited<'de, V> {
        visitor.visit_f64(self.number().ok_or_else(|| Error::custom("expected a number"))?)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Visited<'de, V> {
        visitor.visit_some(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        words: &[&str],
        visitor: V,
    ) -> Visited<'de, V> {
        match self {
            Value::Text(text) => visitor.visit_enum(text.as_str().into_deserializer()),
            Value::Number(_) => Err(Error::custom(format!("expected one of {}", words.join(", ")))),
        }
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u32 f32 char str string bytes byte_buf unit unit_struct
        newtype_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}

impl IntoDeserializer<'_> for &Value {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Fails if a new setting has a type that `Value` cannot become.
    #[test]
    fn every_setting_takes_its_own_value_as_text() {
        let defaults = serde_json::to_value(Settings::default()).unwrap();
        for (name, default) in defaults.as_object().unwrap() {
            let text = match default {
                serde_json::Value::Null => "1".into(),
                serde_json::Value::String(word) => word.clone(),
                other => other.to_string(),
            };
            let settings = Given::default().with(name, Value::Text(text)).ok().expect(name).1;
            assert_eq!(settings == Settings::default(), !default.is_null(), "{name}");
        }
    }
}
