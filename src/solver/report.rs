//! Turns the end of a run into a [`Solution`] in the user's own sense.

use std::sync::Arc;

use crate::method::RestartPolicy;
use crate::model::Program;
use crate::phases::Context;
use crate::termination::ray;
use crate::termination::{EvaluatedPoint, Outcome};
use crate::{Basis, Solution, Status, Timings};

/// How many bounds a proof of infeasibility lists.
const PROOF_TERMS: usize = 10;

/// An improving ray in `outcome` must come with a feasible point in `best`.
pub(super) fn solution(
    program: &Program,
    (outcome, best, basis): (Outcome, Arc<EvaluatedPoint>, Option<Basis>),
    policy: &RestartPolicy,
    context: &Context,
) -> Solution {
    let (mut proof, mut dual_ray, mut primal_ray) = (Vec::new(), None, None);
    let status = match outcome {
        Outcome::Optimal => Status::Optimal,
        Outcome::Stopped(status) => status,
        Outcome::CrossedBounds(terms) => {
            proof = terms;
            Status::Infeasible
        }
        Outcome::Infeasible(ray) => {
            proof = ray::heaviest_terms(program, &ray, PROOF_TERMS);
            dual_ray = Some(ray);
            Status::Infeasible
        }
        Outcome::ImprovingRay(ray) => {
            primal_ray = Some(ray);
            Status::Unbounded
        }
    };
    let EvaluatedPoint { point, assessment, .. } = Arc::unwrap_or_clone(best);
    let point = Arc::unwrap_or_clone(point);
    let has_value = !matches!(status, Status::Infeasible | Status::Unbounded);
    // Adding zero turns -0 into 0.
    let signed = |value: f64| context.sign * value + 0.0;
    let value = |objective: f64| (has_value && objective.is_finite()).then(|| signed(objective));
    Solution {
        status,
        relaxed: false,
        objective: value(assessment.objective),
        dual_objective: value(assessment.dual_objective),
        residuals: Some(assessment.residuals).filter(|r| has_value && r.strict().is_finite()),
        iterations: policy.iterations(),
        restarts: policy.restarts(),
        finishing_steps: context.finishing_steps,
        pivots: context.pivots,
        sigma: policy.typical_sigma(),
        device: context.device.id.to_string(),
        device_name: context.device.name.clone(),
        device_kind: context.device.kind,
        cuda: context.cuda.clone(),
        precision: context.precision,
        method: context.settings.method(),
        proof,
        conflict: None,
        x: point.x,
        y: point.y.into_iter().map(signed).collect(),
        z: assessment.z.into_iter().map(signed).collect(),
        dual_ray,
        primal_ray,
        basis: basis.filter(|_| context.settings.crossover()),
        seconds: Timings { solve: context.began.elapsed().as_secs_f64(), ..context.seconds },
    }
}
