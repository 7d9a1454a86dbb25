use cuda_sim::{Code, Config};

use crate::{Rig, driver, ptx};

const INCREMENT: &str = "ld.global.u32 %r, [%own]; add.s32 %r, %r, 1; st.global.u32 [%own], %r";

#[test]
fn modules_that_could_not_run_do_not_load() {
    for unknown in
        ["sin.approx.f32 %r, %t", "add.f32 %r, %t, %t", "bra NOWHERE", "mov.u32 %r, %tid.y"]
    {
        assert_eq!(driver("").load_module(&ptx(unknown)), Err(Code::InvalidPtx), "{unknown}");
    }
    assert_eq!(driver("driver=11080").load_module(&ptx("")), Err(Code::UnsupportedPtxVersion));
    assert_eq!(driver("capability=61").load_module(&ptx("")), Err(Code::InvalidPtx));
    assert!("memroy=1".parse::<Config>().is_err());
}

#[test]
fn memory_is_limited_and_copies_are_checked() {
    let mut driver = driver("memory=100");
    let buffer = driver.allocate(60).unwrap();
    assert_eq!(driver.allocate(60), Err(Code::OutOfMemory));
    assert_eq!(driver.allocate(0), Err(Code::InvalidValue));
    assert_eq!(driver.upload(buffer + 1, &[0; 60], 0), Err(Code::InvalidValue));
    assert_eq!(driver.download(&mut [0; 4], buffer, 0), Err(Code::InvalidValue));
    assert_eq!(driver.free(buffer + 4), Err(Code::InvalidValue));
    assert_eq!([driver.free(buffer), driver.free(buffer)], [Ok(()), Err(Code::InvalidValue)]);
    assert!(driver.allocate(100).is_ok());
}

#[test]
fn a_launch_has_a_valid_shape() {
    for shape in [(0, 32), (1, 0), (1, 65), (1 << 31, 32)] {
        assert_eq!(Rig::new("", "").launch(shape), Err(Code::InvalidValue));
    }
}

#[test]
fn a_failed_kernel_is_reported_later_and_for_good() {
    let mut rig = Rig::new("fail-launch=2", INCREMENT);
    rig.launch((1, 1)).unwrap();
    assert_eq!(rig.words().unwrap()[0], 1);
    assert_eq!(rig.launch((1, 1)), Ok(()));
    assert_eq!(rig.driver.synchronize(rig.stream), Err(Code::LaunchFailed));
    assert_eq!(rig.words(), Err(Code::LaunchFailed));
}

#[test]
fn a_graph_runs_later_with_the_arguments_it_was_given_and_is_counted() {
    let mut rig = Rig::new("", INCREMENT);
    rig.driver.begin_capture(rig.stream).unwrap();
    (0..3).for_each(|_| rig.launch((1, 2)).unwrap());
    let graph = rig.driver.end_capture(rig.stream).unwrap();
    let graph = rig.driver.instantiate(graph).unwrap();
    assert_eq!(rig.words().unwrap()[..3], [0, 1, 2]);
    (0..2).for_each(|_| rig.driver.launch_graph(graph, rig.stream).unwrap());
    assert_eq!(rig.words().unwrap()[..3], [6, 7, 2]);
    let names =
        ["launches", "test", "graph launches", "graphs built", "bytes to device", "bytes to host"];
    assert_eq!(names.map(|name| rig.driver.counter(name).unwrap()), [6, 6, 2, 1, 256, 512]);
}

#[test]
fn waiting_during_a_capture_ends_it() {
    let mut rig = Rig::new("", "");
    assert_eq!(rig.driver.begin_capture(0), Err(Code::CaptureUnsupported));
    rig.driver.begin_capture(rig.stream).unwrap();
    assert_eq!(rig.driver.synchronize(rig.stream), Err(Code::CaptureUnsupported));
    assert_eq!(rig.launch((1, 1)), Err(Code::CaptureInvalidated));
    assert_eq!(rig.driver.end_capture(rig.stream), Err(Code::CaptureInvalidated));
}

#[test]
fn captures_fail_from_the_one_that_is_named() {
    let mut rig = Rig::new("fail-capture=2", INCREMENT);
    for expected in [Ok(()), Err(Code::CaptureInvalidated), Err(Code::CaptureInvalidated)] {
        rig.driver.begin_capture(rig.stream).unwrap();
        assert_eq!(rig.launch((1, 1)), expected);
        assert_eq!(rig.driver.end_capture(rig.stream).map(drop), expected);
    }
    assert_eq!(rig.run().unwrap()[0], 1);
}

#[test]
fn memory_is_freed_only_after_a_wait_for_the_stream_that_used_it() {
    let mut rig = Rig::new("", INCREMENT);
    rig.launch((1, 1)).unwrap();
    let (unused, other_stream) = (rig.driver.allocate(8).unwrap(), rig.driver.create_stream());
    assert_eq!(rig.driver.free(unused), Ok(()));
    rig.driver.synchronize(other_stream).unwrap();
    assert_eq!(rig.driver.free(rig.buffer), Err(Code::InvalidValue));
    rig.driver.synchronize(rig.stream).unwrap();
    rig.driver.upload(rig.buffer, &[0; 4], rig.stream).unwrap();
    assert_eq!(rig.driver.free(rig.buffer), Err(Code::InvalidValue));
    rig.driver.synchronize(rig.stream).unwrap();
    assert_eq!(rig.driver.free(rig.buffer), Ok(()));
}

