//! `solve --distributed --sharded` under mpirun.

use std::time::Duration;

use super::{assert_one_error, finish, optimum, run, signal, start};
use crate::harness::{Done, ENDLESS, Folder, assert_near, keys};

fn sharded(folder: &Folder, ranks: usize, arguments: &str) -> Done {
    run(folder, ranks, &format!("{arguments} --sharded"))
}

/// A folder that also holds `flow.pmb`.
fn with_flow() -> Folder {
    let folder = Folder::with_flow();
    folder.run("convert flow.mps flow.pmb").exits(0);
    folder
}

#[test]
fn one_to_four_ranks_reach_the_answer_of_one_process_with_adaptive_steps() {
    let folder = with_flow();
    let alone = "solve flow.pmb --json --no-presolve --no-finish";
    let adaptive = folder.run(&format!("{alone} --solution alone.json")).exits(0);
    let fixed = folder.run(&format!("{alone} --no-active-set --solution alone.sol")).exits(0);
    for (ranks, file) in [(1, "flow.json"), (2, "flow.sol"), (3, "flow.sol"), (4, "flow.json")] {
        let done = sharded(&folder, ranks, &format!("flow.pmb --solution {file}")).exits(0);
        assert_near(&done.json()["objective"], adaptive.json()["objective"].as_f64().unwrap());
        assert!(done.iterations() < fixed.iterations(), "{done:#?} {fixed:#?}");
        assert_eq!(done.log.matches("skips presolve").count(), 1);
        folder.run(&format!("verify flow.mps {file}")).exits(0).prints("optimal");
    }
    // But for their numbers, the files are those of one process.
    assert_eq!(keys(&folder.json("flow.json")), keys(&folder.json("alone.json")));
    let words = |name| -> Vec<String> {
        let is_text = |word: &&str| word.parse::<f64>().is_err();
        folder.read(name).split([' ', '\n']).filter(is_text).map(str::to_owned).collect()
    };
    assert_eq!(words("flow.sol"), words("alone.sol"));
}

#[test]
fn quadratic_programs_and_unscaled_runs_reach_the_answer_of_one_process() {
    let folder = Folder::new();
    folder.run("generate portfolio --nonzeros 2000 --seed 1 portfolio.pmb").exits(0);
    let objective = "[ 2 a^2 + 3 a * b + 2 b^2 + 3 b * c + 4 c^2 + d^2 ] / 2 - a - 3 c + d";
    folder.write(
        "coupled.lp",
        format!("min\n {objective}\nst\n a + b + c + d >= 2\n a - d <= 1\nend\n"),
    );
    folder.run("convert coupled.lp coupled.pmb").exits(0);
    folder.run("generate transport --nonzeros 500 --seed 1 transport.pmb").exits(0);
    for (model, ranks, flag) in [
        ("portfolio", 3, ""),
        ("coupled", 2, ""),
        ("coupled", 4, ""),
        ("transport", 2, " --no-scaling"),
    ] {
        let model = format!("{model}.pmb");
        let done =
            sharded(&folder, ranks, &format!("{model} --solution answer.json{flag}")).exits(0);
        assert_near(&done.json()["objective"], optimum(&folder, &model));
        folder.run(&format!("verify {model} answer.json")).exits(0).prints("optimal");
    }
}

#[test]
fn a_warm_start_from_the_answer_needs_no_iteration() {
    let folder = with_flow();
    for file in ["flow.json", "flow.sol"] {
        folder.run(&format!("solve flow.mps --solution {file}")).exits(0);
        assert_eq!(
            sharded(&folder, 3, &format!("flow.pmb --warm-start {file}")).exits(0).iterations(),
            0
        );
    }
}

#[test]
fn awkward_models_get_the_status_of_one_process_and_a_proof_that_verifies() {
    let folder = Folder::new();
    for (model, ranks, file) in [
        ("signs", 3, "answer.sol"),
        ("big-cost", 2, "answer.json"),
        ("big-rhs", 2, "answer.json"),
        ("no-rows", 2, "answer.json"),
        ("no-columns", 2, "answer.sol"),
        ("no-objective", 4, "answer.json"),
        ("crossed-bounds", 2, "answer.json"),
        ("infeasible-both-ways", 3, "answer.sol"),
        ("no-objective-infeasible", 2, "answer.json"),
        ("unbounded", 2, "answer.sol"),
        ("no-rows-unbounded", 2, "answer.json"),
    ] {
        folder.run(&format!("convert {model}.mps model.pmb")).exits(0);
        let alone = folder.run("solve model.pmb --json").exits(0).json();
        let found =
            sharded(&folder, ranks, &format!("model.pmb --solution {file}")).exits(0).json();
        assert_eq!(found["status"], alone["status"], "{model}");
        alone["objective"].as_f64().into_iter().for_each(|it| assert_near(&found["objective"], it));
        folder.run(&format!("verify {model}.mps {file}")).exits(0);
    }
}

