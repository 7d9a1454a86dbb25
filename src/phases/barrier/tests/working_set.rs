use super::*;
use crate::phases::barrier::working_set::WorkingSet;

#[test]
fn a_working_set_of_either_axis_grows_to_the_planted_optimum() {
    for seed in 0..8 {
        let mut rng = Rng::with_seed(seed);
        let wide = Shape::plain(10, 2000, 4).matrix(&mut rng);
        let matrix = if seed % 2 == 0 { wide } else { wide.transposed() };
        let (program, objective) = planted(matrix, &mut rng);
        let fixture = Fixture::new(program);
        let (program, origin, mut reached) = (&fixture.program, fixture.program.origin(), None);
        let mut accept = |proposal: Proposal| {
            let Proposal::Point(point) = proposal else { return false };
            let mut point = point.clone();
            point.project(&program.columns, &program.rows);
            let assessment = assess(program, &Units::of(program), &point);
            reached = (assessment.residuals.strict() <= TOLERANCE).then_some(assessment.objective);
            reached.is_some()
        };
        let set = WorkingSet::new(fixture.task(), &origin).unwrap();
        set.run((&origin, f64::MAX), TOLERANCE, &Stop::default(), &mut accept, &mut |_, _| ());
        let reached = reached.unwrap_or_else(|| panic!("seed {seed}: no point passed"));
        assert!((reached - objective).abs() <= 1e-6 * (1.0 + objective.abs()), "{reached}");
    }
}

#[test]
fn only_a_lopsided_program_has_a_working_set() {
    let share = |rows, columns| WorkingSet::share(&random(Shape::plain(rows, columns, 3), 1).0);
    assert_eq!([share(10, 1000), share(1000, 10), share(50, 300)], [Some(0.05), Some(0.05), None]);
}
