//! Records where the MPI library is, so that the command finds it without `LD_LIBRARY_PATH`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(feature = "mpi")]
    record_mpi_folders();
}

/// `mpicc` would pass these folders as run paths, but the `mpi` crate keeps only its `-L` flags.
#[cfg(feature = "mpi")]
fn record_mpi_folders() {
    for variable in ["MPI_PKG_CONFIG", "CRAY_MPICH_DIR", "MPICC"] {
        println!("cargo::rerun-if-env-changed={variable}");
    }
    // Windows has no run paths. If the probe fails, the `mpi` crate's own build says why.
    let is_unix = std::env::var_os("CARGO_CFG_UNIX").is_some();
    let Some(library) = build_probe_mpi::probe().ok().filter(|_| is_unix) else { return };
    for folder in library.lib_paths {
        // `-Wl,` would split a path at its commas.
        for argument in ["-Xlinker", "-rpath", "-Xlinker", &folder.to_string_lossy()] {
            println!("cargo::rustc-link-arg={argument}");
        }
    }
}
