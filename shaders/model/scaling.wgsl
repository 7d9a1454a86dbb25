// The scaling passes, after their products. Until `exponentiate`, `factors` holds logarithms.

fn start_logarithms(i: u32) {
    log_totals[i] = size[i];
    factors[i] = ZERO;
}

// `product` still holds the count of entries, and `size` the sum of the other axis's logarithms.
fn curtis_reid(i: u32) -> Terms {
    let limit = given.numbers.x;
    let fitted = clamp(-(log_totals[i] + size[i]) / max(product[i], ONE), -limit, limit);
    let change = fitted - factors[i];
    factors[i] = fitted;
    return Terms(change * change, ZERO, ZERO, ZERO);
}

fn exponentiate(i: u32) {
    factors[i] = exponential(factors[i]);
}

// `size` holds the largest entry, or the entries' sum, with only the other axis scaled.
fn divide_by_roots(i: u32) -> Terms {
    let scaled = factors[i] * size[i];
    let ratio = ONE / sqrt(select(ONE, scaled, scaled > ZERO && scaled < WIDE_HUGE));
    operand[i] = factors[i];
    factors[i] *= ratio;
    return Terms((ratio - ONE) * (ratio - ONE), ZERO, ZERO, ZERO);
}
