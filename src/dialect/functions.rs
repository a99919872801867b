//! Which functions and operators come together, so that one trial says whether a server has them.

use crate::cql::{Function, Spelling, Type};
use crate::features::Feature;

impl Function {
    /// What a server needs for this function in a selection.
    pub fn needs(&self, arguments: &[Type]) -> Feature {
        use Function::*;
        let is_of_strings = arguments.iter().all(|ty| ty.native().is_some_and(|native| native.is_string()));
        match self {
            Element if matches!(arguments.first(), Some(Type::List(_))) => Feature::ListElements,
            Arithmetic(_) if is_of_strings => Feature::NewFunctions,
            Cast(_) | Element | Field(_) | Token | ToJson | FromJson(_) | ToBlob(_) | FromBlob(_)
            | ToDate | ToTimestamp | ToUnixTimestamp | MinTimeuuid | MaxTimeuuid => Feature::Expressions,
            Hint | Arithmetic(_) | Negate | Slice { .. } | Build(_) | Floor => Feature::Operators,
            Math(_) | MapKeys | MapValues | OfElements(_) | Mask(_) => Feature::NewFunctions,
            Similarity(_) => Feature::Similarity,
        }
    }
}

impl Spelling {
    pub fn needs(self) -> Feature {
        use Spelling::*;
        match self {
            Plain | Hint | Blob | Json | Fields => Feature::Expressions,
            Elements => Feature::ElementMarkers,
            Sum | Negation | Cast => Feature::Operators,
        }
    }
}
