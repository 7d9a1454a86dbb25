//! A measurement of a model with integer columns is one of its relaxation, and says so.

use crate::Folder;

#[test]
fn bench_paper_and_the_report_say_that_they_relax() {
    let folder = Folder::new();
    folder.write("models/whole.lp", include_str!("../cli/samples/parity.lp"));
    let told = "Integer columns are relaxed in 1 model.";
    let bench = "bench models --devices cpu --iteration-limit 20000 --report a.html";
    let ran = folder.run(bench, 0);
    assert!((ran.out + &ran.log).contains(told) && folder.read("a.html").contains(told));
    let paper = "paper models --convergence models/whole.lp --out figures --iteration-limit 500";
    let out = folder.run(paper, 0).out;
    assert!(out.contains(told) && out.contains("The relaxation of whole"), "{out}");
    folder.run("solve models/whole.lp --relax --report b.html", 0);
    assert!(folder.read("b.html").contains("Integer columns are relaxed"));
}
