//! The chain of transforms from the user's program to the one that the phases work on.
//!
//! The program and a starting point go down the chain, and points and rays come back up. A transform
//! may lose accuracy, or be a mere guess, since whatever comes up is tested on the user's program.

use std::sync::Arc;

use crate::model::{Point, Program};
use crate::presolve::Postsolve;
use crate::support::pool::WorkerPool;
use crate::termination::{Outcome, Ray, TerminationTest};

#[derive(Clone)]
pub(crate) enum Transform {
    /// Extreme numbers are taken for zero or infinity. The rows and columns stay as they are.
    DropOutliers,
    Presolve(Arc<Postsolve>),
}

/// What a ray that has come up the chain proves.
pub(crate) enum Certificate {
    Outcome(Outcome),
    /// It holds without the model's outliers but not with them, so they matter.
    OutliersMatter,
}

/// Clones share their arrays.
#[derive(Clone)]
pub(crate) struct Chain {
    /// The user's program, and then the result of each transform.
    programs: Vec<Program>,
    transforms: Vec<Transform>,
}

impl Chain {
    pub fn new(users: Program) -> Self {
        Self { programs: vec![users], transforms: Vec::new() }
    }

    pub fn push(&mut self, transform: Transform, result: Program) {
        self.transforms.push(transform);
        self.programs.push(result);
    }

    pub fn drop_presolve(&mut self) {
        if self.is_presolved() {
            self.transforms.pop();
            self.programs.pop();
        }
    }

    pub fn is_empty(&self) -> bool {
        self.transforms.is_empty()
    }

    pub fn is_presolved(&self) -> bool {
        matches!(self.transforms.last(), Some(Transform::Presolve(_)))
    }

    /// The program at the bottom of the chain.
    pub fn program(&self) -> &Program {
        &self.programs[self.transforms.len()]
    }

    /// The user's program without its outliers, if those have been dropped.
    pub fn without_outliers(&self) -> Option<&Program> {
        matches!(self.transforms.first(), Some(Transform::DropOutliers)).then(|| &self.programs[1])
    }

    /// The transforms that change points, from the top, each with the program that it was given.
    fn postsolves(&self) -> impl DoubleEndedIterator<Item = (&Postsolve, &Program)> {
        self.transforms.iter().zip(&self.programs).filter_map(
            |(transform, given)| match transform {
                Transform::Presolve(postsolve) => Some((&**postsolve, given)),
                Transform::DropOutliers => None,
            },
        )
    }

    pub fn point_down(&self, point: Arc<Point>) -> Arc<Point> {
        self.postsolves()
            .fold(point, |point, (postsolve, given)| postsolve.reduce(given, &point).into())
    }

    pub fn point_up(&self, point: Arc<Point>, pool: &WorkerPool) -> Arc<Point> {
        let postsolves = self.postsolves().rev();
        postsolves
            .fold(point, |point, (postsolve, given)| postsolve.restore(given, &point, pool).into())
    }

    /// Brings a guess at a ray up, and has `test` refine it for this many `steps` at most.
    pub fn certify(
        &self,
        kind: Ray,
        guess: &[f64],
        steps: usize,
        test: &TerminationTest,
    ) -> Option<Certificate> {
        let guess =
            self.postsolves().rev().fold(guess.to_vec(), |ray, (postsolve, given)| match kind {
                Ray::Farkas => postsolve.restore_dual_ray(given, &ray),
                Ray::Improving => postsolve.restore_primal_ray(given, &ray),
            });
        let on_users = |guess: &[f64]| test.certify(kind, guess, steps).map(Certificate::Outcome);
        on_users(&guess).or_else(|| {
            // Huge bounds magnify a guess's errors, so it may pass once it has been refined.
            let refined = test.refined_ray(self.without_outliers()?, kind, &guess, steps)?;
            on_users(&refined).or(Some(Certificate::OutliersMatter))
        })
    }
}
