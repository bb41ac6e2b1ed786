//! The difference between two JSON values, as edits that turn one into the other.

use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Edit {
    /// The field at this path gets the value.
    Set(Vec<String>, Value),
    /// The list at this path loses the items at these places, which are in order, and gets others at its end.
    Renew(Vec<String>, Vec<usize>, Vec<Value>),
}

pub fn between(before: &Value, now: &Value) -> Vec<Edit> {
    let mut edits = Vec::new();
    compare(before, now, &[], &mut edits);
    edits
}

fn compare(before: &Value, now: &Value, path: &[String], edits: &mut Vec<Edit>) {
    match (before, now) {
        _ if before == now => {}
        (Value::Object(before), Value::Object(now))
            if before.keys().all(|key| now.contains_key(key)) =>
        {
            for (key, field) in now {
                let path = [path, std::slice::from_ref(key)].concat();
                match before.get(key) {
                    Some(former) => compare(former, field, &path, edits),
                    None => edits.push(Edit::Set(path, field.clone())),
                }
            }
        }
        (Value::Array(before), Value::Array(now)) => {
            let mut kept = 0;
            let mut lost = Vec::new();
            for (place, item) in before.iter().enumerate() {
                if now.get(kept) == Some(item) { kept += 1 } else { lost.push(place) }
            }
            edits.push(Edit::Renew(path.to_vec(), lost, now[kept..].to_vec()));
        }
        _ => edits.push(Edit::Set(path.to_vec(), now.clone())),
    }
}

/// A field that is missing is made, since an earlier release may have written the value.
fn field_at(value: &mut Value, path: Vec<String>) -> Option<&mut Value> {
    path.into_iter().try_fold(value, |value, key| {
        if value.is_null() {
            *value = Value::Object(Default::default());
        }
        Some(value.as_object_mut()?.entry(key).or_insert(Value::Null))
    })
}

impl Edit {
    /// Gives nothing if it does not fit.
    pub fn apply(self, value: &mut Value) -> Option<()> {
        match self {
            Edit::Set(path, field) => *field_at(value, path)? = field,
            Edit::Renew(path, lost, added) => {
                let field = field_at(value, path)?;
                if field.is_null() {
                    *field = Value::Array(Vec::new());
                }
                let list = field.as_array_mut()?;
                let items = std::mem::take(list).into_iter().enumerate();
                let staying = items.filter(|(place, _)| lost.binary_search(place).is_err());
                list.extend(staying.map(|(_, item)| item));
                list.extend(added);
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};
    use serde_json::json;

    fn any_value(dice: &mut StdRng, depth: u32) -> Value {
        let length = dice.random_range(0..4);
        match dice.random_range(0..if depth == 0 { 2 } else { 6 }) {
            0 => Value::Null,
            1 => length.into(),
            2 | 3 => (0..length).map(|_| any_value(dice, depth - 1)).collect(),
            _ => (0..length).map(|key| (key.to_string(), any_value(dice, depth - 1))).collect(),
        }
    }

    #[test]
    fn the_edits_lead_from_any_value_to_any_other() {
        let dice = &mut StdRng::seed_from_u64(1);
        for _ in 0..3000 {
            let mut value = any_value(dice, 3);
            let goal = any_value(dice, 3);
            for edit in between(&value, &goal) {
                edit.apply(&mut value).unwrap();
            }
            assert_eq!(value, goal);
        }
    }

    #[test]
    fn a_long_list_costs_what_it_has_lost_and_gained() {
        let list =
            |items: &mut dyn Iterator<Item = u32>| json!({ "calls": items.collect::<Vec<_>>() });
        let edits =
            between(&list(&mut (0..1000)), &list(&mut (1..1001).filter(|&item| item != 500)));
        assert_eq!(json!(edits), json!([{ "renew": [["calls"], [0, 500], [1000]] }]));
    }
}
