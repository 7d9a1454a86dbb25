//! What `peaceman kernels` reports: a card's constants, and the counts and times of an iteration.

mod calibration;
pub(super) mod digest;
mod stopwatch;

use std::sync::Arc;
use std::time::Instant;

use serde_json::{Value, json};

use self::calibration::Calibration;
use self::stopwatch::Stopwatch;
use super::device::CudaDevice;
use super::discovery::usable;
use super::gpu::Gpu;
use super::graph::Graph;
use super::prediction::Card;
use crate::device::Load;
use crate::device::real::Real;
use crate::method::{CHECK_INTERVAL, Operator};
use crate::scaling::Scaling;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{Error, Lp, Method, Result};

/// The bytes a second that a large copy reads and writes.
pub(in crate::device) fn copy_bandwidth(index: usize) -> Result<f64> {
    usable(index)?;
    Ok(1e9 * Calibration::new(&Gpu::open(index)?, 5)?.memory_rate()?)
}

fn constants(mut card: Card) -> Value {
    card.named().into_iter().map(|(name, value)| (name, *value)).collect()
}

/// The card, its measured constants beside the assumed ones, and the digest of its arithmetic.
pub(crate) fn of_card(index: usize, rounds: usize) -> Result<Value> {
    let began = Instant::now();
    let (info, gpu) = (usable(index)?, Gpu::open(index)?);
    let (start_seconds, calibration) =
        (began.elapsed().as_secs_f64(), Calibration::new(&gpu, rounds)?);
    let (card, image) = (calibration.card()?, &gpu.program.image);
    Ok(json!({
        "device": info,
        "image": image.name,
        "refusal": image.refusal.map(|code| code.to_string()),
        "start_seconds": start_seconds,
        "constants": constants(card),
        "assumed": constants(Card::A100),
        "digest": format!("{:016x}", digest::digest(gpu.clone())?),
        "expected_digest": format!("{:016x}", digest::SIMULATED),
    }))
}

/// What to find out about a model.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub index: usize,
    pub mixed: bool,
    /// How often to time a batch. With none, it is only counted.
    pub rounds: usize,
    /// Constants to predict with, as in `launch-ns=1500,memory-gbs=3000`.
    pub constants: &'a str,
}

/// The default method's iteration on the whole of a linear program, scaled but not presolved.
pub(crate) fn of_model(lp: &Lp, request: Request) -> Result<Value> {
    if lp.hessian().is_some() {
        return Err(Error::setting("the model", "quadratic", "linear"));
    }
    if request.mixed { of_model_in::<f32>(lp, request) } else { of_model_in::<f64>(lp, request) }
}

fn of_model_in<T: Real>(lp: &Lp, request: Request) -> Result<Value> {
    let mut card = Card::A100;
    for setting in request.constants.split_terminator(',') {
        card.set(setting).ok_or_else(|| Error::setting("a constant", setting, "NAME=NUMBER"))?;
    }
    usable(request.index)?;
    let (gpu, program, stop) = (Gpu::open(request.index)?, lp.minimisation(), Stop::default());
    let pool = WorkerPool::new(std::thread::available_parallelism().map_or(1, usize::from));
    let operator = Operator::until(Arc::clone(&program.by_column), &pool, &stop)?;
    let data = Scaling::equilibrated(&operator, &pool, &stop).data_and_unit(&program, &pool).0;
    let (scheme, mixed) = (Method::Repr.scheme(None).weighted(), request.mixed);
    let load = Load { operator, scheme, mixed, pool, stop, halo: None };
    let mut device = CudaDevice::<T>::new(gpu.clone(), load)?;
    device.start(&data, &program.origin(), 1.0)?;

    let [columns, rows] = device.passes().map(|pass| pass.counts::<T>());
    let counts = [columns?, rows?];
    let predicted = |card: Card| counts.iter().map(|pass| card.nanoseconds(pass)).sum::<f64>();
    let passes = counts.iter().zip(device.axes()).map(|(counts, axis)| {
        json!({
            "thread_entries": axis.thread_entries,
            "blocks": axis.blocks,
            "longest_chain": counts.longest_chain,
            "trips": counts.trips,
            "sectors": counts.sectors,
            "cache_sectors": counts.cache_sectors,
            "bytes": counts.bytes,
        })
    });
    let mut report = json!({
        "rows": lp.row_count(),
        "columns": lp.column_count(),
        "entries": lp.entry_count(),
        "image": gpu.program.image.name,
        "passes": passes.collect::<Value>(),
        "bytes": counts[0].bytes + counts[1].bytes,
        "assumed_ns": predicted(Card::A100),
        "predicted_ns": predicted(card),
    });
    if request.rounds > 0 {
        let watch = Stopwatch::new(&gpu, request.rounds)?;
        let plain = Graph::record(&gpu, || device.queue_iterations(CHECK_INTERVAL))?;
        let plain = watch.nanoseconds(|| plain.launch())?;
        let checked = watch.nanoseconds(|| device.iterate(CHECK_INTERVAL))?;
        report["iteration_ns"] = (plain / f64::from(CHECK_INTERVAL)).into();
        report["check_ns"] = (checked - plain).into();
        report["is_finite"] = device.measure()?.is_finite().into();
    }
    Ok(report)
}
