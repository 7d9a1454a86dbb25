// The weights, and the steps that follow from them.

fn reset(i: u32) {
    steps[i] = base_steps[i];
    weights[i] = sqrt(base_steps[i]);
    moved[i] = ZERO;
    flags[i] = 0u;
}

fn move_size(i: u32) -> Terms {
    if is_shadow(i) {
        return Terms();
    }
    let is_moving = select(ZERO, ONE, moved[i] != ZERO);
    return Terms(abs(moved[i]) / sqrt(base_steps[i]), is_moving, ZERO, ZERO);
}

fn update_weight(i: u32) {
    let memory = given.numbers.x;
    let latest = given.numbers.y * sqrt(base_steps[i]) + given.numbers.z * abs(moved[i]);
    weights[i] = memory * weights[i] + (ONE - memory) * latest;
}

fn assume_active_move(i: u32) {
    let root = sqrt(base_steps[i]);
    moved[i] = select(ZERO, root, screened_activity(i) == ACTIVE);
    weights[i] = moved[i] + given.numbers.x * root;
}

// With no weight outside the reduced problem, a product with the whole matrix is one with its own.
fn present_weight(i: u32) {
    operand[i] = select(ZERO, weights[i], present_activity(i) == ACTIVE);
}

// `size` holds |A| times the other axis's present weights.
fn propose_step(i: u32) -> Terms {
    if is_shadow(i) {
        steps[i] = base_steps[i];
        weights[i] = base_steps[i] * size[i];
        return Terms();
    }
    if present_activity(i) != ACTIVE {
        return Terms();
    }
    let divisor = given.numbers.x * size[i];
    var proposed = given.numbers.y * base_steps[i];
    if weights[i] < proposed * divisor {
        proposed = weights[i] / divisor;
    }
    steps[i] = proposed;
    return Terms(moved[i] / base_steps[i] * moved[i], moved[i] / proposed * moved[i], ZERO, ZERO);
}

fn scale_step(i: u32) {
    steps[i] *= given.numbers.x;
}
