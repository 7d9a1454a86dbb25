//! A solution file, matched to a model.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::basis::ListedBasis;
use super::matching::{Listing, Matcher};
use super::{FORMAT, read_json, read_text};
use crate::io::compression;
use crate::io::fault::{Fault, Reading};
use crate::io::text::{self, Lines};
use crate::{Axis, Basis, Lp, Result, Sense, Solution, Status, WarmStart};

/// What a solution file says, in the model's own order. None of it has been checked: that is the
/// work of [`verify`](crate::verify). A part that the file lacks is `None`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct StoredSolution {
    /// The status that the file claims.
    pub status: Option<Status>,
    /// The objective that the file claims.
    pub objective: Option<f64>,
    /// The dual objective that the file claims.
    pub dual_objective: Option<f64>,
    /// The value of sigma to start from.
    pub sigma: Option<f64>,
    /// The columns' values. A column that the file leaves out is zero, as in the other vectors.
    pub x: Option<Vec<f64>>,
    /// The rows' duals.
    pub y: Option<Vec<f64>>,
    /// Row multipliers that are said to prove infeasibility.
    pub dual_ray: Option<Vec<f64>>,
    /// A direction that is said to improve the objective without end.
    pub primal_ray: Option<Vec<f64>>,
    /// A basis whose vertex the point is said to be. One for other rows or columns is left out.
    pub basis: Option<Basis>,
    /// Where the file and the model disagree, such as names that only one of them has.
    pub warnings: Vec<String>,
}

impl StoredSolution {
    /// A start from this solution. Duals and a sigma that ran off along a ray are left out.
    pub fn warm_start(&self) -> WarmStart {
        let x = self.x.clone();
        match self.status {
            Some(Status::Infeasible | Status::Unbounded | Status::NumericalTrouble) => {
                WarmStart { x, ..WarmStart::new() }
            }
            _ => WarmStart { x, y: self.y.clone(), sigma: self.sigma, basis: self.basis.clone() },
        }
    }
}

impl From<&Solution> for StoredSolution {
    fn from(solution: &Solution) -> Self {
        Self {
            status: Some(solution.status),
            objective: solution.objective,
            dual_objective: solution.dual_objective,
            sigma: Some(solution.sigma),
            x: Some(solution.x.clone()),
            y: Some(solution.y.clone()),
            dual_ray: solution.dual_ray.clone(),
            primal_ray: solution.primal_ray.clone(),
            basis: solution.basis.clone(),
            warnings: Vec::new(),
        }
    }
}

/// Reads a solution and matches it to `lp` by name. It is an error if no name matches.
///
/// The file is one that Peaceman, HiGHS, Gurobi, CBC, GLPK or SCIP wrote. Its style and
/// compression are detected from the content.
pub fn read_solution(lp: &Lp, path: impl AsRef<Path>) -> Result<StoredSolution> {
    let read = || parse(&mut File::open(&path).map_err(Fault::System)?, lp)?.matched_to(lp);
    read().map_err(|fault| fault.in_file(path.as_ref()))
}

/// The bytes that show whether a file is text, and whether it is JSON.
const SNIFFED: u64 = 4096;

/// A file's content, in its own order.
#[derive(Default)]
pub(super) struct Content {
    pub status: Option<Status>,
    pub sense: Option<Sense>,
    pub objective: Option<f64>,
    pub dual_objective: Option<f64>,
    pub sigma: Option<f64>,
    pub x: Option<Listing>,
    pub y: Option<Listing>,
    pub dual_ray: Option<Listing>,
    pub primal_ray: Option<Listing>,
    pub basis: Option<ListedBasis>,
    pub warnings: Vec<String>,
}

impl Content {
    fn matched_to(self, lp: &Lp) -> Reading<StoredSolution> {
        if let Some(sigma) = self.sigma.filter(|&sigma| sigma <= 0.0) {
            return Err(Fault::new(format!("sigma is {sigma}, but must be positive")));
        }
        let mut matcher = Matcher::new(lp);
        let x = matcher.arrange(Axis::Column, "x", self.x)?;
        let y = matcher.arrange(Axis::Row, "y", self.y)?;
        let dual_ray = matcher.arrange(Axis::Row, "dual_ray", self.dual_ray)?;
        let primal_ray = matcher.arrange(Axis::Column, "primal_ray", self.primal_ray)?;
        let mut warnings = [self.warnings, matcher.finish()?].concat();
        let basis = self.basis.map(|listed| listed.matched_to(lp)).transpose()?;
        // Any other warning already says that the file does not fit the model.
        if basis == Some(None) && warnings.is_empty() {
            warnings.push("the basis does not place each row and column, and is ignored".into());
        }
        if let Some(sense) = self.sense.filter(|&sense| sense != lp.sense()) {
            let wanted = lp.sense();
            warnings.push(format!("the solution was to {sense}, but the model is to {wanted}"));
        }
        let Self { status, objective, dual_objective, sigma, .. } = self;
        Ok(StoredSolution {
            status,
            objective,
            dual_objective,
            sigma,
            x,
            y,
            dual_ray,
            primal_ray,
            basis: basis.flatten(),
            warnings,
        })
    }
}

fn parse(file: &mut dyn Read, lp: &Lp) -> Reading<Content> {
    let (bytes, _) = compression::unpack(file)?;
    let (start, mut stream) = text::peek(text::transcoded(bytes), SNIFFED)?;
    if start.contains(&0) {
        return Err(Fault::zero_byte("a solution file, as .json or .sol"));
    }
    if !read_json::recognises(&start) {
        return read_text::read(&mut Lines::new(Box::new(stream), Default::default()), lp);
    }
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes)?;
    read_json::read(&text::decode(&bytes))
}

pub(super) fn check_format(format: u64) -> Reading<()> {
    match format {
        FORMAT => Ok(()),
        0 => Err(Fault::new("the solution has format 0, but formats begin at 1")),
        _ => Err(Fault::new(format!(
            "the solution has format {format}, which needs a newer Peaceman"
        ))),
    }
}
