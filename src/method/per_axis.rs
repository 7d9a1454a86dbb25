//! A value for the columns, and one for the rows.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

use crate::model::Axis;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PerAxis<T> {
    pub columns: T,
    pub rows: T,
}

impl<T> PerAxis<T> {
    pub fn map<U>(self, with: impl Fn(T) -> U) -> PerAxis<U> {
        PerAxis { columns: with(self.columns), rows: with(self.rows) }
    }
}

impl<T> Index<Axis> for PerAxis<T> {
    type Output = T;

    fn index(&self, axis: Axis) -> &T {
        if axis == Axis::Column { &self.columns } else { &self.rows }
    }
}

impl<T> IndexMut<Axis> for PerAxis<T> {
    fn index_mut(&mut self, axis: Axis) -> &mut T {
        if axis == Axis::Row { &mut self.rows } else { &mut self.columns }
    }
}
