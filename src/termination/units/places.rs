//! The factor and the block of each row, or of each column.

/// A row or column. Each entry times its row's and its column's factors is near 1.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub factor: f32,
    pub block: u32,
}

pub(super) enum Places {
    /// This many with the same place, as in a connected network. They take no memory.
    Alike(Place, usize),
    Each(Vec<Place>),
}

impl Places {
    pub fn new(factors: Vec<f32>, blocks: Vec<u32>) -> Self {
        let count = factors.len().min(blocks.len());
        let places = factors.iter().zip(&blocks).map(|(&factor, &block)| Place { factor, block });
        let is_like = |first: &Place| {
            places.clone().all(|place| (place.factor, place.block) == (first.factor, first.block))
        };
        match places.clone().next().filter(is_like) {
            Some(place) => Self::Alike(place, count),
            None => Self::Each(places.collect()),
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> Place {
        match self {
            Self::Alike(place, _) => *place,
            Self::Each(places) => places[index],
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Place> {
        let count = match self {
            Self::Alike(_, count) => *count,
            Self::Each(places) => places.len(),
        };
        (0..count).map(|index| self.get(index))
    }

    pub fn each_mut(&mut self) -> &mut [Place] {
        match self {
            Self::Alike(place, count) => {
                *self = Self::Each(vec![*place; *count]);
                self.each_mut()
            }
            Self::Each(places) => places,
        }
    }
}
