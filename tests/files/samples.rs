//! Each sample file gives the optimum, or the error, that `expected.tsv` lists.

use peaceman::io::ModelReader;
use peaceman::{Error, Settings, Status};

use crate::common::{sample, sample_bytes};

#[test]
fn every_sample_gives_its_expected_result() {
    let settings = Settings::builder().relax(true).tolerance(1e-8).iteration_limit(100_000);
    let settings = settings.build().unwrap();
    let table = String::from_utf8(sample_bytes("expected.tsv")).unwrap();
    let cases: Vec<Vec<_>> = table.lines().skip(1).map(|line| line.split('\t').collect()).collect();
    // The folder also holds the table and its .gitattributes.
    assert_eq!(cases.len() + 2, std::fs::read_dir(sample("")).unwrap().count());
    for case in cases {
        let (file, expected, mention) = (case[0], case[1], case.get(2).unwrap_or(&""));
        let told = match ModelReader::new().read_path(sample(file)) {
            Err(error) => {
                assert!(expected == "error" && matches!(error, Error::Parse { .. }), "{error}");
                error.to_string().split_once(file).unwrap().1.to_owned()
            }
            Ok(parsed) => {
                let solution = peaceman::solve(&parsed.lp, &settings).unwrap();
                assert_eq!(solution.status, Status::Optimal, "{file}");
                let miss = solution.objective.unwrap() - expected.parse::<f64>().expect(file);
                assert!(miss.abs() < 1e-5, "{file} is off by {miss}");
                [parsed.notices, parsed.warnings].concat().join("\n")
            }
        };
        assert!(told.contains(mention), "{file}: {told}");
    }
}
