//! Choosing and loading the kernels: machine code where there is some, and otherwise PTX.

use std::collections::BTreeMap;
use std::ffi::{CString, c_void};
use std::io::Read;
use std::ptr::null_mut;

use cudarc::driver::sys::CUfunction;

use super::driver::{Code, call};
use crate::{Error, Result};

/// With the zero that ends a C string.
const PTX: &str = concat!(include_str!("../../../kernels/peaceman.ptx"), "\0");
/// `ptx`, or a file with another build of the same kernels.
const IMAGE_VARIABLE: &str = "PEACEMAN_CUDA_IMAGE";

/// The compressed machine code for a major compute capability. It serves every minor one.
fn packed_cubin(major: i32) -> Option<&'static [u8]> {
    Some(match major {
        7 => include_bytes!("../../../kernels/cubins/sm_70.cubin.xz"),
        8 => include_bytes!("../../../kernels/cubins/sm_80.cubin.xz"),
        9 => include_bytes!("../../../kernels/cubins/sm_90.cubin.xz"),
        10 => include_bytes!("../../../kernels/cubins/sm_100.cubin.xz"),
        12 => include_bytes!("../../../kernels/cubins/sm_120.cubin.xz"),
        _ => return None,
    })
}

fn cubin(major: i32) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    lzma_rust2::XzReader::new(packed_cubin(major)?, false).read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

pub(super) fn kernel_names() -> impl Iterator<Item = &'static str> {
    PTX.lines().filter_map(|line| line.strip_prefix(".visible .entry ")?.strip_suffix('('))
}

/// Loaded kernels.
pub(super) struct Image {
    /// As in `sm_80` or `ptx`.
    pub name: String,
    /// Why the driver would not load the cubin for its card.
    pub refusal: Option<Code>,
    kernels: BTreeMap<&'static str, CUfunction>,
}

impl Image {
    /// Loads into the current context, that of device `index`. A cubin spares the driver's compiler,
    /// which is slow and may be missing. PTX serves any GPU.
    pub fn load(index: usize, major: i32) -> Result<Self> {
        let ptx = || Self::from_bytes("ptx".into(), PTX.into());
        let loaded = match std::env::var_os(IMAGE_VARIABLE) {
            Some(name) if name == "ptx" => ptx(),
            Some(path) => {
                let unread = |error| {
                    let given = format!("{path:?} ({error})");
                    Error::setting(IMAGE_VARIABLE, given, "ptx, or a file of PTX or machine code")
                };
                let bytes = std::fs::read(&path).map_err(unread)?;
                Self::from_bytes(path.to_string_lossy().into_owned(), bytes)
            }
            None => cubin(major).map_or_else(ptx, |cubin| {
                Self::from_bytes(format!("sm_{major}0"), cubin)
                    .or_else(|code| ptx().map(|image| Self { refusal: Some(code), ..image }))
            }),
        };
        loaded.map_err(|code| code.into_error(index, "loading the kernels"))
    }

    fn from_bytes(name: String, mut bytes: Vec<u8>) -> Result<Self, Code> {
        // PTX must end with a zero, and the headers of a cubin must be aligned.
        bytes.push(0);
        let (words, mut module) = (bytemuck::pod_collect_to_vec::<u8, u64>(&bytes), null_mut());
        // SAFETY: the image is a C string or an ELF file, which the driver copies. Whoever names
        // another file vouches for it, as for any code that a process is told to load.
        unsafe { call!(cuModuleLoadData(&mut module, words.as_ptr().cast::<c_void>())) }?;
        let find = |name: &'static str| {
            let (text, mut found) = (CString::new(name).map_err(|_| Code::NOT_FOUND)?, null_mut());
            // SAFETY: the module is loaded, and the name is a C string.
            unsafe { call!(cuModuleGetFunction(&mut found, module, text.as_ptr())) }?;
            Ok((name, found))
        };
        // A driver that loads lazily may refuse a kernel only when it is asked for.
        let kernels = kernel_names().map(find).collect::<Result<_, _>>().inspect_err(|_| {
            // SAFETY: none of the module's functions is kept.
            let _ = unsafe { call!(cuModuleUnload(module)) };
        })?;
        Ok(Self { name, refusal: None, kernels })
    }

    pub fn kernel(&self, name: &str) -> Result<CUfunction, Code> {
        self.kernels.get(name).copied().ok_or(Code::NOT_FOUND)
    }
}
