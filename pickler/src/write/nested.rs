//! The packed values inside an image.

use super::{LARGEST_IMAGE, Writer, push};
use crate::format;
use crate::packed::{Body, Image, Mark, Packed};
use std::sync::Arc;

impl<'l> Writer<'l> {
    /// Makes a writer for an image that stays in memory, and so need not copy the images inside it.
    pub fn sharing_bodies(self) -> Writer<'l> {
        Writer { shared_bodies: Some(Vec::new()), ..self }
    }

    /// Writes a packed value. Its identities join this image's, so that a renaming reaches into it.
    pub(super) fn packed(&mut self, packed: &Packed) -> format::Packed {
        self.table_bytes += size_of::<format::ArchivedMark>() * packed.marks.len();
        let image = self.nested(&packed.image);
        // Past the limit, the work is in vain, and many values that share long lists of marks would
        // make it endless.
        let most_marks = if self.table_bytes > LARGEST_IMAGE { 0 } else { usize::MAX };
        let marks = packed.marks.iter().take(most_marks).map(|mark| match &**mark {
            Mark::Name { old, new } => {
                format::Mark::Name { old: self.name(old), new: self.name(new) }
            }
            Mark::Procedure { old, new } => {
                format::Mark::Procedure { old: self.token(*old), new: self.nested(new) }
            }
            Mark::Top(kell) => format::Mark::Top(self.name(kell)),
            Mark::All => format::Mark::All,
        });
        format::Packed { image, marks: marks.collect() }
    }

    fn nested(&mut self, image: &Image) -> format::Image {
        let body = self.nested_body(&image.body);
        let key = Arc::as_ptr(&image.identities).addr();
        let identities = self.identity_lists.get(&key).copied().unwrap_or_else(|| {
            let list: Vec<u32> = image
                .identities
                .iter()
                .map(|identity| self.identity(identity.id(), || identity.clone()))
                .collect();
            self.table_bytes += 8 + 4 * list.len();
            push(&mut self.body.tables.identity_lists, list)
        });
        self.identity_lists.insert(key, identities);
        format::Image { body, identities }
    }

    fn nested_body(&mut self, body: &Body) -> u32 {
        if let Some(shared) = &mut self.shared_bodies {
            return *self.bodies.entry(body.key()).or_insert_with(|| push(shared, body.clone()));
        }
        // Each is copied after those that it shares, which are counted off here.
        let mut pending = vec![(body, 0)];
        while let Some((top, done)) = pending.pop() {
            if self.bodies.contains_key(&top.key()) {
                continue;
            }
            match top.shared().get(done) {
                Some(inner) => pending.extend([(top, done + 1), (inner, 0)]),
                None => self.copy_body(top),
            }
        }
        self.bodies[&body.key()]
    }

    fn copy_body(&mut self, body: &Body) {
        let index = push(&mut self.body.bodies, body.archive.clone());
        let shared: Vec<u32> =
            body.shared().iter().map(|inner| self.bodies[&inner.key()]).collect();
        self.table_bytes += 32 + body.archive.len() + 4 * shared.len();
        if !shared.is_empty() {
            self.additions.sharings.push(format::Sharing { body: index, shared });
        }
        self.bodies.insert(body.key(), index);
    }
}
