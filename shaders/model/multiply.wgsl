// Every pass over the matrix between epochs. With u = `signed_operand` and w = `sized_operand`, the
// mode says what a row or column with the entries a gets.

// product = a u, and size = |a| |w|.
const PRODUCT = 0u;
// size = |a| |w|.
const SIZE = 1u;
// size = the largest |a| |w|.
const LARGEST = 2u;
// size = the sum of w where a is not zero.
const PATTERN = 3u;
// product = the count of entries, and size = the sum of ln |a|.
const LOGARITHMS = 4u;
// Pieces of long rows or columns come first, in a dispatch with this added to its mode. Their results
// have the indices from `given.first` on.
const PIECES = 8u;

alias Value = wide;
alias Product = vec2<wide>;
// This kernel runs seldom, and ten copies of its long `term` would only slow its compilation.
const UNROLLING = 1u;

fn mode() -> u32 {
    return given.mode & ~PIECES;
}

fn term(value: Value, index: u32) -> Product {
    if value == ZERO {
        return Product();
    }
    if index >= given.first {
        return partial_results[index - given.first];
    }
    if mode() == PRODUCT {
        return Product(value * signed_operand[index], abs(value * sized_operand[index]));
    }
    if mode() == PATTERN {
        return Product(ZERO, sized_operand[index]);
    }
    if mode() == LOGARITHMS {
        return Product(ONE, logarithm(abs(value)));
    }
    return Product(ZERO, abs(value * sized_operand[index]));
}

fn combine(left: Product, right: Product) -> Product {
    return select(left + right, max(left, right), mode() == LARGEST);
}

@compute @workgroup_size(THREADS)
fn run(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let tile = tile_at(group.x);
    let result = multiply(tile, thread);
    if thread >= tile.count {
        return;
    }
    let position = structure.first + tile.first + thread;
    if given.mode >= PIECES {
        partial_results[position - given.first] = result;
        return;
    }
    size[position] = result.y;
    if mode() == PRODUCT || mode() == LOGARITHMS {
        product[position] = result.x;
    }
}
