//! The GPUs that `auto` passes over, and what it says. Each test is given the best adapter.

use peaceman::wgpu_testing::{self, Pose};
use peaceman::{Control, DeviceChoice, Event, Lp, Precision, SettingsBuilder, Solver};

use super::{Outcome, Target, Test, covering, plain, rerun};

pub const TESTS: &[(&str, Test)] = &[
    ("says_why_it_chose", says_why_it_chose),
    ("prefers_the_cpu_to_an_integrated_gpu", prefers_the_cpu_to_an_integrated_gpu),
    ("respects_cuda_visible_devices", respects_cuda_visible_devices),
    ("keeps_to_the_memory_budget", keeps_to_the_memory_budget),
    ("leaves_a_faulty_driver_for_the_next_api", leaves_a_faulty_driver_for_the_next_api),
    ("refuses_f64_that_is_only_as_good_as_f32", refuses_f64_that_is_only_as_good_as_f32),
    ("continues_on_the_cpu_after_a_failed_submission", continues_after_a_failed_submission),
];

/// The devices that a short solve loaded, the reason given for the first, and its warnings.
#[derive(Debug, Default)]
struct Choice {
    devices: Vec<DeviceChoice>,
    reason: String,
    warnings: Vec<String>,
}

fn choose_with(
    pose: Pose,
    lp: Lp,
    settings: SettingsBuilder,
    mut at_check: impl FnMut(),
) -> Choice {
    let mut choice = Choice::default();
    wgpu_testing::pose_as(Some(pose));
    let solution = Solver::new(lp, settings.build().unwrap()).solve_with(|event| {
        match event {
            Event::Loaded { device, reason, .. } => {
                choice.devices.push(device.id);
                choice.reason += reason.as_deref().unwrap_or_default();
            }
            Event::Warning(warning) => choice.warnings.push(warning.clone()),
            Event::Progress(_) => at_check(),
            _ => {}
        }
        Control::Continue
    });
    wgpu_testing::pose_as(None);
    solution.unwrap();
    choice
}

fn choose(pose: Pose, lp: Lp) -> Choice {
    choose_with(pose, lp, plain().iteration_limit(1), || {})
}

/// Just above the threshold that `main` sets.
fn model() -> Lp {
    covering(100, 200, 100)
}

#[track_caller]
fn assert_quietly(choice: Choice, device: DeviceChoice, words: &str) {
    assert!(choice.devices == [device] && choice.warnings.is_empty(), "{choice:?}");
    assert!(choice.reason.contains(words) && !choice.reason.contains('\n'), "{choice:?}");
}

fn says_why_it_chose(target: &Target) -> Outcome {
    let discrete = Pose::default();
    assert_quietly(choose(discrete, model()), target.info.id, "the first GPU that suits");
    let small = choose(discrete, covering(30, 50, 6));
    assert_quietly(small, DeviceChoice::Cpu, "its size is 260, below 10,000");
    let named = choose_with(discrete, model(), target.settings().iteration_limit(1), || {});
    assert_eq!(named.reason, "");
    if !target.info.supports_f64 {
        let settings = plain().precision(Precision::F64).iteration_limit(1);
        let choice = choose_with(discrete, model(), settings, || {});
        assert_quietly(choice, DeviceChoice::Cpu, "has no f64");
    }
    Ok(())
}

fn prefers_the_cpu_to_an_integrated_gpu(target: &Target) -> Outcome {
    let choice = choose(Pose { integrated: true, ..Pose::default() }, model());
    assert_eq!(choice.reason.matches("wgpu:").count(), 1, "one GPU is named once: {choice:?}");
    assert_quietly(choice, DeviceChoice::Cpu, "is an integrated GPU");
    for (integrated, speed) in [(true, 1.0), (false, 20.0)] {
        wgpu_testing::pose_as(Some(Pose { integrated, ..Pose::default() }));
        let estimate = wgpu_testing::speed(target.index);
        wgpu_testing::pose_as(None);
        assert_eq!(estimate?, speed);
    }
    Ok(())
}

