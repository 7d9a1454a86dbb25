// Which rows and columns look inactive at the snapshot.

// What one row or column would do next.
struct Prediction {
    // Inactive if it would stay at its bound, or slack, through the margin of further moves.
    activity: u32,
    change: wide,
}

fn predict_column(seen: vec3<wide>, rate: wide, drift: wide) -> Prediction {
    let change = -rate * seen.z;
    let stays = (is_bound(seen.x) && change + rate * drift < seen.x)
        || (is_bound(seen.y) && change - rate * drift > seen.y)
        || seen.x == seen.y;
    let bound = select(AT_UPPER, AT_LOWER, -seen.x <= seen.y);
    return Prediction(select(ACTIVE, bound, stays), within(change, seen.xy));
}

fn predict_row(seen: vec3<wide>, rate: wide, drift: wide) -> Prediction {
    let y = -seen.z;
    var next = ZERO;
    var stays = true;
    if is_bound(seen.y) {
        next = min(y + rate * seen.y, next);
        stays = y + rate * (seen.y - drift) > ZERO;
    }
    if is_bound(seen.x) {
        next = max(y + rate * seen.x, next);
        stays = stays && y + rate * (seen.x + drift) < ZERO;
    }
    return Prediction(select(ACTIVE, SLACK, stays), next - y);
}

// The step that screening assumes. The first number is sigma.
fn damp_step(i: u32) {
    let rate = select(base_steps[i] * given.numbers.x, base_steps[i] / given.numbers.x, on_rows());
    operand[i] = select(rate / (ONE + rate * curvature[i]), rate, curvature[i] == ZERO);
}

// `point` is the snapshot, and `size` the most that a change like the move could alter a product by.
fn screen(i: u32) -> Terms {
    let rate = operand[i];
    let drift = given.numbers.y * size[i];
    var found: Prediction;
    if on_rows() {
        found = predict_row(seen_from_point(i), rate, drift);
    } else {
        found = predict_column(seen_from_point(i), rate, drift);
    }
    let violation = select(found.change, ZERO, present_activity(i) == ACTIVE);
    let kept = (flags[i] & ~ACTIVITY_MASK) | select(0u, PINNED, violation != ZERO);
    flags[i] = kept | select(ACTIVE, found.activity, (kept & PINNED) == 0u);
    return Terms(violation / rate * violation, ZERO, ZERO, ZERO);
}

// A column's `size` holds its count of entries in active rows.
fn count_active(i: u32) -> Terms {
    operand[i] = select(ZERO, ONE, screened_activity(i) == ACTIVE);
    return Terms(operand[i] * select(ONE + size[i], ONE, on_rows()), ZERO, ZERO, ZERO);
}

// Packs four activities into word i, a byte each. `given.first` is how many there are in all.
fn pack_selection(i: u32) {
    var word = 0u;
    for (var byte = 0u; byte < 4u; byte++) {
        word |= screened_activity(min(4u * i + byte, given.first - 1u)) << (8u * byte);
    }
    packed[i] = word;
}

// The problem that is iterated on becomes the screened one, or in mode 0 the whole model.
fn adopt_selection(i: u32) {
    let activity = select(screened_activity(i), ACTIVE, given.mode == 0u);
    flags[i] = (flags[i] & ~(ACTIVITY_MASK << ACTIVITY_BITS)) | (activity << ACTIVITY_BITS);
}
