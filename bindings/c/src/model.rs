//! A model, with the text and bytes that it lends to the caller.

use std::ffi::{CStr, CString};
use std::sync::{Mutex, OnceLock, PoisonError};

use limbic_runtime::Model;

use crate::error::{Error, Result, c_text};

pub struct ModelHandle {
    pub model: Model,
    /// Predicting needs working memory, so threads take turns with this clone.
    predictor: Mutex<Model>,
    card: OnceLock<CString>,
    classes: Vec<CString>,
    bytes: OnceLock<Vec<u8>>,
}

/// The header lets threads share a model.
const _: () = {
    const fn is_shareable<T: Send + Sync>() {}
    is_shareable::<ModelHandle>();
};

impl ModelHandle {
    pub fn new(model: Model) -> Self {
        Self {
            predictor: Mutex::new(model.clone()),
            card: OnceLock::new(),
            classes: model.card().classes.iter().map(|class| c_text(class)).collect(),
            bytes: OnceLock::new(),
            model,
        }
    }

    pub fn card(&self) -> &CStr {
        let json =
            || serde_json::to_string(self.model.card()).expect("a card has only string keys");
        self.card.get_or_init(|| c_text(&json()))
    }

    pub fn class(&self, index: usize) -> Result<&CStr> {
        let name = self.classes.get(index).map(CString::as_c_str);
        name.ok_or(Error::Class { index, count: self.classes.len() })
    }

    pub fn bytes(&self) -> &[u8] {
        self.bytes.get_or_init(|| self.model.to_bytes())
    }

    pub fn predict(&self, windows: &[f32], baseline: Option<&[f32]>) -> Result<Vec<f32>> {
        let mut predictor = self.predictor.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(predictor.predict(windows, baseline)?)
    }
}
