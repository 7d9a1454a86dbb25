//! The JSON object, and the solution file that extends it.

use std::io::{self, Write};

use serde::{Serialize, Serializer};

use super::{FORMAT, Unread};
use crate::{
    Axis, Basis, CudaRun, DeviceKind, Lp, Method, Precision, ProofTerm, Residuals, Solution, Status,
};

/// The fields are listed here, and not taken from [`Solution`], because they are a stored format.
#[derive(Default, Serialize)]
pub(super) struct Summary<'a> {
    format: u64,
    status: Option<Status>,
    relaxed: Option<bool>,
    objective: Option<f64>,
    dual_objective: Option<f64>,
    residuals: Option<Residuals>,
    iterations: u64,
    restarts: u64,
    finishing_steps: u64,
    pivots: u64,
    sigma: Option<f64>,
    device: Option<&'a str>,
    device_name: Option<&'a str>,
    device_kind: Option<DeviceKind>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cuda: Option<&'a CudaRun>,
    precision: Option<Precision>,
    method: Option<Method>,
    seconds: Seconds,
    proof: Option<&'a [ProofTerm]>,
}

#[derive(Default, Serialize)]
struct Seconds {
    read: Option<f64>,
    solve: Option<f64>,
    presolve: Option<f64>,
    scale: Option<f64>,
    load: Option<f64>,
    iterate: Option<f64>,
    finish: Option<f64>,
    crossover: Option<f64>,
    start: Option<f64>,
    check: Option<f64>,
    reduce: Option<f64>,
    device: Option<f64>,
}

impl<'a> From<&'a Solution> for Summary<'a> {
    fn from(solution: &'a Solution) -> Self {
        let crate::Timings {
            read,
            solve,
            presolve,
            scale,
            load,
            iterate,
            finish,
            crossover,
            start,
            check,
            reduce,
            device,
        } = solution.seconds;
        Self {
            format: FORMAT,
            status: Some(solution.status),
            relaxed: Some(solution.relaxed),
            objective: solution.objective,
            dual_objective: solution.dual_objective,
            residuals: solution.residuals,
            iterations: solution.iterations,
            restarts: solution.restarts,
            finishing_steps: solution.finishing_steps,
            pivots: solution.pivots,
            sigma: Some(solution.sigma),
            device: Some(&solution.device),
            device_name: Some(&solution.device_name),
            device_kind: Some(solution.device_kind),
            cuda: solution.cuda.as_ref(),
            precision: Some(solution.precision),
            method: Some(solution.method),
            seconds: Seconds {
                read,
                solve: Some(solve),
                presolve,
                scale,
                load,
                iterate,
                finish,
                crossover,
                start,
                check,
                reduce,
                device,
            },
            proof: (!solution.proof.is_empty()).then_some(&solution.proof),
        }
    }
}

impl From<&Unread> for Summary<'_> {
    fn from(unread: &Unread) -> Self {
        let seconds = Seconds { read: Some(unread.seconds), ..Seconds::default() };
        Self { format: FORMAT, status: Some(unread.status), seconds, ..Self::default() }
    }
}

impl Summary<'_> {
    pub fn to_line(&self) -> String {
        serde_json::to_string(self).expect("every key is a string")
    }
}

#[derive(Serialize)]
struct Document<'a> {
    #[serde(flatten)]
    summary: &'a Summary<'a>,
    sense: Option<crate::Sense>,
    column_names: Option<NameList<'a>>,
    row_names: Option<NameList<'a>>,
    x: Option<&'a [f64]>,
    y: Option<&'a [f64]>,
    z: Option<&'a [f64]>,
    dual_ray: Option<&'a [f64]>,
    primal_ray: Option<&'a [f64]>,
    basis: Option<&'a Basis>,
    #[serde(skip_serializing_if = "Option::is_none")]
    conflict: Option<&'a crate::Conflict>,
}

/// Names that are written as they are looked up, so that a large model needs no copy of them.
struct NameList<'a>(&'a Lp, Axis);

impl Serialize for NameList<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(lp, axis) = *self;
        serializer.collect_seq((0..lp.dimension(axis)).map(|index| lp.name_at(axis, index)))
    }
}

pub(super) fn write(
    out: &mut dyn Write,
    summary: &Summary,
    solved: Option<(&Lp, &Solution)>,
) -> io::Result<()> {
    let (lp, solution) = solved.unzip();
    let document = Document {
        summary,
        sense: lp.map(Lp::sense),
        column_names: lp.map(|lp| NameList(lp, Axis::Column)),
        row_names: lp.map(|lp| NameList(lp, Axis::Row)),
        x: solution.map(|solution| &solution.x[..]),
        y: solution.map(|solution| &solution.y[..]),
        z: solution.map(|solution| &solution.z[..]),
        dual_ray: solution.and_then(|solution| solution.dual_ray.as_deref()),
        primal_ray: solution.and_then(|solution| solution.primal_ray.as_deref()),
        basis: solution.and_then(|solution| solution.basis.as_ref()),
        conflict: solution.and_then(|solution| solution.conflict.as_ref()),
    };
    // serde makes many tiny writes, and a buffer of a known type takes them without a virtual call.
    let mut out = io::BufWriter::with_capacity(1 << 16, out);
    serde_json::to_writer(&mut out, &document)?;
    writeln!(out)?;
    out.flush()
}
