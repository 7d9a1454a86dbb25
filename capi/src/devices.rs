//! The list of devices.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use crate::arguments::{create, position, required, string, write_text};
use crate::error::{Result, guarded};
use crate::fields::Fields;

/// A list of devices, which never changes.
pub struct Devices(Vec<Fields>);

fn device(devices: Option<&Devices>, index: i64) -> Result<&Fields> {
    let list = &required("devices", devices)?.0;
    Ok(&list[position(index, list.len(), "devices")?])
}

/// Lists the devices that a solve can use, with the CPU first, and gives their `count`. This starts
/// the GPU drivers.
///
/// The caller frees `*devices` with peaceman_devices_free.
#[unsafe(no_mangle)]
extern "C" fn peaceman_devices_list(
    devices: Option<&mut MaybeUninit<*mut Devices>>,
    count: Option<&mut MaybeUninit<i64>>,
) -> i32 {
    let make = || {
        let count = required("count", count)?;
        let found = peaceman::devices().devices;
        count.write(found.len() as i64);
        Ok(Devices(found.iter().map(|device| Fields::new("the device", device)).collect()))
    };
    guarded(|| create("devices", devices, make))
}

/// Gives a device's "supports_f64", as 0 or 1, or its "memory" in bytes, which is
/// PEACEMAN_ERROR_ABSENT where the driver does not tell.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_devices_get_number(
    devices: Option<&Devices>,
    index: i64,
    name: *const c_char,
    value: Option<&mut MaybeUninit<f64>>,
) -> i32 {
    guarded(|| {
        // SAFETY: the caller gives a string.
        let name = unsafe { string("name", name) }?;
        required("value", value)?.write(device(devices, index)?.number(name)?);
        Ok(())
    })
}

/// Copies a device's "id", "name", "kind" or "driver" into `text`. The id is the value of the setting
/// "device" that selects it.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_devices_get_text(
    devices: Option<&Devices>,
    index: i64,
    name: *const c_char,
    text: *mut c_char,
    capacity: i64,
    size: Option<&mut MaybeUninit<i64>>,
) -> i32 {
    guarded(|| {
        let fields = device(devices, index)?;
        // SAFETY: the caller gives a string, and room for `capacity` bytes.
        unsafe { write_text(fields.text(string("name", name)?)?, text, capacity, size) }
    })
}

/// Frees a list of devices, or does nothing with NULL.
#[unsafe(no_mangle)]
extern "C" fn peaceman_devices_free(devices: Option<Box<Devices>>) -> i32 {
    guarded(|| {
        drop(devices);
        Ok(())
    })
}
