//! Reading compact strings and byte strings, whose contents are apart from the items.

use super::graph::CHECKED_SIZE;
use super::{Reader, Target, entry};
use crate::{Result, damaged};
use ozk_store::{Kind, Value};

const NOT_TEXT: &str = "a string is not UTF-8";

impl<'a> Reader<'a> {
    #[inline(always)]
    pub(super) fn contents(&mut self, length: usize) -> Result<&'a [u8]> {
        self.bytes.split_off(..length).map_or_else(|| damaged("its strings are cut short"), Ok)
    }

    pub(super) fn text(&mut self, length: usize) -> Result<&'a str> {
        str::from_utf8(self.contents(length)?).or_else(|_| damaged(NOT_TEXT))
    }

    #[inline(always)]
    pub(super) fn string(
        &mut self,
        target: &mut Target,
        kind: Kind,
        length: usize,
    ) -> Result<Value> {
        let bytes = self.contents(length)?;
        if length > CHECKED_SIZE {
            target.check_room(length)?;
        }
        if kind != Kind::Text {
            return Ok(target.store.byte_string(bytes));
        }
        target.store.text_from_bytes(bytes).map_or_else(|| damaged(NOT_TEXT), Ok)
    }

    /// See [`crate::item::TEXT_VIEW`].
    pub(super) fn text_view(&mut self, target: &mut Target) -> Result<Value> {
        const MISFIT: &str = "a string does not fit its buffer";
        let (length, number) = (self.word()? as usize, self.word()?);
        if number as usize == self.views.len() {
            let (capacity, text) = (self.word()? as usize, self.text(length)?);
            if !(length..=2 * length).contains(&capacity) {
                return damaged(MISFIT);
            }
            target.check_room(capacity)?;
            let view = target.store.text_with_room(text, capacity);
            self.views.push(view);
            return Ok(view);
        }
        let longest = *entry(&self.views, number)?;
        let known = longest.as_text().map_or(0, str::len);
        if length <= known {
            return target.store.text_prefix(longest, length).map_or_else(|| damaged(NOT_TEXT), Ok);
        }
        let more = self.text(length - known)?;
        let Some(view) = target.store.extend_text(longest, more) else { return damaged(MISFIT) };
        self.views[number as usize] = view;
        Ok(view)
    }
}
