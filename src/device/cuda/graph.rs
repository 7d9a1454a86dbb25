//! Recorded launches, which one call queues again.

use std::ptr::null_mut;

use cudarc::driver::sys::{CUgraphExec, CUstreamCaptureMode};

use super::driver::call;
use super::gpu::Gpu;
use crate::Result;

pub(super) struct Graph {
    gpu: Gpu,
    handle: CUgraphExec,
}

impl Graph {
    /// Records the launches of `work`, without running them.
    pub fn record(gpu: &Gpu, work: impl FnOnce() -> Result<()>) -> Result<Self> {
        // Solves on other threads must stay free to allocate.
        let mode = CUstreamCaptureMode::CU_STREAM_CAPTURE_MODE_THREAD_LOCAL;
        let (stream, mut template, mut handle) = (gpu.stream(), null_mut(), null_mut());
        // SAFETY: the stream is live, and the template is used only between its making and its end.
        unsafe {
            gpu.call("recording a graph", || call!(cuStreamBeginCapture_v2(stream, mode)))?;
            let recorded = work();
            // Even a failed capture must be ended, or the stream refuses all later work.
            gpu.call("recording a graph", || call!(cuStreamEndCapture(stream, &mut template)))?;
            let build = || call!(cuGraphInstantiateWithFlags(&mut handle, template, 0));
            let built = recorded.and_then(|()| gpu.call("building a graph", build));
            let _ = gpu.call("freeing a graph", || call!(cuGraphDestroy(template)));
            built.map(|()| Self { gpu: gpu.clone(), handle })
        }
    }

    pub fn launch(&self) -> Result<()> {
        let stream = self.gpu.stream();
        // SAFETY: whoever recorded the launches keeps their buffers for as long as the graph.
        self.gpu.call("a kernel launch", || unsafe { call!(cuGraphLaunch(self.handle, stream)) })
    }
}

impl Drop for Graph {
    fn drop(&mut self) {
        // SAFETY: nothing else holds the handle, and the driver lets a running graph finish.
        let destroy = || unsafe { call!(cuGraphExecDestroy(self.handle)) };
        let _ = self.gpu.call("freeing a graph", destroy);
    }
}
