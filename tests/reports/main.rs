//! The commands that measure and draw: `bench`, `paper`, and `solve` with a trace or a report.

mod advice;
mod bench;
mod merge;
mod paper;
mod relaxations;
mod solve;
mod versions;

use std::collections::HashMap;
use std::fs;
use std::process::Command;

use peaceman::generate::{Family, generate};
use serde_json::Value;

/// A temporary folder to run in, which holds `models/a.mps` and `models/b.mps.gz`.
struct Folder(tempfile::TempDir);

struct Ran {
    out: String,
    log: String,
}

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        fs::create_dir(folder.0.path().join("models")).unwrap();
        folder.model("models/a.mps", 1);
        folder.model("models/b.mps.gz", 2);
        folder
    }

    fn model(&self, name: &str, seed: u64) {
        let lp = generate(Family::Transport, 200, seed).unwrap();
        peaceman::io::write_model(&lp, self.0.path().join(name)).unwrap();
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_peaceman"));
        command.current_dir(self.0.path()).args(line.split(' '));
        command
    }

    /// Runs a command line, which must end with `code`.
    fn run(&self, line: &str, code: i32) -> Ran {
        let output = self.command(line).output().unwrap();
        let [out, log] = [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
        assert_eq!(output.status.code(), Some(code), "{line}\n{out}\n{log}");
        Ran { out, log }
    }

    fn write(&self, name: &str, content: impl ToString) {
        fs::write(self.0.path().join(name), content.to_string()).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn json(&self, name: &str) -> Value {
        self.read(name).parse().unwrap()
    }

    fn csv(&self, name: &str) -> Vec<HashMap<String, String>> {
        let text = self.read(name);
        csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
    }

    /// A page, which must load and run nothing.
    fn page(&self, name: &str) -> String {
        let page = self.read(name);
        for outside in ["<script", "<link", "<img", "src=", "href=", "url("] {
            assert!(!page.contains(outside), "{outside}");
        }
        page
    }
}

/// The words of the last line of `text` that starts with `start`, after that start.
fn cells<'a>(text: &'a str, start: &str) -> Vec<&'a str> {
    let line = text.lines().rev().find_map(|line| line.strip_prefix(start));
    line.unwrap_or_else(|| panic!("no {start} in\n{text}")).split_whitespace().collect()
}

/// The points of each line or polygon of a page whose tag holds `mark`.
fn drawn(page: &str, mark: &str) -> Vec<Vec<[i32; 2]>> {
    let point =
        |pair: &str| <[&str; 2]>::from(pair.split_once(',').unwrap()).map(|n| n.parse().unwrap());
    let tags = page.lines().filter(|line| line.contains(mark));
    let lists = tags.map(|tag| tag.split_once("points=\"").unwrap().1.split('"').next().unwrap());
    lists.map(|list| list.split_whitespace().map(point).collect()).collect()
}
