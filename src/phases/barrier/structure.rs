//! Which normal equations to form, and the nonzero structure of their factor.
//!
//! Say that the rows are *kept*. Each row is then a *node*: an unknown of the normal equations. Each
//! column is eliminated, and joins all the nodes that it touches. A dense column would fill the
//! factor, so it stays as a node itself, in the *border*. With the columns kept, the roles swap.
//!
//! Columns that Q couples are in the border too, joined by Q's entries. The rows are then kept.

use std::sync::mpsc;

use super::supernodes::{Pattern, Supernodes};
use super::task::Task;
use crate::model::{Axis, Matrix};
use crate::support::memory;
use crate::support::stop::Stop;

/// A row or column is dense if it is longer than this, and than this multiple of the mean length.
/// A shorter one adds too few entries to be worth the accuracy that a border costs.
const SHORTEST_DENSE: usize = 40;
const DENSE_RATIO: usize = 10;
/// Keeping the columns tends to cost accuracy, and must look this many times cheaper to be preferred.
/// At 1.4, it was chosen for a power grid whose equations it could not solve to the tolerance.
const COLUMNS_PENALTY: f64 = 4.0;
/// The work of finding the pattern, for each product, and of ordering it.
const PATTERN_WORK_PER_PRODUCT: f64 = 2.0;
const ORDERING_WORK_PER_NONZERO: f64 = 70.0;
const ORDERING_WORK_PER_NODE: f64 = 700.0;
const ASSEMBLY_WORK_PER_PRODUCT: f64 = 1.2;
/// The memory that the factorisation and the solves take for each node.
const BYTES_PER_NODE: usize = 100;
/// The memory that ordering takes for each nonzero of the pattern.
const ORDERING_BYTES_PER_NONZERO: usize = 22;
/// The ordering's workspace is a few times the pattern, and is indexed by 32-bit signed integers.
const MOST_ORDERED_NONZEROS: usize = i32::MAX as usize / 4;
/// Smaller patterns are ordered in a few hundredths of a second, and need no thread.
const LARGEST_DIRECT_ORDERING: usize = 100_000;
/// Often enough for a prompt stop, and too seldom to cost anything.
const NODES_PER_POLL: u32 = 64;

/// One way to form the normal equations, and its size as far as lengths alone tell.
#[derive(Clone, Copy)]
pub(super) struct Formulation {
    pub kept: Axis,
    /// A longer row or column of the other axis goes to the border.
    longest_eliminated: usize,
    /// The products that assembling the normal equations takes.
    products: f64,
    /// An upper bound on the pattern's nonzeros.
    nonzeros: f64,
    nodes: usize,
}

impl Formulation {
    /// The more promising of keeping the rows and keeping the columns.
    pub fn choose(task: Task) -> Self {
        let [columns, rows] = Axis::BOTH.map(|kept| Self::new(task, kept));
        let is_cheaper = COLUMNS_PENALTY * columns.analysis_work() < rows.analysis_work();
        if is_cheaper && !task.has_coupled_columns() { columns } else { rows }
    }

    pub fn new(task: Task, kept: Axis) -> Self {
        let axis = kept.other();
        let other = task.operator.stored_by(axis);
        let unusual = DENSE_RATIO * other.nonzeros() / other.outer_dim().max(1);
        let longest_eliminated = SHORTEST_DENSE.max(unusual);
        let (mut products, mut nodes) = (0.0, other.inner_dim);
        for outer in (0..other.outer_dim()).filter(|&outer| task.takes_part(axis, outer)) {
            let length = other.span(outer).len();
            let in_border = length > longest_eliminated || task.is_coupled(axis, outer);
            nodes += usize::from(in_border);
            products += if in_border { length } else { length * (length + 1) / 2 } as f64;
        }
        products += (task.hessian_nonzeros() / 2) as f64;
        let full_triangle = 0.5 * (nodes as f64).powi(2);
        Self { kept, longest_eliminated, products, nonzeros: products.min(full_triangle), nodes }
    }

    pub fn eliminated(&self) -> Axis {
        self.kept.other()
    }

    /// The work of [`FactorStructure::new`].
    pub fn analysis_work(&self) -> f64 {
        PATTERN_WORK_PER_PRODUCT * self.products
            + ORDERING_WORK_PER_NONZERO * self.nonzeros
            + ORDERING_WORK_PER_NODE * self.nodes as f64
    }
}

pub(super) struct FactorStructure {
    pub formulation: Formulation,
    /// The dense or coupled columns (or dense rows), in increasing order. Their nodes follow those
    /// of the kept axis.
    pub border: Vec<u32>,
    pub supernodes: Supernodes,
}

