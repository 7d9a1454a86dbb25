//! Gives the shared library the name under which programs load it.

use std::env;

/// The ABI only ever grows, so its number does not follow the version. `install` has it too.
const ABI: u32 = 0;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if env::var("CARGO_CFG_TARGET_VENDOR").is_ok_and(|vendor| vendor == "apple") {
        let name = format!("libpeaceman.{ABI}.dylib");
        println!("cargo::rustc-link-arg-cdylib=-Wl,-install_name,@rpath/{name}");
        link_in_target_folder(&name, "libpeaceman.dylib");
    } else if env::var_os("CARGO_CFG_UNIX").is_some() {
        let name = format!("libpeaceman.so.{ABI}");
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,{name}");
        // A freed solver's workers may still be ending, so `dlclose` must not unmap their code.
        println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
        link_in_target_folder(&name, "libpeaceman.so");
    }
}

/// Lets a program that was linked against Cargo's own output find it. Installing does not need it.
#[cfg(unix)]
fn link_in_target_folder(name: &str, library: &str) {
    let output = std::path::PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    if let Some(folder) = output.ancestors().nth(3) {
        let _ = std::os::unix::fs::symlink(library, folder.join(name));
    }
}

#[cfg(not(unix))]
fn link_in_target_folder(_: &str, _: &str) {}
