//! The job scripts of `docs/clusters.md`, as they stand there, on the Slurm of `scripts/with-slurm`.
//! `.ci/mpi --slurm` runs these tests.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::{Duration, Instant};

use crate::harness::{Done, ENDLESS, Folder};
use crate::on_mpi::{is_mpich, signal};

/// The model that the resuming scripts solve.
const MODEL: &str = "big.pmb";
/// It only turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(300);

/// Open MPI and UCX would look for a network, and the node has fewer cores than it claims.
const SHARED_MEMORY: [(&str, &str); 4] = [
    ("OMPI_MCA_pml", "ob1"),
    ("OMPI_MCA_btl", "self,vader"),
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("UCX_TLS", "self,sm"),
];

/// The script under a heading of the manual.
fn script(heading: &str) -> String {
    let (_, section) =
        include_str!("../../docs/clusters.md").split_once(&format!("# {heading}\n")).unwrap();
    let script = section.split("```").nth(1).unwrap().strip_prefix("bash\n").unwrap();
    if is_mpich() { script.replace("--mpi=pmix", "--mpi=pmi2") } else { script.into() }
}

/// The scripts that resume: on one GPU, sharded, and sharded no more, as the manual suggests.
fn resuming_scripts() -> [String; 3] {
    let sharded = script("One model on several machines");
    [script("A job that resumes"), sharded.clone(), sharded.replace(" --sharded", "")]
}

/// A user's folder on the cluster. Its jobs are cancelled when it goes.
struct Site(Folder);

impl Site {
    /// `peaceman` is the real one. But with `first_flags`, a job's first run can be made endless.
    fn new(first_flags: &str) -> Self {
        let settings =
            std::env::var("SLURM_CONF").ok().and_then(|path| fs::read_to_string(path).ok());
        let is_ours = settings.is_some_and(|text| text.contains("ClusterName=peaceman-test"));
        assert!(is_ours, "these tests run only under scripts/with-slurm");
        let (folder, program) = (Folder::new(), env!("CARGO_BIN_EXE_peaceman"));
        folder.run(&format!("generate flow --nonzeros 300 --seed 1 {MODEL}")).exits(0);
        let wrapper = format!(
            r#"#!/bin/sh
            echo $$ >pid.$SLURM_PROCID
            [ "$SLURM_RESTART_COUNT" = 1 ] || exec '{program}' "$@" {first_flags}
            [ $SLURM_PROCID != 0 ] || [ -e stopped.json ] || mv big.json stopped.json
            exec '{program}' "$@""#
        );
        folder.write("peaceman", wrapper);
        fs::set_permissions(folder.path("peaceman"), fs::Permissions::from_mode(0o755)).unwrap();
        Self(folder)
    }

    fn shell(&self, line: &str) -> Done {
        let path = format!("{}:{}", self.0.path("").display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("sh");
        command.args(["-c", line]).current_dir(self.0.path("")).env("PATH", path);
        command.envs(SHARED_MEMORY).env("CUDA_SIM", "devices=4").output().unwrap().into()
    }

    /// Submits a script of the manual, to the one node that there is.
    fn submit(&self, script: &str, options: &str) -> Job<'_> {
        self.0.write("job.sh", script);
        self.sbatch(&format!("--nodes=1 {options} job.sh"))
    }

    fn sbatch(&self, arguments: &str) -> Job<'_> {
        let id = self.shell(&format!("sbatch --parsable {arguments}")).exits(0).out;
        Job { site: self, id: id.trim().into() }
    }

    /// Takes the whole node for an urgent job, until that is cancelled.
    fn pre_empt(&self) -> Job<'_> {
        self.sbatch("--partition=urgent --exclusive --wrap 'sleep 1000'")
    }

    #[track_caller]
    fn assert_solved(&self, model: &str, solution: &str) {
        self.0.run(&format!("verify {model} {solution}")).exits(0).prints("Claim optimal");
    }

    /// What a run must log if it resumes from the very point of an interrupted one's `solution`.
    #[track_caller]
    fn resumption_of(&self, solution: &str) -> String {
        let stopped = self.0.json(solution);
        assert_eq!(stopped["status"], "interrupted");
        assert!(stopped["iterations"].as_u64().unwrap() > 0);
        format!("checkpoint at iteration {}\n", stopped["iterations"])
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.shell("scancel --me");
    }
}

struct Job<'a> {
    site: &'a Site,
    id: String,
}

impl Job<'_> {
    /// Runs a command with `ID` replaced by this job's.
    #[track_caller]
    fn order(&self, line: &str) -> String {
        self.site.shell(&line.replace("ID", &self.id)).exits(0).out
    }

    fn log(&self) -> String {
        fs::read_to_string(self.site.0.path(&format!("slurm-{}.out", self.id))).unwrap_or_default()
    }

    /// Whether `scontrol` shows all of these `Name=value` words.
    fn shows(&self, fields: &str) -> bool {
        let shown = self.order("scontrol show job ID");
        fields.split(' ').all(|field| shown.split_whitespace().any(|word| word == field))
    }

    fn has_ended(&self) -> bool {
        self.order("squeue --noheader --jobs ID").is_empty()
    }

    #[track_caller]
    fn wait_until(&self, is_reached: impl Fn() -> bool) {
        let began = Instant::now();
        loop {
            let is_hopeless = self.has_ended() || began.elapsed() > PATIENCE;
            if is_reached() {
                return;
            }
            assert!(!is_hopeless, "{}{}", self.order("scontrol show job ID"), self.log());
            std::thread::sleep(Duration::from_millis(200));
        }
    }

    #[track_caller]
    fn wait_for_iterations(&self) {
        let count = |line: &str| line.split_whitespace().next()?.parse::<u64>().ok();
        self.wait_until(|| self.log().lines().filter_map(count).any(|count| count > 0));
    }

    #[track_caller]
    fn ends_as(&self, fields: &str) {
        self.wait_until(|| self.has_ended() && self.shows(fields));
    }

    /// The job's second run begins where its first was stopped, and solves the model.
    #[track_caller]
    fn assert_resumes(&self) {
        self.ends_as("JobState=COMPLETED ExitCode=0:0 Restarts=1");
        assert!(self.log().contains(&self.site.resumption_of("stopped.json")), "{}", self.log());
        self.site.assert_solved(MODEL, "big.json");
    }
}

