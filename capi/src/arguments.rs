//! Checked access to the caller's memory. Every error names the argument.

use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;
use std::path::Path;
use std::{ptr, slice};

use crate::error::{Failure, Result};

fn null(name: &str) -> Failure {
    Failure::input(format!("{name} is a null pointer"))
}

pub(crate) fn required<T>(name: &str, pointer: Option<T>) -> Result<T> {
    pointer.ok_or_else(|| null(name))
}

/// Hands the caller a new handle, or null if `make` fails.
pub(crate) fn create<T>(
    name: &str,
    place: Option<&mut MaybeUninit<*mut T>>,
    make: impl FnOnce() -> Result<T>,
) -> Result {
    let place = required(name, place)?.write(ptr::null_mut());
    *place = Box::into_raw(Box::new(make()?));
    Ok(())
}

/// `value`, if it lies from 0 to `most`.
pub(crate) fn count(name: &str, value: i64, most: usize) -> Result<usize> {
    let count = usize::try_from(value).ok().filter(|&count| count <= most);
    count.ok_or_else(|| Failure::input(format!("{name} is {value}, but must be from 0 to {most}")))
}

/// `index`, if it is that of one of `count` items.
pub(crate) fn position(index: i64, count: usize, items: &str) -> Result<usize> {
    let position = usize::try_from(index).ok().filter(|&position| position < count);
    position
        .ok_or_else(|| Failure::input(format!("index {index} is out of range for {count} {items}")))
}

/// Refuses a wrong length before anything is read or written on its word.
pub(crate) fn check_length(name: &str, length: i64, expected: usize) -> Result {
    if usize::try_from(length) == Ok(expected) {
        return Ok(());
    }
    Err(Failure::input(format!("{name} has length {length}, but must have length {expected}")))
}

/// # Safety
/// `start` is null, or points to `length` items that stay unchanged during `'a`.
pub(crate) unsafe fn array<'a, T>(name: &str, start: *const T, length: usize) -> Result<&'a [T]> {
    if length == 0 {
        return Ok(&[]);
    }
    check_pointer(name, start)?;
    // SAFETY: the pointer is aligned and not null, and the caller vouches for the rest.
    Ok(unsafe { slice::from_raw_parts(start, length) })
}

/// A copy of a vector that must have the length `expected`.
///
/// # Safety
/// `start` is null, or points to `length` numbers.
pub(crate) unsafe fn vector(
    name: &str,
    start: *const f64,
    length: i64,
    expected: usize,
) -> Result<Vec<f64>> {
    check_length(name, length, expected)?;
    // SAFETY: the two lengths are equal.
    let values = unsafe { array(name, start, expected) }?;
    // A failed allocation would abort the caller's process.
    peaceman::require_memory(size_of_val(values))?;
    Ok(values.to_vec())
}

/// # Safety
/// `start` is null, or points to room for all of `items`, apart from them.
pub(crate) unsafe fn write_array<T: Copy>(name: &str, start: *mut T, items: &[T]) -> Result {
    if !items.is_empty() {
        check_pointer(name, start)?;
        // SAFETY: the pointer is aligned and not null, and the caller vouches for the rest.
        unsafe { start.copy_from_nonoverlapping(items.as_ptr(), items.len()) };
    }
    Ok(())
}

fn check_pointer<T>(name: &str, pointer: *const T) -> Result {
    if pointer.is_null() {
        Err(null(name))
    } else if pointer.is_aligned() {
        Ok(())
    } else {
        Err(Failure::input(format!("{name} is not aligned to {} bytes", align_of::<T>())))
    }
}

/// # Safety
/// `start` is null, or points to bytes that end in a zero and stay unchanged during `'a`.
unsafe fn bytes<'a>(name: &str, start: *const c_char) -> Result<&'a [u8]> {
    check_pointer(name, start)?;
    // SAFETY: the pointer is not null, and the caller vouches for the rest.
    Ok(unsafe { CStr::from_ptr(start) }.to_bytes())
}

/// # Safety
/// As for [`bytes`].
pub(crate) unsafe fn string<'a>(name: &str, start: *const c_char) -> Result<&'a str> {
    // SAFETY: the contract is the same.
    let bytes = unsafe { bytes(name, start) }?;
    str::from_utf8(bytes).map_err(|_| Failure::input(format!("{name} is not UTF-8")))
}

/// # Safety
/// `start` is null, or points to `length` pointers that are each as for [`bytes`].
pub(crate) unsafe fn strings(
    name: &str,
    start: *const *const c_char,
    length: usize,
) -> Result<Vec<String>> {
    // SAFETY: the contract is the same.
    unsafe {
        array(name, start, length)?.iter().map(|&one| Ok(string(name, one)?.into())).collect()
    }
}

/// # Safety
/// As for [`bytes`].
pub(crate) unsafe fn file_path<'a>(start: *const c_char) -> Result<&'a Path> {
    #[cfg(unix)]
    // SAFETY: the contract is the same.
    let path: &std::ffi::OsStr =
        std::os::unix::ffi::OsStrExt::from_bytes(unsafe { bytes("path", start) }?);
    #[cfg(not(unix))]
    // SAFETY: the contract is the same.
    let path = unsafe { string("path", start) }?;
    Ok(Path::new(path))
}

/// Returns `value` by the header's rule for text.
///
/// # Safety
/// `text` is null, or points to room for `capacity` bytes.
pub(crate) unsafe fn write_text(
    value: &str,
    text: *mut c_char,
    capacity: i64,
    size: Option<&mut MaybeUninit<i64>>,
) -> Result {
    // A zero inside would end the text early.
    let terminated = value.replace('\0', "\\0") + "\0";
    let needed = terminated.len() as i64;
    if let Some(size) = size {
        size.write(needed);
        if text.is_null() && capacity == 0 {
            return Ok(());
        }
    }
    check_pointer("text", text)?;
    if capacity < needed {
        return Err(Failure::input(format!(
            "capacity is {capacity}, but the text takes {needed} bytes"
        )));
    }
    // SAFETY: the text fits the capacity.
    unsafe { write_array("text", text.cast(), terminated.as_bytes()) }
}
