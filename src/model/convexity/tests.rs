use fastrand::Rng;

use super::Convexity::{Convex, NotConvex};
use super::*;

type Entries = Vec<(usize, usize, f64)>;

fn verdict(size: usize, entries: Entries) -> Convexity {
    let hessian = Matrix::from_entries(size, size, entries);
    classify(&hessian, 1.0, &[], &WorkerPool::default(), &Stop::default()).unwrap()
}

/// Three columns with a unit diagonal, whose least eigenvalue is `least`. No two of them show it.
fn triple(columns: [usize; 3], least: f64) -> Entries {
    let entry = |i, j| (i, j, if i == j { 1.0 } else { (least - 1.0) / 2.0 });
    columns.iter().flat_map(|&i| columns.map(|j| entry(i, j))).collect()
}

/// F'F, for `rows` random rows of `length` entries.
fn gram(size: usize, rows: usize, length: usize, random: &mut Rng) -> Entries {
    let mut entries = Vec::new();
    for _ in 0..rows {
        let row: Vec<_> = (0..length).map(|_| (random.usize(..size), random.f64() - 0.5)).collect();
        entries.extend(row.iter().flat_map(|&(i, a)| row.iter().map(move |&(j, b)| (i, j, a * b))));
    }
    entries
}

#[test]
fn the_diagonal_and_pairs_of_columns_name_their_column() {
    assert_eq!(verdict(3, vec![(0, 0, 1.0), (2, 2, 1e-300)]), Convex);
    assert_eq!(verdict(3, vec![(0, 0, 1.0), (2, 2, -1e-14)]), NotConvex(2));
    assert_eq!(verdict(3, vec![(0, 0, 1.0), (2, 2, -1e-17)]), Convex);
    assert_eq!(verdict(3, vec![(2, 2, -1e-300)]), NotConvex(2));
    for (product, expected) in [(1e-5, NotConvex(1)), (1e-8, Convex)] {
        assert_eq!(verdict(2, vec![(0, 0, 1.0), (0, 1, product), (1, 0, product)]), expected);
    }
    assert_eq!(verdict(2, vec![(0, 1, 1e-300), (1, 0, 1e-300)]), NotConvex(0));
    let beside = [triple([0, 1, 2], -0.1), vec![(0, 3, 1e-9), (3, 0, 1e-9)]].concat();
    assert_eq!(verdict(4, beside), NotConvex(2));
    let overflowing = vec![(1, 1, 1e-300), (2, 2, 1e-300), (1, 2, 1e300), (2, 1, 1e300)];
    assert_eq!(verdict(3, overflowing), NotConvex(1));
}

#[test]
fn the_least_eigenvalue_decides_in_any_units() {
    let random = &mut Rng::with_seed(1);
    for (least, expected) in
        [(0.0, Convex), (-1e-13, Convex), (-1e-10, NotConvex(47)), (-1e-3, NotConvex(47))]
    {
        for _ in 0..5 {
            let units: Vec<f64> = (0..50).map(|_| 10f64.powi(random.i32(-7..7))).collect();
            // The other part is singular, and far from diagonally dominant.
            let entries = [gram(40, 20, 8, random), triple([41, 44, 47], least)].concat();
            let scaled = entries.into_iter().map(|(i, j, q)| (i, j, q * units[i] * units[j]));
            assert_eq!(verdict(50, scaled.collect()), expected);
        }
    }
}

#[test]
fn a_laplacian_needs_no_factorisation() {
    let edges = (1..30).flat_map(|j| [(0, 0, 1.0), (j, j, 1.0), (0, j, -1.0), (j, 0, -1.0)]);
    let star = Matrix::from_entries(30, 30, edges.collect());
    let roots: Vec<f64> = star.diagonal().into_iter().map(f64::sqrt).collect();
    assert!(outside_dominant_parts(&star, &roots).is_empty());
}

