//! The driver's streams: launches, waits, captures and graphs.

use crate::code::Result;
use crate::launch::Launch;
use crate::{Code, Driver};

#[derive(Default)]
pub(crate) enum Stream {
    #[default]
    Running,
    Capturing(Vec<Launch>),
    Invalidated,
}

impl Driver {
    /// `cuLaunchKernel` in one dimension. `argument(index, bytes)` fills in each argument.
    pub fn launch(
        &mut self,
        function: u64,
        (blocks, threads): (u32, u32),
        stream: u64,
        argument: &dyn Fn(usize, &mut [u8]),
    ) -> Result {
        let kernel = &self.functions.get(&function).ok_or(Code::InvalidHandle)?.kernel;
        if !(1..1 << 31).contains(&blocks) || !(1..=kernel.most_threads).contains(&threads) {
            return Err(Code::InvalidValue);
        }
        let mut parameters = vec![0; kernel.parameters.last().map_or(0, |span| span.end)];
        for (index, span) in kernel.parameters.iter().enumerate() {
            argument(index, &mut parameters[span.clone()]);
        }
        self.queue(&Launch { function, blocks, threads, parameters }, stream)
    }

    fn queue(&mut self, launch: &Launch, stream: u64) -> Result {
        match self.stream(stream)? {
            Stream::Capturing(launches) => launches.push(launch.clone()),
            Stream::Invalidated => return Err(Code::CaptureInvalidated),
            Stream::Running => self.execute(launch, stream)?,
        }
        Ok(())
    }

    /// A kernel's failure is not this call's: the next one learns of it.
    fn execute(&mut self, launch: &Launch, stream: u64) -> Result {
        if self.failure.is_some() {
            return Ok(());
        }
        self.memory.begin_work(stream);
        let number = self.count("launches", 1);
        let function = self.functions.get_mut(&launch.function).ok_or(Code::InvalidHandle)?;
        let outcome = match number == self.config.fail_launch {
            true => Err(format!("launch {number} fails, as asked")),
            false => {
                function.run(launch, (number, self.is_counting), &self.config, &mut self.memory)
            }
        };
        match outcome {
            Ok(counts) => {
                let nanoseconds = self.config.card.nanoseconds(&counts);
                function.add_counts(&counts, nanoseconds);
                self.predicted += nanoseconds;
            }
            Err(fault) => {
                self.failure = Some(self.refuse(Code::new(self.config.fail_code as u32), fault));
            }
        }
        Ok(())
    }

    fn stream(&mut self, stream: u64) -> Result<&mut Stream> {
        self.streams.get_mut(&stream).ok_or(Code::InvalidHandle)
    }

    /// `cuStreamCreate`.
    pub fn create_stream(&mut self) -> u64 {
        let handle = self.handle();
        self.streams.insert(handle, Stream::Running);
        handle
    }

    /// `cuStreamDestroy`.
    pub fn destroy_stream(&mut self, stream: u64) -> Result {
        self.streams.remove(&stream).map(drop).ok_or(Code::InvalidHandle)
    }

    /// `cuStreamSynchronize`.
    pub fn synchronize(&mut self, stream: u64) -> Result {
        self.require_running(stream)?;
        self.wait(stream, self.memory.last_work())
    }

    pub(crate) fn wait(&mut self, stream: u64, work: u64) -> Result {
        self.count("waits", 1);
        self.predicted += self.config.card.wait;
        self.awaited(stream, work)
    }

    /// Only launches can be captured here, so a wait or a copy ends a capture.
    pub(crate) fn require_running(&mut self, stream: u64) -> Result {
        let stream = self.stream(stream)?;
        if !matches!(stream, Stream::Running) {
            *stream = Stream::Invalidated;
            return Err(Code::CaptureUnsupported);
        }
        self.failure.map_or(Ok(()), Err)
    }

    /// `cuStreamBeginCapture`.
    pub fn begin_capture(&mut self, stream: u64) -> Result {
        let fails = (1..=self.count("captures", 1)).contains(&self.config.fail_capture);
        match self.stream(stream)? {
            _ if stream == 0 => return Err(Code::CaptureUnsupported),
            state @ Stream::Running if fails => *state = Stream::Invalidated,
            state @ Stream::Running => *state = Stream::Capturing(Vec::new()),
            _ => return Err(Code::IllegalState),
        }
        Ok(())
    }

    /// `cuStreamEndCapture`.
    pub fn end_capture(&mut self, stream: u64) -> Result<u64> {
        match std::mem::take(self.stream(stream)?) {
            Stream::Running => Err(Code::IllegalState),
            Stream::Invalidated => Err(Code::CaptureInvalidated),
            Stream::Capturing(launches) => Ok(self.add_graph(launches)),
        }
    }

    fn add_graph(&mut self, launches: Vec<Launch>) -> u64 {
        let handle = self.handle();
        self.graphs.insert(handle, launches);
        handle
    }

    /// `cuGraphInstantiate`.
    pub fn instantiate(&mut self, graph: u64) -> Result<u64> {
        let launches = self.graphs.get(&graph).ok_or(Code::InvalidValue)?.clone();
        self.count("graphs built", 1);
        Ok(self.add_graph(launches))
    }

    /// `cuGraphLaunch`.
    pub fn launch_graph(&mut self, graph: u64, stream: u64) -> Result {
        let launches = self.graphs.get(&graph).ok_or(Code::InvalidValue)?.clone();
        self.count("graph launches", 1);
        launches.iter().try_for_each(|launch| self.queue(launch, stream))
    }

    /// `cuGraphDestroy` and `cuGraphExecDestroy`.
    pub fn destroy_graph(&mut self, graph: u64) -> Result {
        self.graphs.remove(&graph).map(drop).ok_or(Code::InvalidValue)
    }
}
