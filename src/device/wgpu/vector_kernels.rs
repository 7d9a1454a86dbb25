//! The kernels that run between epochs, in `shaders/model`, and the vectors that each one uses.
//! Like `source`, it needs nothing else of the crate, so that `tests/shaders` can share it.

use super::source::{PRODUCT, header, huge};

/// A variable of `shaders/model/vectors.wgsl`. Its discriminant is its binding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Slot {
    Lower = 1,
    Upper,
    Cost,
    BaseSteps,
    Steps,
    Weights,
    Moved,
    Centre,
    Flags,
    Point,
    Operand,
    Product,
    Size,
    Sums,
    Factors,
    LogTotals,
    Packed,
    Origin,
    Displacement,
    Fixed,
    SignedOperand,
    SizedOperand,
    PartialResults,
    Curvature,
}

use Slot::*;

impl Slot {
    pub fn is_read_only(self) -> bool {
        matches!(self, Lower | Upper | Cost | BaseSteps | Curvature)
            || matches!(self, Origin | Displacement | SignedOperand | SizedOperand)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct VectorKernel {
    /// The function that it runs for each index.
    pub name: &'static str,
    /// It is a reduction if these include [`Slot::Sums`].
    pub slots: &'static [Slot],
}

macro_rules! kernels {
    ($($constant:ident: $name:ident($($slot:ident),*);)*) => {
        $(pub(super) const $constant: VectorKernel =
            VectorKernel { name: stringify!($name), slots: &[$($slot),*] };)*

        #[allow(dead_code, reason = "tests/shaders translates them all")]
        pub(super) const ALL: &[VectorKernel] = &[$($constant),*];
    };
}

kernels! {
    MULTIPLY: multiply_vectors(SignedOperand, SizedOperand, PartialResults, Product, Size);

    START_LOGARITHMS: start_logarithms(Factors, LogTotals, Size);
    CURTIS_REID: curtis_reid(Factors, LogTotals, Product, Size, Sums);
    EXPONENTIATE: exponentiate(Factors);
    DIVIDE_BY_ROOTS: divide_by_roots(Factors, Size, Operand, Sums);

    RESET: reset(BaseSteps, Steps, Weights, Moved, Flags);
    MOVE_SIZE: move_size(Curvature, Moved, BaseSteps, Sums);
    UPDATE_WEIGHT: update_weight(Weights, BaseSteps, Moved);
    ASSUME_ACTIVE_MOVE: assume_active_move(BaseSteps, Flags, Moved, Weights);
    PRESENT_WEIGHT: present_weight(Weights, Flags, Operand);
    PROPOSE_STEP: propose_step(Curvature, Flags, Size, BaseSteps, Weights, Moved, Steps, Sums);
    SCALE_STEP: scale_step(Steps);

    DAMP_STEP: damp_step(BaseSteps, Curvature, Operand);
    SCREEN: screen(Point, Lower, Upper, Product, Size, Operand, Flags, Sums);
    COUNT_ACTIVE: count_active(Flags, Operand, Size, Sums);
    PACK_SELECTION: pack_selection(Flags, Packed);
    ADOPT_SELECTION: adopt_selection(Flags);

    SCATTER: scatter(Origin, Displacement, Point);
    WRITE_FIXED: write_fixed(Origin, Point, Lower, Upper, Product, Cost, Steps, Fixed);
    WRITE_CURVATURE: write_curvature(Origin, Curvature, Fixed);
    ADD_CENTRE: add_centre(Centre, Point, Lower, Upper);
    MOVE_CENTRE: move_centre(Point, Lower, Upper, Flags, Centre);
    REDUCE_COST: reduce_cost(Cost, Curvature, Product, Point, Flags, Sums);

    WORST_ERROR: worst_error(Point, Curvature, Product, Size, Lower, Upper, Cost, Sums);
    RAY_CURVATURE: ray_curvature(Operand, Curvature, Product, Sums);
    IMPROVING_RAY: improving_ray(Operand, Curvature, Product, Lower, Upper, Cost, Sums);
    FARKAS_RAY: farkas_ray(Operand, Curvature, Product, Size, Lower, Upper, Sums);
}

const VECTORS: &str = concat!(
    include_str!("../../../shaders/model/vectors.wgsl"),
    include_str!("../../../shaders/model/elementary.wgsl"),
);
const ELEMENTS: &str = concat!(
    include_str!("../../../shaders/model/scaling.wgsl"),
    include_str!("../../../shaders/model/steps.wgsl"),
    include_str!("../../../shaders/model/screening.wgsl"),
    include_str!("../../../shaders/model/centre.wgsl"),
    include_str!("../../../shaders/model/errors.wgsl"),
);

impl VectorKernel {
    pub const ENTRY_POINT: &str = "run";

    /// Its WGSL module, beside an iteration in f32 if `mixed`, for an adapter with or without f64.
    pub fn source(self, mixed: bool, has_f64: bool) -> String {
        let body = if self == MULTIPLY {
            [PRODUCT, include_str!("../../../shaders/model/multiply.wgsl")].concat()
        } else if self.slots.contains(&Sums) {
            [ELEMENTS, include_str!("../../../shaders/model/reduce.wgsl")].concat()
        } else {
            [ELEMENTS, include_str!("../../../shaders/model/for_each.wgsl")].concat()
        };
        let (header, body) = (header(mixed, has_f64), body.replace("ELEMENT", self.name));
        let (wide, huge) = (if has_f64 { "f64" } else { "f32" }, huge(!has_f64));
        format!(
            "{header}alias wide = {wide};\nconst HAS_F64 = {has_f64};\n\
             const WIDE_HUGE: wide = {huge:e};\n{VECTORS}{body}"
        )
    }
}