#[test]
fn a_wait_fails_if_the_source_of_an_upload_has_changed() {
    for (settings, changes, expected) in [
        ("", false, Ok(())),
        ("", true, Err(Code::IllegalAddress)),
        ("eager-uploads=1", true, Ok(())),
    ] {
        let (mut rig, mut source) = (Rig::new(settings, ""), vec![1_u8; 8]);
        rig.driver.upload(rig.buffer, &source, rig.stream).unwrap();
        rig.driver.watch(&source, rig.stream);
        std::hint::black_box(&mut source)[7] += u8::from(changes);
        // The source is read again through /proc.
        if cfg!(target_os = "linux") {
            assert_eq!(rig.driver.synchronize(rig.stream), expected);
        }
    }
}

#[test]
fn a_race_between_blocks_shows_in_another_order() {
    let winner = |settings| {
        let mut rig = Rig::new(settings, "mov.u32 %r, %ctaid.x; st.global.u32 [%own], %r");
        let mut once = |_| rig.launch((50, 1)).and_then(|()| rig.words()).unwrap()[0];
        [0, 1].map(&mut once)
    };
    assert_eq!(["block-order=0", "block-order=1"].map(winner), [[49, 49], [0, 0]]);
    let [first, second] = winner("");
    assert_ne!(first, second);
}

#[test]
fn trips_and_sectors_are_counted_and_predict_a_time() {
    let together = "ld.global.u32 %a, [%own]; ld.global.u32 %b, [%base]; add.s32 %r, %a, %b";
    let chained = "ld.global.u32 %a, [%own]; and.b32 %i, %a, 56; mul.wide.u32 %o, %i, 4;
                   add.s64 %p, %base, %o; ld.global.u32 %r, [%p]";
    // Each warp's own words fill four sectors, which it reads and writes.
    for (loads, expected) in
        [(together, [1, 2, 18, 16, 512, 1100]), (chained, [2, 4, 24, 16, 512, 1200])]
    {
        let settings = "report=1,launch-ns=1000,cache-trip-ns=100";
        let mut rig = Rig::new(settings, &format!("{loads}; st.global.u32 [%own], %r"));
        rig.launch((1, 64)).unwrap();
        let names = [
            "longest chain",
            "trips",
            "sectors",
            "cache sectors",
            "bytes",
            "predicted nanoseconds",
        ];
        assert_eq!(
            names.map(|name| rig.driver.counter(&format!("test {name}")).unwrap()),
            expected
        );
    }
}

#[test]
fn a_loop_takes_the_trips_of_its_machine_code() {
    let chain = |settings| {
        let turns = "mov.u32 %n, 0; LOOP:; ld.global.u32 %a, [%own]; mul.wide.u32 %o, %a, 4;
                     add.s64 %p, %base, %o; ld.global.u32 %r, [%p]; add.s32 %n, %n, 1;
                     add.s32 %r, %r, 1; setp.lt.u32 %more, %n, 5; @%more bra LOOP";
        let mut rig = Rig::new(settings, turns);
        rig.launch((1, 32)).unwrap();
        rig.driver.counter("test longest chain").unwrap()
    };
    assert_eq!(["report=1", "report=1,loop-trips=3"].map(chain), [10, 15]);
}

/// The headers of a cubin for sm_86 with one kernel, `test`.
fn cubin() -> Vec<u8> {
    let mut image = vec![0; 128];
    image[..4].copy_from_slice(b"\x7fELF");
    // The machine, the capability, the table of one section, and the offset of the names.
    for (offset, value) in [(18, 190), (48, 86), (40, 64), (58, 64), (60, 1), (64 + 24, 128)] {
        image[offset] = value;
    }
    [image, b".text.test\0".to_vec()].concat()
}

#[test]
fn a_cubin_loads_on_later_minor_versions_and_needs_no_compiler() {
    let load = |settings| driver(settings).load_cubin(&cubin(), &ptx("")).map(drop);
    assert_eq!(["capability=86", "capability=89,jit=0"].map(load), [Ok(()); 2]);
    assert_eq!(["capability=80", "capability=90"].map(load), [Err(Code::NoBinaryForGpu); 2]);
    assert_eq!(load("capability=86,cubins=0"), Err(Code::InvalidImage));
    let mut driver = driver("capability=86,jit=0");
    assert_eq!(driver.load_module(&ptx("")), Err(Code::JitCompilerNotFound));
    assert_eq!(driver.load_cubin(&cubin()[..130], &ptx("")), Err(Code::InvalidImage));
    let other_kernel = ptx("").replace("test(", "other(");
    assert_eq!(driver.load_cubin(&cubin(), &other_kernel), Err(Code::InvalidImage));
}

#[test]
fn instructions_that_never_run_are_counted() {
    let mut rig = Rig::new("", "setp.lt.u32 %p, %t, 9; @%p ret; mov.u32 %r, 1");
    for (threads, left) in [(9, 2), (10, 0)] {
        rig.launch((1, threads)).unwrap();
        assert_eq!(rig.driver.counter("instructions never run"), Some(left));
    }
}
