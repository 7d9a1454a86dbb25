// The start of every kernel that runs between epochs. The host puts before it `real`, the iteration's
// precision, and `wide`, which is f64 if the adapter has it (HAS_F64) and otherwise f32.
//
// A kernel runs on the columns or on the rows, and these are that axis's vectors. It uses at most
// eight, which `vector_kernels.rs` lists. `src/method/epoch/pass.rs` says what the passes mean.

struct Arguments {
    // The kernel runs for indices below this.
    count: u32,
    // The threads in the dispatch.
    stride: u32,
    on_rows: u32,
    // Each kernel says what these mean to it.
    mode: u32,
    first: u32,
    numbers: vec4<wide>,
}

@group(0) @binding(0) var<uniform> given: Arguments;

// Without f64 the host sends the bounds as seen from the centre, and the kernels never see them whole.
@group(0) @binding(1) var<storage, read> lower: array<wide>;
@group(0) @binding(2) var<storage, read> upper: array<wide>;
@group(0) @binding(3) var<storage, read> cost: array<wide>;
@group(0) @binding(4) var<storage, read> base_steps: array<wide>;
@group(0) @binding(5) var<storage, read_write> steps: array<wide>;
@group(0) @binding(6) var<storage, read_write> weights: array<wide>;
@group(0) @binding(7) var<storage, read_write> moved: array<wide>;
@group(0) @binding(8) var<storage, read_write> centre: array<wide>;
@group(0) @binding(9) var<storage, read_write> flags: array<u32>;
// Whichever vector the host names for this dispatch.
@group(0) @binding(10) var<storage, read_write> point: array<wide>;
// Scratch: a vector to multiply, and the two results of `multiply.wgsl`.
@group(0) @binding(11) var<storage, read_write> operand: array<wide>;
@group(0) @binding(12) var<storage, read_write> product: array<wide>;
@group(0) @binding(13) var<storage, read_write> size: array<wide>;
// A `Terms` for each workgroup.
@group(0) @binding(14) var<storage, read_write> sums: array<Terms>;
// These three borrow the buffers of others.
@group(0) @binding(15) var<storage, read_write> factors: array<wide>;
@group(0) @binding(16) var<storage, read_write> log_totals: array<wide>;
@group(0) @binding(17) var<storage, read_write> packed: array<u32>;
// Of the problem that is iterated on, which may be reduced: where each of its positions lies in the
// vectors above, one of its own vectors, and a chunk's `fixed` of `iteration.wgsl`.
@group(0) @binding(18) var<storage, read> origin: array<u32>;
@group(0) @binding(19) var<storage, read> displacement: array<real>;
@group(0) @binding(20) var<storage, read_write> fixed: array<vec4<real>>;
// The other axis's vectors that `multiply.wgsl` reads, and the results of its pieces.
@group(0) @binding(21) var<storage, read> signed_operand: array<wide>;
@group(0) @binding(22) var<storage, read> sized_operand: array<wide>;
@group(0) @binding(23) var<storage, read_write> partial_results: array<vec2<wide>>;
// It is zero throughout for a linear program.
@group(0) @binding(24) var<storage, read> curvature: array<wide>;

// What one index adds to a reduction: two sums, an unused place, and a maximum.
alias Terms = vec4<wide>;

// A literal with no type would be f32.
const ZERO: wide = 0.0;
const ONE: wide = 1.0;

// `flags` holds the activity that the last screening found, the activity in the problem that is
// iterated on, and a pin.
const ACTIVE: u32 = 0u;
const AT_LOWER: u32 = 1u;
const AT_UPPER: u32 = 2u;
const SLACK: u32 = 3u;
const ACTIVITY_BITS: u32 = 2u;
const ACTIVITY_MASK: u32 = 3u;
const PINNED: u32 = 16u;

fn screened_activity(i: u32) -> u32 {
    return flags[i] & ACTIVITY_MASK;
}

fn present_activity(i: u32) -> u32 {
    return (flags[i] >> ACTIVITY_BITS) & ACTIVITY_MASK;
}

fn on_rows() -> bool {
    return given.on_rows != 0u;
}

fn is_shadow(i: u32) -> bool {
    return on_rows() && curvature[i] != ZERO;
}

// Drivers may assume that no value is infinite, so a missing bound arrives as a value past WIDE_HUGE.
fn is_bound(bound: wide) -> bool {
    return abs(bound) < WIDE_HUGE;
}

// The nearest value within the bounds. Unlike `clamp`, it keeps NaN.
fn within(value: wide, bounds: vec2<wide>) -> wide {
    let raised = select(value, bounds.x, is_bound(bounds.x) && value < bounds.x);
    return select(raised, bounds.y, is_bound(bounds.y) && raised > bounds.y);
}

fn bounds_of(i: u32) -> vec2<wide> {
    return vec2<wide>(lower[i], upper[i]);
}

// The bound that a multiplier of this sign belongs to.
fn bound_for(multiplier: wide, i: u32) -> wide {
    return select(upper[i], lower[i], multiplier > ZERO);
}

// The part of a multiplier whose sign the bounds allow.
fn allowed(multiplier: wide, i: u32) -> wide {
    return select(ZERO, multiplier, is_bound(bound_for(multiplier, i)));
}

// The bounds and the shift of `iteration.wgsl`, as seen from `point`. `product` must hold the
// reduced costs of a column, and with f64 the activity of a row.
fn seen_from_point(i: u32) -> vec3<wide> {
    let offset = select(ZERO, select(point[i], product[i], on_rows()), HAS_F64);
    return vec3<wide>(
        select(lower[i], lower[i] - offset, is_bound(lower[i])),
        select(upper[i], upper[i] - offset, is_bound(upper[i])),
        select(product[i], -point[i], on_rows()),
    );
}
