//! Brings the JSON of older releases up to the present format.

use serde_json::Value;

/// Whatever is malformed is left for the reader of the present format to refuse.
pub fn upgrade(results: &mut Value) {
    if results["format"] == 1 {
        copy_variant_to_setups(results);
    }
    // Format 3 added fields that may be absent, and dropped copies of the variant.
    if results["format"] == 1 || results["format"] == 2 {
        results["format"] = 3.into();
    }
}

/// Format 1 held one variant of the solver, in its settings. Later ones have one in each setup.
fn copy_variant_to_setups(results: &mut Value) {
    let variant = ["version", "active_set", "finish"]
        .map(|name| (name.to_owned(), results["settings"][name].clone()));
    for run in results["runs"].as_array_mut().into_iter().flatten() {
        if let Some(Value::Object(setup)) = run.get_mut("setup") {
            setup.extend(variant.clone());
        }
    }
}
