//! The compiled kernels, and the buffers that each one binds.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use wgpu::{BindGroupLayout, BindingType, BufferBindingType, ComputePipeline, Device};

use super::source::Kernel;
use super::vector_kernels::{MULTIPLY, Slot, VectorKernel};

const READ: BufferBindingType = BufferBindingType::Storage { read_only: true };
const WRITE: BufferBindingType = BufferBindingType::Storage { read_only: false };
const PARAMETERS: BufferBindingType = BufferBindingType::Uniform;

/// A kernel, and the layout of its group 0: its parameters, then its vectors.
type Compiled = (ComputePipeline, BindGroupLayout);

pub(super) struct Pipelines {
    /// Group 1 of the iteration: a chunk's structure, values, fixed vectors and sums.
    pub chunk: BindGroupLayout,
    /// Group 1 between epochs: a chunk's structure and values.
    pub matrix: BindGroupLayout,
    kernels: [Compiled; Kernel::ALL.len()],
    /// Each is compiled at its first use, since many solves need only some.
    vector_kernels: Mutex<HashMap<&'static str, Compiled>>,
    device: Device,
    #[cfg_attr(not(feature = "__internals"), expect(dead_code))]
    adapter: usize,
    mixed: bool,
    has_f64: bool,
}

impl Pipelines {
    pub fn new(device: &Device, adapter: usize, mixed: bool, has_f64: bool) -> Self {
        let chunk = layout(device, (0..).zip([READ, READ, READ, WRITE]));
        let matrix = layout(device, (0..).zip([READ, READ]));
        let kernels = Kernel::ALL.map(|kernel| {
            let vectors = layout(device, (0..).zip(bindings(kernel).iter().copied()));
            let source = kernel.source(mixed);
            #[cfg(feature = "__internals")]
            let source = super::injection::as_compiled(adapter, source);
            compile(
                device,
                kernel.entry_point(),
                source,
                vectors,
                kernel.multiplies().then_some(&chunk),
            )
        });
        let (device, vector_kernels) = (device.clone(), Mutex::default());
        Self { chunk, matrix, kernels, vector_kernels, device, adapter, mixed, has_f64 }
    }

    pub fn between_epochs(&self, kernel: VectorKernel) -> Compiled {
        let mut compiled = self.vector_kernels.lock().unwrap_or_else(PoisonError::into_inner);
        let compile = || {
            let access =
                |&slot: &Slot| (slot as u32, if slot.is_read_only() { READ } else { WRITE });
            let slots = kernel.slots.iter().map(access);
            let vectors = layout(&self.device, std::iter::once((0, PARAMETERS)).chain(slots));
            let source = kernel.source(self.mixed, self.has_f64);
            #[cfg(feature = "__internals")]
            let source = super::injection::as_compiled(self.adapter, source);
            let matrix = (kernel == MULTIPLY).then_some(&self.matrix);
            compile(&self.device, VectorKernel::ENTRY_POINT, source, vectors, matrix)
        };
        compiled.entry(kernel.name).or_insert_with(compile).clone()
    }

    pub fn pipeline(&self, kernel: Kernel) -> &ComputePipeline {
        &self.kernels[kernel as usize].0
    }

    pub fn vectors(&self, kernel: Kernel) -> &BindGroupLayout {
        &self.kernels[kernel as usize].1
    }
}

fn bindings(kernel: Kernel) -> &'static [BufferBindingType] {
    match kernel {
        Kernel::UpdateColumns | Kernel::UpdateRows => &[PARAMETERS, READ, WRITE, WRITE, WRITE],
        Kernel::MeasureColumns | Kernel::MeasureRows => &[PARAMETERS, READ, READ, WRITE, READ],
        Kernel::Pieces => &[PARAMETERS, WRITE],
        Kernel::Pack => &[PARAMETERS, READ, READ, WRITE],
        Kernel::CountSubmission => &[WRITE],
    }
}

fn layout(
    device: &Device,
    bindings: impl Iterator<Item = (u32, BufferBindingType)>,
) -> BindGroupLayout {
    let entry = |(binding, ty)| wgpu::BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::COMPUTE,
        ty: BindingType::Buffer {
            ty,
            has_dynamic_offset: ty == PARAMETERS,
            min_binding_size: None,
        },
        count: None,
    };
    let entries: Vec<_> = bindings.map(entry).collect();
    device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
        label: None,
        entries: &entries,
    })
}

fn compile(
    device: &Device,
    entry_point: &str,
    source: String,
    vectors: BindGroupLayout,
    chunk: Option<&BindGroupLayout>,
) -> Compiled {
    let label = Some(entry_point);
    let groups = [Some(&vectors), chunk];
    let bind_group_layouts = if chunk.is_some() { &groups[..] } else { &groups[..1] };
    let source = wgpu::ShaderSource::Wgsl(source.into());
    let layout = wgpu::PipelineLayoutDescriptor { label, bind_group_layouts, immediate_size: 0 };
    let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label,
        layout: Some(&device.create_pipeline_layout(&layout)),
        module: &device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source }),
        entry_point: label,
        compilation_options: wgpu::PipelineCompilationOptions {
            constants: &[],
            // Every kernel writes its workgroup memory before it reads it.
            zero_initialize_workgroup_memory: false,
        },
        cache: None,
    });
    (pipeline, vectors)
}
