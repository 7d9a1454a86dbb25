//! A solve in which every rank runs the pipeline, on its own share of the model.

use super::pipeline::Pipeline;
use super::{report, resume};
use crate::io::ModelShare;
use crate::model::Program;
use crate::phases::Context;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{Cluster, Control, Event, Interrupt, Result, Settings, Solution};

const SKIPPED: &str = "a sharded solve skips presolve, reordering, the reduced matrix \
                       and the barrier and simplex finishes, which need the whole model";
/// A share this many times the mean keeps the other ranks waiting, and takes that much more memory.
const UNEVEN: f64 = 1.5;

/// All ranks must call this with the same settings, and with the stop that they have in common.
/// Each gets the same solution, but with its own part of the vectors.
pub(crate) fn solve(
    ModelShare { program, sense, .. }: &ModelShare,
    settings: &Settings,
    (cluster, pool, stop): (&Cluster, &WorkerPool, Stop),
    mut listener: impl FnMut(&Event),
) -> Result<Solution> {
    let settings = settings.to_builder().finish(false).build()?;
    let listener = &mut |event: &Event| {
        listener(event);
        Control::Continue
    };
    let mut context = Context::new(&settings, pool, Interrupt::new(), listener);
    (context.cluster, context.stop, context.sign) = (Some(&cluster.0), stop, sense.sign());
    cluster.0.hold(&program.share);
    context.tell(Event::Notice(SKIPPED.into()));
    describe_shares(program, &mut context);
    let (start, mut policy) = match resume(program, &mut context)? {
        Some((point, policy)) => (Some(point), policy),
        None => (None, context.restart_policy(None)),
    };
    let ending =
        Pipeline::new(program, start, false, &mut None, &mut policy, &mut context).run()?;
    Ok(report::solution(program, ending, &policy, &context))
}

fn describe_shares(Program { by_column, share, .. }: &Program, context: &mut Context) {
    let entries = by_column.nonzeros() + share.by_row().map_or(0, |rows| rows.nonzeros());
    let sent = share.routes().map_or(0, |routes| routes.iter().map(|r| r.sent.len()).sum());
    let (ranks, sent) = (&share.ranks, indicatif::HumanCount(share.ranks.sum(sent) as u64));
    let largest = ranks.max(entries as f64) / ranks.sum(entries).max(1) as f64;
    context.tell(Event::Notice(format!(
        "the largest share has {:.0}% of the entries, and the ranks exchange {sent} values an \
         iteration",
        100.0 * largest
    )));
    // Only a large model is worth a warning, and it is the only kind that can be cut evenly.
    if largest * ranks.count() as f64 > UNEVEN && ranks.sum(entries) > 1_000_000 {
        let cause = "the shares are uneven: a row or a column is never split, and some are long";
        context.tell(Event::Warning(cause.into()));
    }
}