#[test]
fn negligible_entries_are_set_aside_and_come_back_if_they_matter() {
    let folder = Folder::new();
    folder.write("noise.lp", include_str!("../numerics/noise_fit.lp"));
    // Without its tiny entry, the model is unbounded.
    let rows = " a: 1e-13 x + y <= 1\n b: x - z = 0\n c: y + w >= 0";
    folder.write("needed.lp", format!("max\n x\nst\n{rows}\nend\n"));
    for (model, notices) in [("noise.lp", 0), ("needed.lp", 1)] {
        folder.run(&format!("convert {model} model.pmb")).exits(0);
        let done = sharded(&folder, 3, "model.pmb --iteration-limit 20000").exits(0);
        assert_near(&done.json()["objective"], optimum(&folder, model));
        assert_eq!(done.log.matches("extreme numbers matter").count(), notices);
    }
}

#[test]
fn the_summary_names_the_rows_of_a_proof_and_the_columns_of_a_ray() {
    let folder = Folder::new();
    let rows = "st\n first: x - y >= 1\n second: y - z >= 1\n third: z - x";
    folder.write("infeasible.lp", format!("min\n x\n{rows} >= 1\nend\n"));
    folder.write("unbounded.lp", format!("max\n 2 z\n{rows} >= -3\nend\n"));
    for (model, texts) in [
        ("infeasible", ["row first >= 1", "row second >= 1", "row third >= 1"]),
        (
            "unbounded",
            ["a ray of 3 columns", "x rises by 1.00e+00 cost 0", "z rises by 1.00e+00 cost 2"],
        ),
    ] {
        folder.run(&format!("convert {model}.lp model.pmb")).exits(0);
        // The ranks run the command without its last word, which is `--json`.
        let setup = "exec \"$1\" solve model.pmb --distributed --sharded";
        texts.into_iter().fold(finish(start(&folder, 3, setup, "unused")).exits(0), Done::prints);
    }
}

#[test]
fn a_checkpoint_passes_between_any_ranks_and_one_process() {
    let folder = with_flow();
    let part = "flow.pmb --checkpoint state --iteration-limit 128";
    sharded(&folder, 3, part).exits(3);
    folder.run(&format!("solve {part}")).exits(3).logs("checkpoint at iteration 128\n");
    sharded(&folder, 2, part).exits(3).logs("checkpoint at iteration 256\n");
    let done = sharded(&folder, 4, "flow.pmb --checkpoint state").exits(0);
    let objective = &done.logs("checkpoint at iteration 384\n").json()["objective"];
    assert_near(objective, optimum(&folder, "flow.mps"));
    // The last checkpoint holds the answer, so it must pass as it is.
    let saved = folder.run("solve flow.mps --checkpoint state --json --iteration-limit 0").exits(0);
    assert_near(&saved.json()["objective"], objective.as_f64().unwrap());
    let other = sharded(&folder, 2, "flow.pmb --checkpoint state --maximize");
    assert_one_error(other, 1, "belongs to another model");
}

#[test]
fn the_checkpoint_of_each_version_resumes_on_any_ranks() {
    for (version, iteration) in [(1, 1000), (2, 64)] {
        for (ranks, model) in
            [(2, "signs.pmb --sharded"), (3, "signs.pmb --sharded"), (3, "signs.mps")]
        {
            let folder = Folder::new();
            folder.run("convert signs.mps signs.pmb").exits(0);
            let done = run(&folder, ranks, &format!("{model} --checkpoint v{version}.checkpoint"))
                .exits(0);
            assert_near(
                &done.logs(&format!("checkpoint at iteration {iteration}\n")).json()["objective"],
                13.0,
            );
        }
    }
}

#[test]
fn a_signal_to_any_rank_saves_the_checkpoint_and_stops_all_with_an_answer() {
    for rank in [2, 0] {
        let folder = with_flow();
        let saving = "--checkpoint state --checkpoint-interval 0.05 --solution flow.json";
        let mut job = start(&folder, 3, "", &format!("flow.pmb --sharded {ENDLESS} {saving}"));
        while !folder.path("state").exists() {
            assert_eq!(job.try_wait().unwrap(), None);
            std::thread::sleep(Duration::from_millis(5));
        }
        signal("TERM", &folder.read(&format!("pid.{rank}")));
        let saved = format!("checkpoint at iteration {}\n", finish(job).exits(3).iterations());
        assert_eq!(folder.json("flow.json")["status"], "interrupted");
        folder.run("solve flow.mps --checkpoint state").exits(0).logs(&saved);
    }
}