#[test]
fn reordering_and_the_search_find_a_column_of_the_part_at_fault() {
    let (pool, stop, random) = (WorkerPool::default(), Stop::default(), &mut Rng::with_seed(2));
    let columns = [7, 150, 299];
    let others = gram(300, 900, 3, random).into_iter();
    let others: Entries =
        others.filter(|e| !columns.contains(&e.0) && !columns.contains(&e.1)).collect();
    for least in [0.1, -1e-5, -1e-2] {
        let mut matrix =
            Matrix::from_entries(300, 300, [others.clone(), triple(columns, least)].concat());
        let diagonal = matrix.diagonal();
        matrix.values =
            matrix.entries().map(|(i, j, q)| q / (diagonal[i] * diagonal[j]).sqrt()).collect();
        let searched = search::Search::new(&matrix, 0.0).run(1000, &pool, &stop).unwrap().unwrap();
        for found in [searched, factorise::reordered(&matrix).unwrap()] {
            match found {
                Convex => assert_eq!(least, 0.1),
                NotConvex(column) => assert!(least < 0.0 && columns.contains(&column)),
                Convexity::Unproven => panic!("nothing was found at {least}"),
            }
        }
    }
}

#[test]
fn a_matrix_too_large_to_factorise_is_still_refused() {
    let (size, random) = (6000, &mut Rng::with_seed(3));
    let mut entries = gram(size, 2 * size, 4, random);
    entries.extend((0..size).map(|j| (j, j, 0.1)));
    let convex = Matrix::from_entries(size, size, entries.clone());
    assert!(factorise::in_given_order(&convex).is_none());
    assert_eq!(verdict(size, entries.clone()), Convex);
    entries.extend(triple([5, 500, 5000], -0.05).into_iter().map(|(i, j, q)| (i, j, 1e3 * q)));
    assert!(matches!(verdict(size, entries), NotConvex(5 | 500 | 5000)));
}

#[test]
fn a_verdict_is_kept_for_each_sense_and_shared_with_clones() {
    let entries = gram(6, 9, 5, &mut Rng::with_seed(4));
    let mut lp = crate::LpBuilder::from_entries(0, 6, []).hessian(entries).build().unwrap();
    let (pool, stopped) = (WorkerPool::default(), Stop::default());
    stopped.cancel();
    assert!(matches!(lp.check_convexity(1e-6, &pool, &stopped), Err(Error::Stopped { .. })));
    assert!(matches!(lp.clone().check_convexity(1e-6, &pool, &Stop::default()), Ok(None)));
    assert!(matches!(lp.check_convexity(1e-6, &pool, &stopped), Ok(None)));
    lp.set_sense(Sense::Maximize);
    assert!(matches!(lp.check_convexity(1e-6, &pool, &stopped), Err(Error::InvalidInput { .. })));
}

/// The Laplacian of a square grid, less this multiple of its least eigenvalue.
fn plate(side: usize, load: f64) -> Matrix {
    let least = 4.0 - 4.0 * (std::f64::consts::PI / (side + 1) as f64).cos();
    let (size, diagonal) = (side * side, 4.0 - load * least);
    let mut entries: Entries = (0..size).map(|j| (j, j, 1.0)).collect();
    let across = (0..size).filter(|j| (j + 1) % side != 0).map(|j| (j, j + 1));
    for (i, j) in across.chain((side..size).map(|j| (j - side, j))) {
        entries.extend([(i, j, -1.0 / diagonal), (j, i, -1.0 / diagonal)]);
    }
    Matrix::from_entries(size, size, entries)
}

#[test]
fn the_search_goes_on_for_as_long_as_its_margin_needs() {
    let (pool, stop) = (WorkerPool::default(), Stop::default());
    let (buckled, stable) = (plate(150, 1.1), plate(150, 0.9));
    let mut search = search::Search::new(&buckled, 0.0);
    assert_eq!(search.run(search::FIRST_STEPS, &pool, &stop).unwrap(), None);
    assert!(matches!(search.run(search.most_steps(), &pool, &stop), Ok(Some(NotConvex(_)))));
    let mut search = search::Search::new(&stable, 0.0);
    assert_eq!(search.run(search.most_steps(), &pool, &stop).unwrap(), Some(Convex));
    assert!(10 * search::Search::new(&stable, 1e-2).most_steps() < search.most_steps());
}
