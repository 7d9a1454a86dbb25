//! Exchanging f64 vectors that lie on the host.

use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;

use super::{Halo, Operator, PerAxis};
use crate::Result;
use crate::model::{Axis, Share};

/// Gives the host's vectors of one part of a model their ghosts. The default has no peers.
#[derive(Clone, Default)]
pub(crate) struct Ghosts {
    halo: Option<Rc<RefCell<Box<dyn Halo>>>>,
    widths: PerAxis<usize>,
    /// What gives them where no device has a link.
    share: Share,
}

impl Ghosts {
    pub fn new(Operator { by_column, by_row }: &Operator, halo: Option<Box<dyn Halo>>) -> Self {
        let widths = PerAxis { columns: by_row.inner_dim, rows: by_column.inner_dim };
        Self { halo: halo.map(|halo| Rc::new(RefCell::new(halo))), widths, share: Share::default() }
    }

    pub fn of(share: &Share) -> Self {
        Self { share: share.clone(), ..Self::default() }
    }

    pub fn share(&self) -> &Share {
        &self.share
    }

    pub fn has_peers(&self) -> bool {
        self.halo.is_some()
    }

    /// `own`, followed by its ghosts. Without peers nothing is copied.
    pub fn appended<'a>(&self, axis: Axis, own: &'a [f64]) -> Result<Cow<'a, [f64]>> {
        let Some(halo) = &self.halo else { return Ok(self.share.with_ghosts(axis, own)) };
        let width = self.widths[axis];
        let mut all = Vec::with_capacity(width);
        all.extend(own);
        append_ghosts(&mut all, axis, width, Some(halo.borrow_mut().as_mut()))?;
        Ok(all.into())
    }
}

/// Lengthens a vector of owned entries to `width` with its ghosts.
pub(crate) fn append_ghosts(
    vector: &mut Vec<f64>,
    axis: Axis,
    width: usize,
    halo: Option<&mut (dyn Halo + 'static)>,
) -> Result<()> {
    let Some(halo) = halo else { return Ok(()) };
    let outgoing: Vec<f64> = halo.sent(axis).iter().map(|&index| vector[index as usize]).collect();
    let owned = vector.len();
    vector.resize(width, 0.0);
    let ghosts = bytemuck::cast_slice_mut(&mut vector[owned..]);
    halo.exchange(axis, size_of::<f64>(), bytemuck::cast_slice(&outgoing), ghosts)
}
