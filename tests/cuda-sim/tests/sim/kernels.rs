use crate::{Rig, run};

#[track_caller]
fn assert_caught(body: &str, words: &str) {
    let diagnosis = run(body).unwrap_err();
    assert!(
        diagnosis.starts_with("test, block 0, line") && diagnosis.contains(words),
        "{diagnosis}"
    );
}

#[test]
fn bad_addresses_are_caught() {
    assert!(run("st.global.u32 [%own+4], %t").is_ok());
    assert_caught("st.global.u32 [%own+8], %t", "out of bounds");
    assert_caught("ld.global.u32 %r, [%base+260]", "out of bounds");
    assert_caught("ld.global.u32 %r, [%own+-4]", "not a device pointer");
    assert_caught("ld.global.u32 %r, [%at]", "not a device pointer");
    assert_caught("ld.global.u32 %r, [%own+2]", "misaligned");
    assert_caught("ld.global.v2.u32 {%a, %b}, [%base+4]", "misaligned");
    assert_caught("st.shared.u32 [%slot+4], %t", "out of bounds");
    assert_caught("ld.param.u64 %r, [buffer+8]", "no such parameter");
}

#[test]
fn a_use_after_free_is_caught() {
    let mut rig = Rig::new("", "ld.global.u32 %r, [%own]");
    rig.driver.free(rig.buffer).unwrap();
    rig.driver.allocate(1000).unwrap();
    rig.launch((1, 1)).unwrap();
    assert!(rig.driver.diagnosis.contains("was freed"));
}

#[test]
fn uninitialised_reads_are_caught() {
    assert_caught("ld.global.u32 %r, [%own+4]", "256..260 of an allocation of 260 are uninit");
    assert_caught("ld.shared.u32 %r, [%slot]", "uninitialised");
    let partly = "setp.lt.u32 %p, %t, 40; @%p mov.u32 %r, 1; add.s32 %r, %r, 1";
    assert!(run(&format!("{partly}; @%p st.global.u32 [%own], %r")).is_ok());
    assert!(run(&format!("{partly}; selp.b32 %r, %r, 0, %p; st.global.u32 [%own], %r")).is_ok());
    assert_caught(&format!("{partly}; st.global.u32 [%own], %r"), "a stored value depends");
    assert_caught("ld.global.u32 %r, [%nowhere]", "an address depends");
    assert_caught("setp.eq.s32 %p, %r, 0; @%p ret", "a predicate depends");
}

#[test]
fn writing_what_is_loaded_as_read_only_is_caught() {
    assert!(run("ld.global.u32 %r, [%own]; st.global.u32 [%own], %r").is_ok());
    assert_caught("ld.global.nc.u32 %r, [%own]; st.global.u32 [%own], %r", "read-only");
}

#[test]
fn missing_fences_are_caught() {
    let signal = |before: &str, after: &str| {
        format!(
            "st.global.u32 [%own], 0; {before}; atom.global.inc.u32 %r, [%base], 99; {after};
             ld.global.cg.u32 %r, [%own]"
        )
    };
    assert_eq!(run(&signal("membar.gl", "membar.gl")).unwrap()[..2], [64, 0]);
    assert_caught(&signal("", "membar.gl"), "from the store before it");
    assert_caught(&signal("membar.gl", ""), "from the atomic operation before it");
}

#[test]
fn missing_barriers_are_caught() {
    let reverse = |first: &str, second: &str| {
        format!(
            "st.shared.u32 [%slot], %t; {first}; sub.s64 %other, 252, %slot;
             ld.shared.u32 %r, [%other]; {second}; st.shared.u32 [%slot], 0;
             st.global.u32 [%own], %r"
        )
    };
    assert_eq!(run(&reverse("bar.sync 0", "bar.sync 0")), Ok((0..64).rev().collect()));
    assert_caught(&reverse("", "bar.sync 0"), "uninitialised");
    assert_caught(&reverse("bar.sync 0", ""), "no barrier since another thread");
    let overwrite = "ld.shared.u32 %r, [words]; st.shared.u32 [%slot], 0";
    assert_caught(&format!("st.shared.u32 [%slot], %t; bar.sync 0; {overwrite}"), "thread read");
    assert_caught("st.shared.u32 [%slot], %t; ld.shared.u32 %r, [words]", "another thread wrote");
    assert_caught("st.shared.u32 [words], %t", "another thread wrote");
}

#[test]
fn divergent_barriers_are_caught() {
    let below = |threads| format!("setp.lt.u32 %p, %t, {threads}; @%p bra END; bar.sync 0; END:");
    assert_caught(&below(5), "only lanes 0xffffffe0 reach a barrier");
    assert_caught(&below(32), "only 1 of 2 warps reach a barrier");
    assert_caught(&format!("{}; bar.sync 0", below(32)), "only 1 of 2 warps");
}

#[test]
fn bad_shuffles_are_caught() {
    let shuffle = |mask: &str| format!("shfl.sync.bfly.b32 %r|%q, %t, 16, 31, {mask}");
    let odd_half = "and.b32 %h, %t, 16; setp.ne.s32 %p, %h, 0";
    assert_caught(
        &format!("{odd_half}; @%p ret; {}", shuffle("-1")),
        "lane 16, which takes no part",
    );
    assert_caught(&format!("{odd_half}; @!%p {}", shuffle("0xffff")), "takes no part");
    assert_caught(&shuffle("0xfffffffe"), "lane 0 is not in its own shuffle's mask");
    let apart = format!("{odd_half}; @%p bra WAIT; {}; WAIT:; bar.sync 0", shuffle("-1"));
    assert_caught(&apart, "only lanes 0x0000ffff reach a shuffle");
}