fn respects_cuda_visible_devices(target: &Target) -> Outcome {
    let [nvidia, amd] = [0x10de, 0x1002].map(|vendor| Pose { vendor, ..Pose::default() });
    if std::env::var_os("CUDA_VISIBLE_DEVICES").is_none() {
        assert_eq!(choose(nvidia, model()).devices, [target.info.id]);
        rerun("auto::respects_cuda_visible_devices", &[("CUDA_VISIBLE_DEVICES", "-1")]);
    } else {
        assert_quietly(choose(nvidia, model()), DeviceChoice::Cpu, "CUDA_VISIBLE_DEVICES is set");
        if !target.info.name.contains("NVIDIA") {
            assert_eq!(choose(amd, model()).devices, [target.info.id]);
        }
    }
    Ok(())
}

/// The model takes from 200 to 450 kB, by the adapter's precision.
fn keeps_to_the_memory_budget(target: &Target) -> Outcome {
    let with = |memory| choose(Pose { memory: Some(memory), ..Pose::default() }, model());
    let choice = with(150_000);
    assert_eq!(choice.devices, [DeviceChoice::Cpu]);
    assert!(choice.reason.contains("has too little memory"), "{choice:?}");
    let [warning] = &choice.warnings[..] else { panic!("{choice:?}") };
    assert!(warning.contains("the model needs") && warning.contains("135.00 kB is free"));
    // There is room for a model or two, so each solve must give its share back.
    (0..3).for_each(|_| assert_eq!(with(600_000).devices, [target.info.id]));
    Ok(())
}

fn leaves_a_faulty_driver_for_the_next_api(target: &Target) -> Outcome {
    let only_in_long_rows = ("thread] = product;", "thread] = ZERO;");
    let only_late_in_a_batch = ("now.weight *", "max(now.weight, 0.1) *");
    let only_in_overflow = ("max(unprojected", "max(clamp(unprojected, -1e6, 1e6)");
    let only_between_epochs = ("steps[i] *= given", "steps[i] /= given");
    let only_with_a_table = ("indices >> vec4<u32>(bits)", "indices >> vec4<u32>(bits + 1u)");
    let only_without = ("values_at(entries, count)", "values_at(entries.xxzw, count)");
    let has_other_api = peaceman::devices().devices.iter().any(|info| {
        matches!(info.id, DeviceChoice::Wgpu(_)) && info.driver[..2] != target.info.driver[..2]
    });
    for fault in [
        only_in_long_rows,
        only_late_in_a_batch,
        only_in_overflow,
        only_between_epochs,
        only_with_a_table,
        only_without,
    ] {
        let solve = || choose(Pose::default(), covering(3, 5000, 4200));
        let choice = wgpu_testing::miscompiling(target.index, fault, solve)?;
        let [warning] = &choice.warnings[..] else { panic!("{fault:?}: {choice:?}") };
        assert!(warning.contains("wrong results") && warning.contains("WGPU_BACKEND"), "{warning}");
        assert!(choice.reason.contains(&format!("{} failed", target.info.id)), "{choice:?}");
        assert_ne!(choice.devices, [target.info.id]);
        assert!(!has_other_api || choice.devices != [DeviceChoice::Cpu], "{choice:?}");
    }
    Ok(())
}

fn refuses_f64_that_is_only_as_good_as_f32(target: &Target) -> Outcome {
    let in_products = ("value * signed_operand[index]", "wide(f32(value * signed_operand[index]))");
    let in_roots = ("factors[i] *= ratio;", "factors[i] *= wide(f32(ratio));");
    for fault in [in_products, in_roots] {
        let solve = || choose(Pose::default(), model());
        let choice = wgpu_testing::miscompiling(target.index, fault, solve)?;
        let is_named = choice.warnings.iter().any(|warning| warning.contains("f64 is inaccurate"));
        // An adapter without f64 leaves to the host all that needs it.
        let has_f64 = target.info.supports_f64;
        assert_eq!([is_named, choice.devices != [target.info.id]], [has_f64; 2], "{choice:?}");
    }
    Ok(())
}

fn continues_after_a_failed_submission(target: &Target) -> Outcome {
    let mut checks = 0;
    let settings = plain().tolerance(1e-9).iteration_limit(192);
    let choice = choose_with(Pose::default(), model(), settings, || {
        checks += 1;
        if checks == 1 {
            wgpu_testing::fail_submission(0);
        }
    });
    assert_eq!(choice.devices, [target.info.id, DeviceChoice::Cpu]);
    assert!(
        matches!(&choice.warnings[..], [only] if only.contains("did not finish")),
        "{choice:?}"
    );
    Ok(())
}
