//! Which of its machine's GPUs a rank takes.

use crate::device::choice::{cuda_devices, wgpu_devices};
use crate::{DeviceChoice, DeviceInfo};

/// The device of a rank, given that of the first rank on each machine. A driver lists only what
/// `CUDA_VISIBLE_DEVICES` allows, so a rank that is shown one GPU takes that one.
pub(in crate::device) fn own_device(first: DeviceChoice, local_rank: usize) -> DeviceChoice {
    let listed = match first {
        DeviceChoice::Cuda(_) => cuda_devices(),
        DeviceChoice::Wgpu(_) => wgpu_devices(),
        DeviceChoice::Auto | DeviceChoice::Cpu => return first,
    };
    // If there is no such device, opening it says why.
    listed.ok().and_then(|listed| deal(&listed, first, local_rank)).unwrap_or(first)
}

/// Assigns `first` and the devices like it that follow, in rotation. wgpu lists a card once
/// for each graphics API, and software adapters too, so those do not count as more cards.
pub(super) fn deal(
    listed: &[DeviceInfo],
    first: DeviceChoice,
    local_rank: usize,
) -> Option<DeviceChoice> {
    let family = |info: &DeviceInfo| (info.kind, info.driver.split(',').next().map(str::to_owned));
    let listed = &listed[listed.iter().position(|info| info.id == first)?..];
    let alike = listed.iter().filter(|info| family(info) == family(&listed[0]));
    alike.cycle().nth(local_rank).map(|info| info.id)
}
