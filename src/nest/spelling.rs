//! How the source refers to a parameter, as far as debug information tells.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spelling {
    /// Such as `grid->cells`. It is empty for a common block, whose fields are variables.
    pub path: String,
    pub array: Array,
    /// How many tables of pointers lie between the pointer and those elements.
    pub tables: usize,
}

/// What a pointer points to, or a field holds. It may have one element.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Array {
    /// Those that its type declares, from the largest stride to the smallest.
    pub dimensions: Vec<Dimension>,
    /// What its elements are, unless they are numbers.
    pub record: Option<Record>,
}

/// With what is constant of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dimension {
    pub first: Option<i128>,
    pub length: Option<i128>,
}

impl Spelling {
    pub fn from_json(json: &[u8]) -> Option<Spelling> {
        serde_json::from_slice(json).ok()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub bytes: i128,
    /// In the order of their offsets.
    pub fields: Vec<Field>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    /// Empty for a base class, and for the inside of a library's type.
    pub name: String,
    pub offset: i128,
    pub array: Array,
}

impl Array {
    pub fn without_dimensions(&self) -> Array {
        let field = |field: &Field| Field { array: field.array.without_dimensions(), ..field.clone() };
        let record = self.record.as_ref().map(|it| Record { fields: it.fields.iter().map(field).collect(), ..*it });
        Array { dimensions: vec![], record }
    }
}