#[test]
fn a_time_limit_ends_reading_or_iterating() {
    let folder = with_flow();
    for (seconds, has_point) in [(0.0, false), (1.0, true)] {
        let done = sharded(&folder, 2, &format!("flow.pmb {ENDLESS} --time-limit {seconds}"));
        let result = done.exits(3).json();
        assert_eq!(result["status"], "time_limit");
        assert_eq!(result["objective"].is_number(), has_point, "{result}");
    }
}

#[test]
fn what_cannot_be_sharded_is_refused_once_and_by_name() {
    let folder = with_flow();
    folder.write("saddle.lp", "min\n [ x^2 + 6 x * y + y^2 ] / 2\nst\n x + y >= 1\nend\n");
    folder.run("convert saddle.lp saddle.pmb").exits(0);
    for (arguments, code, cause) in [
        ("flow.mps", 1, "not an uncompressed .pmb file"),
        ("saddle.pmb", 1, "not convex"),
        ("flow.pmb --conflict", 2, "with --conflict"),
        ("flow.pmb --crossover", 2, "with --crossover"),
        ("flow.pmb --warm-start missing.json", 1, "cannot read missing.json"),
        ("flow.pmb --solution missing/flow.json", 1, "cannot write missing/flow.json"),
    ] {
        assert_one_error(sharded(&folder, 2, arguments), code, cause);
    }
}

#[test]
fn a_bad_copy_on_one_rank_gives_one_error() {
    let folder = with_flow();
    folder.run("generate flow --nonzeros 5000 --seed 2 other.pmb").exits(0);
    let mut bytes = std::fs::read(folder.path("flow.pmb")).unwrap();
    // Every block is hit, and the index at the end is not.
    (100..bytes.len() / 2).for_each(|place| bytes[place] ^= 1);
    folder.write("damaged.pmb", bytes);
    for (copy, cause) in [
        ("damaged.pmb", "fails its checksum"),
        ("other.pmb", "not the file that rank 0 has"),
        ("missing.pmb", "cannot read"),
    ] {
        let setup = format!(
            "mkdir -p $rank; cd $rank; [ $rank = 1 ] && file={copy}; ln -sf ../${{file:-flow.pmb}} m.pmb"
        );
        let done = finish(start(&folder, 3, &setup, "m.pmb --sharded"));
        assert_one_error(done.logs("error: rank 1 on "), 1, cause);
    }
}

#[cfg(all(feature = "cuda", feature = "wgpu"))]
#[test]
fn shares_solve_on_each_gpu_backend_and_a_failure_ends_the_job() {
    let folder = Folder::new();
    folder.run("generate transport --nonzeros 60 --seed 1 small.pmb").exits(0);
    for device in ["wgpu", "cuda"] {
        let done = sharded(&folder, 2, &format!("small.pmb --device {device}")).exits(0);
        assert_near(
            &done.logs(&format!("{device}:0")).json()["objective"],
            optimum(&folder, "small.pmb"),
        );
    }
    // In the scaling passes, and in the iteration.
    for launch in [12, 400] {
        let setup = format!("[ $rank != 1 ] || export CUDA_SIM=fail-launch={launch}");
        let done = finish(start(&folder, 2, &setup, "small.pmb --sharded --device cuda"));
        assert_one_error(done.logs("error: rank 1 on "), 1, "cuda:0: a ");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_model_takes_less_than_half_as_much_memory_on_each_of_four_ranks_as_on_one() {
    let folder = Folder::new();
    let peaks = |nonzeros: usize, ranks: usize| {
        folder.run(&format!("generate transport --nonzeros {nonzeros} model.pmb")).exits(0);
        // The shell outlives the solve, to note its child's peak in kB.
        let setup = "exec python3 -c 'import resource, subprocess, sys
subprocess.run(sys.argv[2:], close_fds=False)
open(sys.argv[1], \"w\").write(str(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss))
' peak.$rank \"$@\"";
        let flags = "--iteration-limit 2 --threads 1 --solution answer.json --checkpoint state";
        let done = finish(start(&folder, ranks, setup, &format!("model.pmb --sharded {flags}")));
        assert_eq!(done.iterations(), 2);
        std::fs::remove_file(folder.path("state")).unwrap();
        (0..ranks).map(|rank| folder.read(&format!("peak.{rank}")).parse::<u64>().unwrap()).max()
    };
    let [alone, shared] =
        [1, 4].map(|ranks| peaks(600_000, ranks).unwrap() - peaks(100, ranks).unwrap());
    assert!(2 * shared < alone, "{shared} kB on a rank, and {alone} kB on one alone");
}
