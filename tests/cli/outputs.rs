//! A run never costs the user a file that it has nothing to replace with.

use crate::harness::Folder;

#[test]
fn a_stop_while_reading_keeps_the_earlier_solution() {
    let folder = Folder::new();
    for file in ["v1.json", "v1.sol"] {
        let before = folder.read(file);
        // Standard input stays open and silent.
        let run = folder.start(&format!("solve - --time-limit 0 --solution {file}"));
        run.finish().exits(3).logs("is kept as it was");
        assert_eq!(folder.read(file), before);
    }
}

#[test]
fn an_output_cannot_replace_a_file_of_another_kind() {
    let folder = Folder::new();
    let before = folder.read("unbounded.mps");
    for (flag, extension) in
        [("ranging", "csv"), ("basis-file", "bas"), ("report", "html"), ("trace", "csv")]
    {
        let done = folder.run(&format!("solve signs.mps --{flag} unbounded.mps"));
        done.exits(2).logs(&format!("ends in .{extension}"));
        folder.run(&format!("solve signs.mps --{flag} A.{}", extension.to_uppercase())).exits(0);
    }
    assert_eq!(folder.read("unbounded.mps"), before);
    #[cfg(unix)]
    folder.run("solve signs.mps --ranging /dev/stdout").exits(0).prints("column,x,basic");
}

#[cfg(unix)]
#[test]
fn a_signal_while_a_model_is_written_leaves_no_temporary_file() {
    use std::os::unix::process::ExitStatusExt;
    let folder = Folder::new();
    folder.run("generate flow --nonzeros 300k big.pmb").exits(0);
    folder.write("old.mps.bz2", "old");
    // The check that the output can be written makes an empty one for a moment.
    let has_temporary = || {
        std::fs::read_dir(folder.path("")).unwrap().flatten().any(|entry| {
            entry.file_name().to_string_lossy().starts_with(".peaceman-")
                && entry.metadata().is_ok_and(|file| file.len() > 0)
        })
    };
    for line in ["convert big.pmb old.mps.bz2", "generate flow --nonzeros 300k old.mps.bz2"] {
        let mut run = folder.start(line);
        while !has_temporary() {
            assert_eq!(run.child.try_wait().unwrap(), None, "the run ended first");
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        run.signal("TERM");
        assert_eq!(run.child.wait().unwrap().signal(), Some(libc::SIGTERM));
        assert!(!has_temporary() && folder.read("old.mps.bz2") == "old");
    }
}