impl FactorStructure {
    /// `None` if the factor or its ordering needs more than `bytes`, or if `stop` falls due.
    pub fn new(task: Task, formulation: Formulation, bytes: usize, stop: &Stop) -> Option<Self> {
        let bytes = bytes.checked_sub(BYTES_PER_NODE * formulation.nodes)?;
        let axis = formulation.kept.other();
        let other = task.operator.stored_by(axis);
        let in_border = |&outer: &u32| {
            let is_dense = other.span(outer as usize).len() > formulation.longest_eliminated;
            is_dense && task.takes_part(axis, outer as usize)
                || task.is_coupled(axis, outer as usize)
        };
        let border: Vec<u32> = (0..other.outer_dim() as u32).filter(in_border).collect();
        let most_nonzeros = (bytes / ORDERING_BYTES_PER_NONZERO).min(MOST_ORDERED_NONZEROS);
        let pattern = pattern(task, formulation.kept, &border, most_nonzeros, stop)?;
        let is_small = pattern.indices.len() + pattern.starts.len() <= LARGEST_DIRECT_ORDERING;
        let order = move || Supernodes::new(&pattern, bytes / size_of::<f64>());
        let is_direct = is_small || memory::affordable_threads(1, bytes) == 0;
        let supernodes = if is_direct { order() } else { abandonable(order, stop)? }?;
        (supernodes.bytes() <= bytes).then_some(Self { formulation, border, supernodes })
    }

    /// The memory of a numeric factor with this structure, and of its solves.
    pub fn factor_bytes(&self) -> usize {
        self.supernodes.bytes() + BYTES_PER_NODE * self.formulation.nodes
    }

    /// The border's places in the order of elimination.
    pub fn border_places(&self) -> &[u32] {
        &self.supernodes.places[self.supernodes.size() - self.border.len()..]
    }

    /// The work of assembling and factorising once.
    pub fn factorising_work(&self) -> f64 {
        ASSEMBLY_WORK_PER_PRODUCT * self.formulation.products + self.supernodes.factorising_work()
    }
}

/// The pattern of the normal equations and their border. `None` if it has too many nonzeros.
fn pattern(
    task: Task,
    kept: Axis,
    border: &[u32],
    most_nonzeros: usize,
    stop: &Stop,
) -> Option<Pattern> {
    let axis = kept.other();
    let (by_node, other) = (task.operator.stored_by(kept), task.operator.stored_by(axis));
    let mut eliminated: Vec<bool> =
        (0..other.outer_dim()).map(|outer| task.takes_part(axis, outer)).collect();
    border.iter().for_each(|&outer| eliminated[outer as usize] = false);
    let hessian = task.program.hessian.as_ref().filter(|_| axis == Axis::Column);
    // The last node that each one was joined to. Those that take no part are never joined.
    let unseen = |node: usize| if task.takes_part(kept, node) { 0 } else { u32::MAX };
    let mut joined: Vec<u32> = (0..by_node.outer_dim()).map(unseen).collect();
    let mut pattern = Pattern { starts: vec![0], indices: Vec::new() };
    for node in 0..(by_node.outer_dim() + border.len()) as u32 {
        let mut join = |outer: u32| {
            for &earlier in indices(other, outer).iter().take_while(|&&earlier| earlier < node) {
                if joined[earlier as usize] < node {
                    joined[earlier as usize] = node;
                    pattern.indices.push(earlier);
                }
            }
        };
        match (node as usize).checked_sub(by_node.outer_dim()) {
            Some(rank) => {
                join(border[rank]);
                let partners = hessian.iter().flat_map(|hessian| indices(hessian, border[rank]));
                let earlier =
                    partners.filter_map(|column| border[..rank].binary_search(column).ok());
                pattern.indices.extend(earlier.map(|rank| (by_node.outer_dim() + rank) as u32));
            }
            None if task.takes_part(kept, node as usize) => {
                let crossing = indices(by_node, node).iter().copied();
                crossing.filter(|&outer| eliminated[outer as usize]).for_each(join);
            }
            None => {}
        }
        if pattern.indices.len() > most_nonzeros || (node % NODES_PER_POLL == 0 && stop.is_due()) {
            return None;
        }
        pattern.starts.push(pattern.indices.len() as u32);
    }
    Some(pattern)
}

fn indices(matrix: &Matrix, outer: u32) -> &[u32] {
    &matrix.indices[matrix.span(outer as usize)]
}

/// Runs `work`, which cannot be interrupted, on a thread that is left to end alone if `stop` falls
/// due. `None` too if the system grants no thread.
pub(super) fn abandonable<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
    stop: &Stop,
) -> Option<T> {
    let (sender, receiver) = mpsc::channel();
    let worker = std::thread::Builder::new().name("peaceman-ordering".into());
    worker.spawn(move || sender.send(work()).is_ok()).ok()?;
    stop.receive(&receiver)
}
