//! Finding the driver and its devices. Nothing here makes a context, which is slow.

use std::ffi::CStr;

use cudarc::driver::sys::{CUdevice, CUdevice_attribute as Attribute};

use super::driver::{Code, call, library, require_not_lost};
use crate::{DeviceChoice, DeviceFault, DeviceInfo, DeviceKind, Error, Result};

/// CUDA 12.0, the first that loads PTX 8.0.
const OLDEST_DRIVER: i32 = 12_000;
/// The compute capability that the PTX targets.
const OLDEST_CAPABILITY: (i32, i32) = (7, 0);

pub(in crate::device) fn list() -> Result<Vec<DeviceInfo>> {
    let (version, count) = start_driver()?;
    (0..count).map(|index| Ok(describe(index, version)?.0)).collect()
}

/// The device with this number, if it can run the kernels.
pub(super) fn usable(index: usize) -> Result<DeviceInfo> {
    let (version, count) = start_driver()?;
    let id = DeviceChoice::Cuda(index);
    if index >= count {
        let reason = format!("there is no such device: the last is cuda:{}", count - 1);
        return Err(Error::device(id, DeviceFault::Unavailable, reason));
    }
    let (info, capability @ (major, minor)) = describe(index, version)?;
    if capability < OLDEST_CAPABILITY {
        let reason = format!(
            "{} has compute capability {major}.{minor}, but 7.0 or later is needed",
            info.name
        );
        return Err(Error::device(id, DeviceFault::Unsupported, reason));
    }
    Ok(info)
}

/// The driver's version, and its count of devices, which is positive.
fn start_driver() -> Result<(i32, usize)> {
    require_not_lost()?;
    library()?;
    let (mut count, mut version) = (0, 0);
    // SAFETY: the second call writes one integer.
    match unsafe { call!(cuInit(0)).and_then(|()| call!(cuDeviceGetCount(&mut count))) } {
        Ok(()) if count > 0 => {}
        Ok(()) | Err(Code::NO_DEVICE) => {
            let reason = "the NVIDIA driver sees no device";
            return Err(Error::device("cuda", DeviceFault::Unavailable, reason));
        }
        Err(code) => {
            let reason = format!("the NVIDIA driver did not start: {code}");
            return Err(Error::device("cuda", DeviceFault::Failed, reason));
        }
    }
    // SAFETY: it writes one integer.
    let known = unsafe { call!(cuDriverGetVersion(&mut version)) }.is_ok();
    if !known || version < OLDEST_DRIVER {
        let reason = format!(
            "the NVIDIA driver is too old: it offers {}, but CUDA 12.0 is needed; \
             install release 525 or later",
            driver_name(version)
        );
        return Err(Error::device("cuda", DeviceFault::Unsupported, reason));
    }
    Ok((version, count as usize))
}

fn driver_name(version: i32) -> String {
    format!("CUDA {}.{}", version / 1000, version % 1000 / 10)
}

pub(super) fn handle(index: usize) -> Result<CUdevice, Code> {
    let mut device = 0;
    // SAFETY: it writes one integer.
    unsafe { call!(cuDeviceGet(&mut device, index as i32)) }.map(|()| device)
}

pub(super) fn attribute(device: CUdevice, which: Attribute) -> Result<i32, Code> {
    let mut value = 0;
    // SAFETY: it writes one integer.
    unsafe { call!(cuDeviceGetAttribute(&mut value, which, device)) }.map(|()| value)
}

/// The major and the minor compute capability.
pub(super) fn capability(device: CUdevice) -> Result<(i32, i32), Code> {
    Ok((
        attribute(device, Attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR)?,
        attribute(device, Attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR)?,
    ))
}

/// A device, and its compute capability.
fn describe(index: usize, version: i32) -> Result<(DeviceInfo, (i32, i32))> {
    let query = || {
        let device = handle(index)?;
        let (major, minor) = capability(device)?;
        let (mut memory, mut name) = (0, [0_u8; 256]);
        // SAFETY: one writes an integer, and the other no more bytes than it is told.
        unsafe {
            call!(cuDeviceTotalMem_v2(&mut memory, device))?;
            call!(cuDeviceGetName(name.as_mut_ptr().cast(), name.len() as i32 - 1, device))?;
        }
        let name = CStr::from_bytes_until_nul(&name).unwrap_or_default();
        let name = name.to_string_lossy().into_owned();
        let simulated = name.contains("simulator");
        let info = DeviceInfo {
            id: DeviceChoice::Cuda(index),
            name,
            kind: if simulated { DeviceKind::Simulated } else { DeviceKind::Hardware },
            driver: format!("{}, sm_{major}{minor}", driver_name(version)),
            supports_f64: true,
            memory: Some(memory as u64),
        };
        Ok((info, (major, minor)))
    };
    query().map_err(|code: Code| code.into_error(index, "a query"))
}