#[test]
#[ignore = "needs Slurm"]
fn an_array_solves_each_model() {
    let (site, models) = (Site::new(""), ["signs.mps", MODEL]);
    site.0.write("models.txt", models.join("\n"));
    site.submit(&script("Many models"), "--array=1-2").ends_as("JobState=COMPLETED");
    for (task, model) in (1..).zip(models) {
        site.assert_solved(model, &format!("results/{task}.json"));
    }
}

#[test]
#[ignore = "needs Slurm"]
fn an_undisturbed_job_runs_once() {
    for (script, sign) in
        resuming_scripts().into_iter().zip(["cuda:0", "skips presolve", "4 MPI ranks"])
    {
        let site = Site::new("");
        let job = site.submit(&script, "");
        job.ends_as("JobState=COMPLETED ExitCode=0:0 Restarts=0");
        assert!(job.log().contains(sign), "{}", job.log());
        site.assert_solved(MODEL, "big.json");
    }
}

#[test]
#[ignore = "needs Slurm"]
fn pre_emption_with_grace_requeues_and_resumes() {
    for script in resuming_scripts() {
        let site = Site::new(ENDLESS);
        let job = site.submit(&script, "--partition=grace");
        job.wait_for_iterations();
        let urgent = site.pre_empt();
        urgent.wait_until(|| urgent.shows("JobState=RUNNING"));
        urgent.order("scancel ID");
        job.assert_resumes();
    }
}

/// srun gets SIGTERM too, and announces that it will force the job to end.
#[test]
#[ignore = "needs Slurm"]
fn sudden_pre_emption_leaves_time_for_slow_writing() {
    for script in resuming_scripts() {
        let site = Site::new(ENDLESS);
        site.shell("mkfifo big.json").exits(0);
        let job = site.submit(&script, "");
        job.wait_for_iterations();
        let urgent = site.pre_empt();
        job.wait_until(|| job.shows("JobState=COMPLETING"));
        site.shell("sleep 3; timeout 60 cat big.json >stopped.json && rm big.json").exits(0);
        urgent.order("scancel ID");
        job.assert_resumes();
    }
}

#[test]
#[ignore = "needs Slurm"]
fn the_time_limit_requeues_and_resumes() {
    for script in resuming_scripts() {
        let site = Site::new(ENDLESS);
        let job = site.submit(&script, "");
        job.wait_for_iterations();
        // This is near enough for the script's signal. Slurm looks at limits every 30 seconds.
        job.order("scontrol update JobId=ID TimeLimit=2");
        job.wait_until(|| job.shows("Restarts=1"));
        job.order("scontrol update JobId=ID TimeLimit=60");
        job.assert_resumes();
    }
}

#[test]
#[ignore = "needs Slurm"]
fn scancel_saves_the_checkpoint_and_does_not_requeue() {
    for script in resuming_scripts() {
        let site = Site::new(ENDLESS);
        let job = site.submit(&script, "");
        job.wait_for_iterations();
        job.order("scancel ID");
        job.ends_as("JobState=CANCELLED Restarts=0");
        let resumed = site.0.run(&format!("solve {MODEL} --checkpoint big.state"));
        resumed.exits(0).logs(&site.resumption_of("big.json"));
    }
}

#[test]
#[ignore = "needs Slurm"]
fn restarts_end_at_the_cap() {
    for script in &resuming_scripts()[..2] {
        for restarts in [19, 20] {
            let site = Site::new(ENDLESS);
            // Slurm leaves the variable alone in a job's first run.
            let job = site.submit(script, &format!("--export=ALL,SLURM_RESTART_COUNT={restarts}"));
            job.wait_for_iterations();
            job.order("scancel --signal=TERM ID");
            if restarts < 20 {
                job.assert_resumes();
            } else {
                job.ends_as("JobState=FAILED ExitCode=3:0 Restarts=0");
            }
        }
    }
}

#[test]
#[ignore = "needs Slurm"]
fn a_killed_rank_fails_the_job() {
    for script in &resuming_scripts()[1..] {
        let site = Site::new(ENDLESS);
        let job = site.submit(script, "");
        job.wait_for_iterations();
        signal("KILL", &site.0.read("pid.2"));
        job.ends_as("JobState=FAILED Restarts=0");
    }
}

#[test]
#[ignore = "needs Slurm"]
fn tasks_without_the_flag_are_warned_once() {
    let done = Site::new("").shell("srun --ntasks=2 peaceman solve signs.mps --quiet").exits(0);
    assert_eq!(done.log.matches("2 ranks without --distributed").count(), 1, "{done:#?}");
}
