//! Rows or columns, listed by their counts of entries.

const NONE: u32 = u32::MAX;

/// A doubly linked list for each count.
pub(super) struct Buckets {
    /// The items' links, followed by those of a head for each count.
    next: Vec<u32>,
    previous: Vec<u32>,
    items: usize,
}

impl Buckets {
    pub fn new(items: usize, largest_count: usize) -> Self {
        let links = vec![NONE; items + largest_count + 1];
        Self { next: links.clone(), previous: links, items }
    }

    /// Lists `item` under `count` alone.
    #[inline]
    pub fn set(&mut self, item: usize, count: usize) {
        self.remove(item);
        let head = self.items + count;
        let first = std::mem::replace(&mut self.next[head], item as u32);
        (self.next[item], self.previous[item]) = (first, head as u32);
        if first != NONE {
            self.previous[first as usize] = item as u32;
        }
    }

    #[inline]
    pub fn remove(&mut self, item: usize) {
        let (previous, next) = (std::mem::replace(&mut self.previous[item], NONE), self.next[item]);
        if previous != NONE {
            self.next[previous as usize] = next;
            if next != NONE {
                self.previous[next as usize] = previous;
            }
        }
    }

    #[inline]
    pub fn first(&self, count: usize) -> Option<usize> {
        self.after(self.items + count)
    }

    #[inline]
    pub fn after(&self, item: usize) -> Option<usize> {
        self.next.get(item).filter(|&&next| next != NONE).map(|&next| next as usize)
    }
}
