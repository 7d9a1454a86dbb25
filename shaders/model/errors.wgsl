// Estimates that tell whether a point or a ray is worth testing on the user's model. They need f64,
// and `product` and `size` hold the products with that point or ray.

fn worst_error(i: u32) -> Terms {
    if is_shadow(i) {
        return Terms();
    }
    var violation: wide;
    var own_size: wide;
    if on_rows() {
        let nearest = within(product[i], bounds_of(i));
        violation = product[i] - nearest;
        own_size = abs(nearest);
    } else {
        let own = curvature[i] * point[i];
        let reduced = cost[i] + own - product[i];
        violation = reduced - allowed(reduced, i);
        own_size = abs(cost[i]) + abs(own);
    }
    return Terms(ZERO, ZERO, ZERO, abs(violation) / (given.numbers.x + own_size + size[i]));
}

// The Hessian times the ray. The columns' `product` is with the shadow rows' part alone.
fn ray_curvature(i: u32) -> Terms {
    if on_rows() {
        operand[i] = select(ZERO, operand[i], is_shadow(i));
        return Terms();
    }
    return Terms(ZERO, ZERO, ZERO, abs(curvature[i] * operand[i] - product[i]));
}

// What an allowed multiplier adds to the dual objective.
fn support(multiplier: wide, i: u32) -> wide {
    let bound = bound_for(multiplier, i);
    return multiplier * select(ZERO, bound, is_bound(bound));
}

// A ray's terms are its proof, the proof's size, and its violation. `operand` holds the ray.
fn improving_ray(i: u32) -> Terms {
    let direction = select(operand[i], product[i], on_rows());
    var proof = ZERO;
    if !on_rows() {
        proof = -cost[i] * direction;
    }
    let is_blocked = is_bound(bound_for(-direction, i)) && !is_shadow(i);
    return Terms(proof, abs(proof), ZERO, select(ZERO, abs(direction), is_blocked));
}

// The number is the weight of a reduced cost's rounding error in the proof's size.
fn farkas_ray(i: u32) -> Terms {
    if on_rows() {
        operand[i] = select(allowed(operand[i], i), ZERO, is_shadow(i));
        let proof = support(operand[i], i);
        return Terms(proof, abs(proof), ZERO, ZERO);
    }
    let z = allowed(-product[i], i);
    let proof = support(z, i);
    // This is the sign of z on the host, where a barred multiplier is +0, and that of no product -0.
    let is_positive = z > ZERO || (z == ZERO && product[i] != ZERO);
    let rounding = given.numbers.x * abs(support(select(-size[i], size[i], is_positive), i));
    return Terms(proof, abs(proof) + rounding, ZERO, abs(product[i] + z));
}
