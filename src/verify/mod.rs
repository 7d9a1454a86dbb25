//! Checks anyone's answer against a model, by the tests that the solver's own answers must pass.

mod basis;
mod check;
mod integers;

use serde::Serialize;

use crate::io::StoredSolution;
use crate::support::keyword::keyword_enum;
use crate::{Axis, Lp, ProofTerm, Result, Settings, Status};

keyword_enum! {
    /// What a solution's numbers establish, whatever it claims.
    Verdict as "verdict" {
        /// The point and its duals are optimal.
        Optimal = "optimal",
        /// The point is feasible. It has no duals, or they do not show it to be optimal.
        Feasible = "feasible",
        /// The point violates a row, a bound or integrality. This says nothing about the model.
        Violated = "violated",
        /// A ray, or a pair of crossed bounds, proves that the model has no feasible point.
        Infeasible = "infeasible",
        /// A ray and a feasible point prove that the model is unbounded.
        Unbounded = "unbounded",
        /// There is no point, or no ray that proves the claim.
        Unproven = "unproven",
    }
}

/// The outcome of [`verify`]. A value that does not exist is `None`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Verification {
    /// What the numbers establish.
    pub verdict: Verdict,
    /// Each reason why the solution fails.
    pub faults: Vec<String>,
    /// The objective at the point.
    pub objective: Option<f64>,
    /// The objective of the duals.
    pub dual_objective: Option<f64>,
    /// The largest relative violation of a column's bounds.
    pub bound_error: Option<f64>,
    /// The rows' error under the criterion.
    pub primal_error: Option<f64>,
    /// The duals' error under the criterion.
    pub dual_error: Option<f64>,
    /// The relative gap.
    pub gap: Option<f64>,
    /// The ray's violation for each unit of what it proves, if it proves anything.
    pub ray_error: Option<f64>,
    /// The columns that lie furthest outside their bounds, worst first.
    pub worst_bounds: Vec<Violation>,
    /// The rows whose activities lie furthest outside their bounds.
    pub worst_rows: Vec<Violation>,
    /// The columns whose reduced costs go furthest past the sign that their bounds allow.
    pub worst_columns: Vec<Violation>,
    /// The bounds that weigh most in a proof of infeasibility.
    pub proof: Vec<ProofTerm>,
    /// Whether the solution's basis is one, and has the point and its duals as its vertex.
    pub basis_passed: Option<bool>,
    /// Whether the model has integer columns, and they were taken as continuous.
    pub relaxed: bool,
    /// The largest distance of an integer column from a whole number.
    pub integer_error: Option<f64>,
    /// The integer columns that are furthest from a whole number, of those beyond the tolerance.
    pub worst_integers: Vec<Violation>,
}

/// A row or a column whose value is past a limit.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// Which row or column.
    pub index: usize,
    /// Its name.
    pub name: String,
    /// Its value, activity or reduced cost.
    pub value: f64,
    /// The nearest value that is allowed.
    pub limit: f64,
    /// The difference, on that row's or column's own scale.
    pub error: f64,
}

/// Checks a solution against `lp` in f64, to the tolerance and criterion of `settings`.
/// A model that is not convex is refused, since no such check can show a point to be its optimum.
/// The setting `assume_convex` turns that off.
///
/// ```
/// use peaceman::{Lp, Settings, Verdict, io::StoredSolution};
///
/// let mut model = Lp::builder();
/// let x = model.add_column("x", 1.0, 0.0..);
/// model.add_row("demand", 2.0.., [(x, 1.0)]);
/// let mut answer = StoredSolution::default();
/// answer.x = Some(vec![1.5]);
/// let found = peaceman::verify(&model.build()?, &answer, &Settings::default())?;
/// assert_eq!((found.verdict, &*found.worst_rows[0].name), (Verdict::Violated, "demand"));
/// # Ok::<(), peaceman::Error>(())
/// ```
pub fn verify(lp: &Lp, solution: &StoredSolution, settings: &Settings) -> Result<Verification> {
    let vectors = [
        (Axis::Column, "value", &solution.x),
        (Axis::Row, "dual", &solution.y),
        (Axis::Row, "dual ray", &solution.dual_ray),
        (Axis::Column, "primal ray", &solution.primal_ray),
    ];
    for (axis, what, values) in vectors {
        values.iter().try_for_each(|values| lp.check_finite(axis, what, values))?;
    }
    if !settings.assume_convex() {
        lp.check_convexity(settings.tolerance(), &Default::default(), &Default::default())?;
    }
    let mut found =
        integers::check(lp, solution, settings, |given| check::run(lp, given, settings));
    // HiGHS also stores the basis at which it stopped short, and the active set of a QP.
    if let (Some(basis), Some(x), None | Some(Status::Optimal), None) =
        (&solution.basis, &solution.x, solution.status, lp.hessian())
    {
        let faults = basis::faults(lp, basis, (x, solution.y.as_deref()), settings)?;
        found.basis_passed = Some(faults.is_empty());
        found.faults.extend(faults);
    }
    Ok(found)
}

impl Verification {
    /// Whether the solution holds a feasible point or a proof, and nothing it claims is refuted.
    /// A point without duals can pass, but only as [`Verdict::Feasible`].
    pub fn passed(&self) -> bool {
        self.faults.is_empty()
    }

    fn new() -> Self {
        Self {
            verdict: Verdict::Unproven,
            faults: Vec::new(),
            objective: None,
            dual_objective: None,
            bound_error: None,
            primal_error: None,
            dual_error: None,
            gap: None,
            ray_error: None,
            worst_bounds: Vec::new(),
            worst_rows: Vec::new(),
            worst_columns: Vec::new(),
            proof: Vec::new(),
            basis_passed: None,
            relaxed: false,
            integer_error: None,
            worst_integers: Vec::new(),
        }
    }
}
