// The sums of a check. Each tile adds its terms in a fixed tree, and the host adds the tiles.
//
// min and max drop NaN, so a non-finite iterate shows through the terms that only multiply.

// The products with the other axis's candidate and with its step.
alias Product = vec2<real>;

@group(0) @binding(1) var<storage, read> other_candidate: array<real>;
@group(0) @binding(2) var<storage, read> other_steps: array<real>;
@group(0) @binding(3) var<storage, read_write> candidate: array<real>;
@group(0) @binding(4) var<storage, read> steps: array<real>;
// Eight sums for each tile.
@group(1) @binding(3) var<storage, read_write> sums: array<vec4<real>>;

var<private> needs_step: bool;
var<workgroup> first_terms: array<vec4<real>, THREADS>;
var<workgroup> last_terms: array<vec4<real>, THREADS>;

fn gather(index: u32) -> Product {
    if needs_step {
        return Product(other_candidate[index], other_steps[index]);
    }
    return Product(other_candidate[index], ZERO);
}

fn add_up(tile: u32, thread: u32, first: vec4<real>, last: vec4<real>) {
    first_terms[thread] = first;
    last_terms[thread] = last;
    for (var span = THREADS >> 1u; span > 0u; span >>= 1u) {
        workgroupBarrier();
        if thread < span {
            first_terms[thread] += first_terms[thread + span];
            last_terms[thread] += last_terms[thread + span];
        }
    }
    if thread == 0u {
        sums[2u * tile] = first_terms[0];
        sums[2u * tile + 1u] = last_terms[0];
    }
}

// The objective, the gap, the dual violation and the coupled move, then the move, the step, and the
// step's residual and coupling.
@compute @workgroup_size(THREADS)
fn measure_columns(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    needs_step = true;
    let tile = tile_at(group.x);
    let product = multiply(tile, thread);
    var first = vec4<real>();
    var last = vec4<real>();
    if thread < tile.count {
        let column = fixed[tile.first + thread];
        let cost_and_centre = fixed[structure.count + tile.first + thread];
        let position = structure.first + tile.first + thread;
        let tau = column.w;
        let moved = candidate[position];
        var reduced = column.z - product.x;
        var mean_slope = cost_and_centre.x;
        var coupled = ZERO;
        if is_quadratic() {
            let rise = cost_and_centre.z * moved - product.x;
            reduced = column.z + rise;
            mean_slope = column.z + 0.5 * rise;
            coupled = -moved * product.x;
        }
        let bound = select(column.y, column.x, reduced > ZERO);
        let violation = select(reduced, ZERO, is_bound(bound));
        let stepped = steps[position] - select(ZERO, moved, wants_latest());
        let step_over_tau = stepped / tau;
        let residual = product.y + step_over_tau * now.inverse_sigma;
        first = vec4<real>(
            mean_slope * moved,
            reduced * (moved - select(-cost_and_centre.y, bound, is_bound(bound))),
            violation * violation,
            coupled,
        );
        last = vec4<real>(
            moved / tau * moved,
            step_over_tau * stepped,
            tau * residual * residual,
            stepped * product.y,
        );
    }
    add_up(group.x, thread, first, last);
}

// The primal violation plain and scaled, the move and the step, then the gap, the objective and the
// coupled move. A shadow row adds nothing, but sets its candidate for the columns to read.
@compute @workgroup_size(THREADS)
fn measure_rows(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    needs_step = false;
    let tile = tile_at(group.x);
    let activity = multiply(tile, thread).x;
    var first = vec4<real>();
    var last = vec4<real>();
    let position = structure.first + tile.first + thread;
    if thread < tile.count && is_shadow(fixed[tile.first + thread]) {
        candidate[position] = fixed[tile.first + thread].x - activity;
    } else if thread < tile.count {
        let row = fixed[tile.first + thread];
        let omega = row.w;
        let moved = candidate[position];
        let stepped = steps[position];
        let violation = activity - min(max(activity, row.x), row.y);
        let y = moved - row.z;
        let bound = select(row.y, row.x, y > ZERO);
        last.x = y * select(ZERO, activity - bound, is_bound(bound));
        if is_quadratic() {
            last.y = (0.5 * moved - row.z) * activity;
            last.z = moved * activity;
        }
        first = vec4<real>(
            violation * violation,
            omega * violation * violation,
            moved / omega * moved,
            stepped / omega * stepped,
        );
    }
    add_up(group.x, thread, first, last);
}
