// What the iteration's kernels add to `product.wgsl`. Each defines `Product`, and `gather`, which
// reads the vector that is multiplied.

alias Value = real;
const UNROLLING = 4u;

// For each row or column, as seen from the centre: its lower bound, upper bound, shift and step.
// The shift is the reduced cost for a column and -y0 for a row. After the last column come each
// one's (c, x0, q).
@group(1) @binding(2) var<storage, read> fixed: array<vec4<real>>;

fn term(value: Value, index: u32) -> Product {
    return value * gather(index);
}

fn combine(left: Product, right: Product) -> Product {
    return left + right;
}

// A column's curvature follows its cost and its centre. A linear program never reads it.
fn curvature(column: u32) -> real {
    return fixed[structure.count + column].z;
}

// A shadow row's step is stored negated, so that rows need no further value.
fn is_shadow(row: vec4<real>) -> bool {
    return row.w < ZERO;
}
