//! Checks that `peaceman.h` is what cbindgen makes of the source, or rewrites it.

use std::path::Path;
use std::{env, fs};

use cbindgen::{Builder, Config};

#[test]
fn the_header_matches_the_source() {
    let here = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = Config::from_file(here.join("cbindgen.toml")).unwrap();
    let builder = Builder::new().with_config(config).with_src(here.join("../src/lib.rs"));
    let bindings = builder.generate().unwrap();
    let header = here.join("../include/peaceman.h");
    if env::var_os("PEACEMAN_WRITE_HEADER").is_some() {
        bindings.write_to_file(&header);
    }
    let mut generated = Vec::new();
    bindings.write(&mut generated);
    assert!(
        fs::read(header).unwrap() == generated,
        "peaceman.h is out of date: run PEACEMAN_WRITE_HEADER=1 .ci/capi"
    );
}
