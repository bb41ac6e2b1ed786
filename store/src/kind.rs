//! The kinds of value, and how each is laid out in the heap.

/// What a value is. A heap object is a header, then raw words, then values (its *slots*);
/// each line below gives the slots.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Kind {
    /// An integer of 63 bits.
    Int,
    /// An integer that is not an `Int`.
    BigInt,
    Float,
    Atom,
    Bool,
    Unit,
    /// A name, gate, kell name or thread name: the atom that it prints with, or `unit`.
    Name,
    /// Head and tail. It alone has no header.
    Cons,
    /// Label, fields.
    Tuple,
    /// Shape, fields.
    Record,
    /// Code, captured values.
    Procedure,
    /// A logic variable: binding, those who wait for it, those who wait until it is needed.
    Var,
    /// Content.
    Cell,
    /// The read-only end of its stream.
    Port,
    /// The state that the library keeps for it.
    Lock,
    /// Lowest index, elements.
    Array,
    /// Count, table, the size of its heaviest key.
    Dictionary,
    /// The state that the library keeps for it.
    BitArray,
    /// Class, features, attributes in the order of the class's attribute record.
    Object,
    /// A record.
    Chunk,
    /// Methods, attributes, features, the library's own information, print name.
    Class,
    /// The exception that touching it raises.
    Failed,
    /// A compact UTF-8 string. A long one may have a slot: its `TextBuffer`.
    Text,
    ByteString,
    /// The value that the library keeps for it, by which it is compared.
    BitString,
    /// A packed kell. Always frozen; its region holds the payload.
    Packed,
    /// A string of any bytes, with its hash. A short one is an immediate.
    Hashed,
    /// See [`crate::Table`]. Its raw word is its serial number.
    Table,
    /// State that a language keeps behind a value of its own, such as a coroutine. Its raw word is
    /// its serial number.
    Handle,
    /// Not a guest value: a table's keys and items, and their index.
    Entries,
    /// Not a guest value: a frame that has been taken off a stack. Its code, then what the machine
    /// keeps of it.
    Frame,
    /// Not a guest value: label, features in arity order.
    Shape,
    /// Not a guest value: raw words that belong to the kernel.
    Code,
    /// Not a guest value: a dictionary's keys and items.
    Buckets,
    /// Not a guest value: the bytes that some compact strings share.
    TextBuffer,
    /// The plain atom. Only headers have this kind: the value's own is `Atom`. See [`crate::Note`].
    NotedAtom,
    /// Not a guest value: one of the store's or the machine's markers.
    Marker,
}

/// The count of raw words that stands for "all of the object".
pub(crate) const ALL_RAW: usize = 7;

impl Kind {
    pub(crate) const ALL: [Kind; 37] = {
        use Kind::*;
        [
            Int, BigInt, Float, Atom, Bool, Unit, Name, Cons, Tuple, Record, Procedure, Var, Cell,
            Port, Lock, Array, Dictionary, BitArray, Object, Chunk, Class, Failed, Text,
            ByteString, BitString, Packed, Hashed, Table, Handle, Entries, Frame, Shape, Code,
            Buckets, TextBuffer, NotedAtom, Marker,
        ]
    };

    /// Whether an object of this kind can change. State never crosses a kell's boundary.
    #[inline]
    pub const fn is_stateful(self) -> bool {
        use Kind::*;
        matches!(
            self,
            Cell | Port | Lock | Array | Dictionary | BitArray | Object | Table | Handle | Entries
        )
    }

    /// Whether copies of such a value stay equal through an [`crate::Id`], drawn when it is first
    /// copied.
    #[inline]
    pub const fn has_identity(self) -> bool {
        matches!(self, Kind::Procedure | Kind::Chunk | Kind::Class)
    }

    /// How many words after the header are no values, or else [`ALL_RAW`].
    #[inline]
    pub(crate) const fn raw_words(self) -> usize {
        use Kind::*;
        match self {
            BigInt | Float | Atom | Text | TextBuffer | ByteString | Packed | Hashed | Code => {
                ALL_RAW
            }
            Name => 4,
            Procedure | Chunk | Class => 2,
            Shape | Table | Handle | Entries => 1,
            _ => 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Kind;

    #[test]
    fn the_table_of_kinds_follows_the_discriminants() {
        for (index, kind) in Kind::ALL.into_iter().enumerate() {
            assert_eq!(kind as usize, index);
        }
        assert_eq!(Kind::ALL.len(), Kind::Marker as usize + 1);
    }
}
