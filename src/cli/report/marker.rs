//! The shapes of a scatter plot's dots.

/// About that of the widest shape.
pub(super) const WIDTH: i32 = 28;

/// The corners of each shape, around its centre. Their areas are about equal.
const OUTLINES: [&[(i32, i32)]; 5] = [
    &[(-9, -9), (9, -9), (9, 9), (-9, 9)],
    &[(0, -14), (13, 9), (-13, 9)],
    &[(0, -13), (13, 0), (0, 13), (-13, 0)],
    &[(0, 14), (13, -9), (-13, -9)],
    &[(0, -15), (4, -4), (15, 0), (4, 4), (0, 15), (-4, 4), (-15, 0), (-4, -4)],
];

/// The corners of the shape with this number, around a point of the picture.
pub(super) fn outline(shape: usize, (x, y): (i32, i32)) -> Vec<(i32, i32)> {
    OUTLINES[shape % OUTLINES.len()].iter().map(|(right, down)| (x + right, y + down)).collect()
}
