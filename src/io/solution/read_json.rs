//! Reading a JSON solution. Fields that this version does not know are ignored.

use std::fmt;
use std::rc::Rc;

use serde::Deserialize;
use serde::de::{DeserializeOwned, Deserializer, IgnoredAny, SeqAccess, Visitor};

use super::basis::{ListedBasis, digits};
use super::matching::Listing;
use super::stored::{Content, check_format};
use super::{STYLES, gurobi_json};
use crate::io::fault::{Fault, Reading};
use crate::io::text::is_blank;
use crate::model::Names;
use crate::{Basis, Sense, Status};

const BYTE_ORDER_MARK: &str = "\u{feff}";

#[derive(Deserialize)]
struct Version {
    format: Option<u64>,
    #[serde(rename = "SolutionInfo")]
    gurobi: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Document {
    status: Option<Status>,
    sense: Option<Sense>,
    objective: Option<f64>,
    dual_objective: Option<f64>,
    sigma: Option<f64>,
    column_names: Option<NameList>,
    row_names: Option<NameList>,
    x: Option<Vec<f64>>,
    y: Option<Vec<f64>>,
    dual_ray: Option<Vec<f64>>,
    primal_ray: Option<Vec<f64>>,
    basis: Option<Basis>,
}

/// Whether a file that starts so is a JSON object. A name in a text file may start with a brace.
pub(super) fn recognises(start: &[u8]) -> bool {
    let mut marks = start.iter().filter(|&&byte| byte.is_ascii() && !is_blank(byte));
    matches!((marks.next(), marks.next()), (Some(b'{'), Some(b'"' | b'\'' | b'}') | None))
}

pub(super) fn read(text: &str) -> Reading<Content> {
    let text = text.trim_start_matches(BYTE_ORDER_MARK);
    // The version comes first, as a newer file's other fields may mean nothing to us.
    match parse(text)? {
        Version { format: Some(format), .. } => check_format(format)?,
        Version { gurobi: Some(_), .. } => return parse(text).and_then(gurobi_json::content),
        _ => {
            return Err(Fault::new(format!(
                "this JSON has no \"format\" and no \"SolutionInfo\", so its style is not read: {STYLES}"
            )));
        }
    }
    let document: Document = parse(text)?;
    let listing = |names: &Option<NameList>, values: Option<Vec<f64>>| {
        let names = names.as_ref().map(|list| Rc::clone(&list.0));
        values.map(|values| Listing { names, values, is_sparse: false })
    };
    let (columns, rows) = (&document.column_names, &document.row_names);
    Ok(Content {
        status: document.status,
        sense: document.sense,
        objective: document.objective,
        dual_objective: document.dual_objective,
        sigma: document.sigma,
        x: listing(columns, document.x),
        y: listing(rows, document.y),
        dual_ray: listing(rows, document.dual_ray),
        primal_ray: listing(columns, document.primal_ray),
        basis: document.basis.and_then(|basis| {
            Some(ListedBasis {
                columns: listing(columns, Some(digits(basis.columns)))?,
                rows: listing(rows, Some(digits(basis.rows)))?,
            })
        }),
        warnings: Vec::new(),
    })
}

fn parse<T: DeserializeOwned>(text: &str) -> Reading<T> {
    serde_json::from_str(text).map_err(|error| {
        let fault = if error.is_eof() { "cut short" } else { "malformed" };
        Fault::new(format!("the JSON solution is {fault}: {error}"))
    })
}

/// Names that go straight into one allocation.
#[derive(Default)]
struct NameList(Rc<Names>);

impl<'de> Deserialize<'de> for NameList {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self::default())
    }
}

impl<'de> Visitor<'de> for NameList {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list of names")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self, A::Error> {
        let names = std::iter::from_fn(|| list.next_element::<String>().transpose());
        names.collect::<Result<Names, _>>().map(|names| Self(Rc::new(names)))
    }
}
