//! What work costs. One unit of fuel is about five nanoseconds.
//!
//! A `u64` is the fuel for one event, a [`Rate`] turns a count of the things in its name into fuel,
//! and a function prices work that is not linear. The store's prices are exported from here too.
//!
//! Two kinds of number stand elsewhere. The fixed part of a builtin's price is in its row of its
//! topic's `TABLE`, since it is used nowhere else and a row cannot be written without it. And the
//! words that a builtin asks of `Machine::afford` are the size of what it makes:
//! [`WORDS_ALLOCATED`] is their price.

pub use ozk_store::prices::*;
use ozk_store::{Layout, Value};

// Instructions. A procedure pays on entry for the weight of its longest path.

/// A weight of 1 is the simplest instruction, which takes about a third of a nanosecond.
pub const WEIGHT: Rate = Rate::one_per(16);
/// This is the weight that every instruction has, for its dispatch.
pub const WEIGHT_OF_INSTRUCTION: u64 = 1;
/// The operands of an instruction add weight, since each is read or written.
pub const WEIGHT_OF_OPERANDS: Rate = Rate::one_per(2);
/// A record or a closure adds this weight, for its allocation and its header.
pub const WEIGHT_OF_OBJECT: u64 = 2;
/// The label and each feature of a pattern add this weight, for being compared.
pub const WEIGHT_OF_FEATURE: u64 = 1;
/// The words of a constant key add weight, since it is compared in full with a copy of itself.
pub const WEIGHT_OF_KEY_WORDS: Rate = Rate::one_per(2);
/// A builtin that has no op of its own adds this weight, for the call through a pointer.
pub const WEIGHT_OF_INVOCATION: u64 = 8;
/// An instruction of a dynamic language first finds out what it has been given.
pub const WEIGHT_OF_DYNAMIC_STEP: u64 = 2;
/// A table is up to three objects, and each of its keys may be hashed.
pub const WEIGHT_OF_TABLE: u64 = 16;
/// The keys and items of a new table add weight, since each is placed in one of its parts.
pub const WEIGHT_OF_ENTRIES: Rate = Rate::each(4);
/// Each table that is searched in the place of another takes two more lookups.
pub const FALLBACK_FOLLOWED: u64 = 1;
/// The arguments and results of a flexible call are copied to a list, and from there.
pub const VALUES_PASSED: Rate = Rate::one_per(2);
/// A frame that leaves its stack, or comes back, is checked against its code.
pub const FRAME_MOVED: u64 = 3;
/// Each place of a definition's tables is hashed when it is entered.
pub const PLACES_DIGESTED: Rate = Rate::each(8);
/// An instruction that the interpreter leaves to the general step saves and reloads the frame.
pub const GENERAL_STEP: u64 = 3;
/// A shortcut that does not apply leaves the work to an op that was not paid for on entry.
pub const MISSED_SHORTCUT: u64 = 1;
/// The fields of a pattern are each read and written by the general step.
pub const FIELDS_MATCHED: Rate = Rate::each(1);
/// Two small records that the interpreter unifies itself have their labels compared.
pub const RECORDS_BOUND: u64 = 1;
/// The slots of those records are bound without a list of pending pairs.
pub const SLOTS_BOUND: Rate = Rate::one_per(2);

// Memory.

/// The words of a new object are allocated and filled.
pub const WORDS_ALLOCATED: Rate = Rate::one_per(4);
/// The bytes by which a stack grows are only cleared.
pub const STACK_BYTES: Rate = Rate::one_per(64);
/// Each collection sets up its spaces and plans the next.
pub const COLLECTION: u64 = 16;
/// So much of each collection that falls due is covered by the allocation that has led to it. A
/// restored kell begins with a small nursery, and must not pay for that.
pub const PREPAID_COLLECTION: u64 = 128;
/// So much of a stack's growth is covered by the call. A restored stack has no room to spare.
pub const PREPAID_STACK_BYTES: usize = 1024;
/// The words that survive a collection are copied and scanned.
pub const WORDS_COLLECTED: Rate = Rate::one_per(4);
/// The roots of a collection are each read, tested and written.
pub const ROOTS_TRACED: Rate = Rate::one_per(2);
/// The names of kells and threads that a full collection reaches each enter a hash table.
pub const NAMES_REACHED: Rate = Rate::each(8);

// Threads and exceptions.

/// Each wait costs a switch of threads, so a loop of them must not be free.
pub const WAIT: u64 = 2;
/// The variables of a wait for any of several each get an entry for the thread.
pub const VARIABLES_AWAITED: Rate = Rate::each(4);
/// The entries that a binding wakes are each checked and queued.
pub const WAITERS_WOKEN: Rate = Rate::each(1);
/// A lazy computation that is needed gets a thread.
pub const LAZY_THREAD: u64 = 8;
/// An exception of the kernel's is a few nested records, with atoms made from text.
pub const EXCEPTION_MADE: u64 = 24;
/// A thread that is older than its turn is copied before it runs.
pub const THREAD_SHELVED: u64 = 16;
/// The threads that are held are searched for the one that is terminated.
pub const HELD_THREADS_SEARCHED: Rate = Rate::one_per(16);
/// A raise sets up the thread's trace.
pub const RAISE: u64 = 8;
/// The frames that an exception leaves are each searched for a handler.
pub const FRAMES_UNWOUND: Rate = Rate::each(2);

// Gates.

/// A host function that runs on the worker has its request and its result converted.
pub const QUICK_HOST_CALL: u64 = 32;
/// Each `send` of a `select` has a message of its own to set up.
pub const SEND_CHOICE: u64 = 8;
/// A gate of the host's gets its identity from a cryptographic hash of its name.
pub const HOST_GATE_NAMED: u64 = 128;
/// The error for a value that is not strict prints the parts on the path to its state.
pub const PATH_DESCRIBED: u64 = 64;
/// The bytes of that description are formatted and joined.
pub const PATH_BYTES: Rate = Rate::each(4);

/// Each boundary between two kells, beyond [`FREE_BOUNDARIES`], is a few searches of its openings.
pub const BOUNDARY: u64 = 8;
/// So many boundaries are in the price of an offer. Otherwise a program's fuel would depend on
/// whether a gate still remembered the last pair that met there.
pub const FREE_BOUNDARIES: u64 = 4;
/// A barred offer that is passed in a long queue is filed three times in its gate's index.
pub const OFFER_INDEXING: u64 = 48;

// The tree of kells.

/// A switch to a kell takes its machine and its mail. It counts in a quantum, and is not charged.
pub const SWITCH: u64 = 4;
/// A walk over a subtree takes the lock of each kell, and of each offer that it looks at.
pub const KELL_VISIT: u64 = 8;
/// A kell that ends leaves several tables, and its machine is freed.
pub const KELL_END: u64 = 48;
/// Each level on the way to an outer limit, or down to a share, is a few dependent loads.
const LEVEL: u64 = 4;
/// So many levels cost nothing, so that an ordinary program's fuel does not depend on its schedule.
const FREE_LEVELS: u64 = 256;
/// An uncaught exception is copied and described, besides the bytes of its report.
pub const REPORT: u64 = 64;
/// A kell that is made to collect for another is taken from its slot and put back.
pub const FORCED_COLLECTION: u64 = 64;
/// The bytes that survive such a collection are paid by the kell that needed the room.
pub const BYTES_COLLECTED: Rate = Rate::one_per(32);
/// The bytes of a child's exception are copied for each `Status`.
pub const EXCEPTION_BYTES: Rate = Rate::one_per(16);

/// Passing so many levels of nesting.
#[inline]
pub fn levels(count: u64) -> u64 {
    LEVEL * count.saturating_sub(FREE_LEVELS)
}

// Lists, records, dictionaries and objects.

/// Each link of a list, or of a variable's waiters, is a load that depends on the last.
pub const LINK_FOLLOWED: u64 = 1;
/// The fields of `Record.waitOr` are each only tested for being bound.
pub const FIELDS_TESTED: Rate = Rate::one_per(4);
/// The steps of a search for a feature each compare two words.
pub const SEARCH_STEPS: Rate = Rate::each(1);
/// A feature that is not found by its address takes a second pass, over the contents.
pub const FEATURE_SCAN: u64 = 1;
/// A short key that is an object is compared with each that its probe of a dictionary passes.
pub const BOXED_KEY_PROBED: u64 = 1;
/// A method is reached through the object's class, before the search for its label.
pub const METHOD_LOOKUP: u64 = 1;
/// `Dictionary#Key` or `Array#Index` is taken apart before `@` or `:=` can use it.
pub const PAIR_REFERENCE: u64 = 2;
/// Each entry of a dictionary that is filled at once is probed for and written.
pub const ENTRY_ADDED: u64 = 4;
/// The entries of a dictionary are gathered from a table that is partly empty.
pub const ENTRIES_LISTED: Rate = Rate::each(2);
/// The words of a key are hashed or compared.
pub const KEY_WORDS: Rate = Rate::one_per(4);
/// Each comparison of two keys tests their kinds first.
pub const KEYS_COMPARED: u64 = 1;

/// Hashing or comparing a key, beyond what a one-word key costs.
#[inline]
pub fn key(key: Value) -> u64 {
    KEY_WORDS.of(key.content_words())
}

/// Comparing a key with another that is at least as long.
#[inline]
pub fn comparison(of: Value) -> u64 {
    KEYS_COMPARED + key(of)
}

/// Finding a feature in a record with this layout.
#[inline]
pub fn search(layout: Layout, feature: Value) -> u64 {
    let steps = layout.search_steps();
    SEARCH_STEPS.of((steps + layout.scan_steps(feature)) as usize)
        + u64::from(1 + steps) * key(feature)
}

// Big integers. Sizes are in words.

/// An operator allocates two operands and a result outside the heap, whatever their size.
pub const BIG_OPERATION: u64 = 16;
/// The words of an operator's operands are copied out of the heap.
pub const OPERAND_WORDS: Rate = Rate::one_per(4);
/// Any other builtin allocates a copy of each integer that it reads.
pub const BIG_INPUT: u64 = 8;
/// The words of that copy are filled, and the builtin may pass over them once more.
pub const BIG_INPUT_WORDS: Rate = Rate::one_per(2);
/// A float that is too large for a word becomes an integer of up to 16 words.
pub const FLOAT_TO_BIG: u64 = 20;
/// So many additions or multiplications of two words take one unit of fuel.
const WORD_OPERATIONS_PER_FUEL: f64 = 4.0;

/// A sum or a difference is one pass over the longer operand.
pub fn sum(a: usize, b: usize) -> u64 {
    (a.max(b) as f64 / WORD_OPERATIONS_PER_FUEL) as u64
}

/// A product is a long multiplication up to 32 words, and Karatsuba's method bounds it above that.
pub fn product(a: usize, b: usize) -> u64 {
    let (short, long) = (a.min(b) as f64, a.max(b) as f64);
    let passes = if short <= 32.0 { short } else { 32.0 * (short / 32.0).powf(0.585) };
    (long * passes / WORD_OPERATIONS_PER_FUEL) as u64
}

/// A long division passes over the divisor once for each word of the quotient.
pub fn quotient(dividend: usize, divisor: usize) -> u64 {
    let passes = (dividend as f64 - divisor as f64 + 2.0).max(1.0);
    (passes * divisor as f64 / WORD_OPERATIONS_PER_FUEL) as u64
}

/// The last squaring dominates a power of this size, and Karatsuba's method bounds it.
pub fn power(words: f64) -> u64 {
    words.powf(1.6) as u64
}

/// A conversion to or from decimal handles some twenty digits for each word, and at worst passes
/// over the whole integer for each too.
pub fn decimal(words: usize) -> u64 {
    let words = words as u64;
    words.saturating_mul(32 + words / 4)
}

// Text, bytes and bits.

/// The bytes of a text are checked, counted or copied in a few fast passes.
pub const BYTES_SCANNED: Rate = Rate::one_per(4);
/// Finding a character by its index searches the string's index, and then scans one block.
pub const CHAR_FOUND: u64 = 12;
/// The bytes of a text are searched for a part, which may match at each.
pub const BYTES_SEARCHED: Rate = Rate::each(1);
/// The occurrences that `Text.replace` finds each end one copy and begin another.
pub const REPLACEMENTS: Rate = Rate::each(2);
/// The bytes of a text that is not ASCII change case through Unicode's tables.
pub const BYTES_RECASED: Rate = Rate::each(3);
/// The bytes of a numeral are copied and checked a few times on their way to a number.
pub const NUMERAL_BYTES: Rate = Rate::one_per(2);
/// The bytes of two byte strings are compared as plain memory.
pub const BYTES_COMPARED: Rate = Rate::one_per(32);
/// `ByteString.strchr` searches a block of 64 bytes one by one.
pub const BLOCK_SEARCHED: u64 = 6;
/// The words of a bit array each have their bits counted.
pub const BIT_WORDS_COUNTED: Rate = Rate::one_per(2);
/// The words of two bit arrays are each read, combined and perhaps written.
pub const BIT_WORDS_COMBINED: Rate = Rate::each(1);
/// The bits of a bit array are tested one by one to list them.
pub const BITS_LISTED: Rate = Rate::one_per(2);

// Virtual strings and printing.

/// Each tuple, character or other part of a virtual string is resolved and told apart.
pub const STRING_PART: u64 = 2;
/// The ASCII characters of a list are gathered in one tight loop.
pub const CHARS_READ: Rate = Rate::each(1);
/// The bytes of an atom or a compact string in a virtual string are copied as they are.
pub const BYTES_APPENDED: Rate = Rate::one_per(16);
/// A small integer in a virtual string is formatted on the stack.
pub const SMALL_INT_FLATTENED: u64 = 4;
/// An integer's digits get a buffer of their own when it is printed or is big.
pub const INT_FORMATTED: u64 = 8;
/// A float is formatted up to twice, to round it as C does.
pub const FLOAT_FORMATTED: u64 = 80;
/// Each record that is printed pushes its tasks, and may be noted against cycles.
pub const RECORD_PRINTED: u64 = 8;
/// An atom or a string that is printed is checked for whether it needs quotes.
pub const STRING_PRINTED: u64 = 4;
/// The bytes of that atom or string are each tested for an escape.
pub const BYTES_ESCAPED: Rate = Rate::each(1);
/// Any other leaf goes through Rust's formatting.
pub const LEAF_PRINTED: u64 = 16;
/// The bytes that a leaf has printed are paid afterwards too, since a name's length is not known
/// before.
pub const BYTES_PRINTED: Rate = Rate::one_per(8);
/// The features that an error's message searches for a near miss are each compared with a short
/// atom.
pub const FEATURES_TRIED: Rate = Rate::each(1);

// JSON.

/// The bytes of a text are read twice, to check it and then to make its value.
pub const JSON_BYTES_READ: Rate = Rate::one_per(2);
/// Each value, key or bracket is an event in both of those readings.
pub const JSON_EVENT: u64 = 8;
/// Each key is hashed, and sorted among as many as fit in memory.
pub const JSON_KEY: u64 = 32;
/// Each float is parsed in both readings.
pub const JSON_FLOAT_READ: u64 = 8;
/// Each word, bracket or string that is written is checked against the room for the text.
pub const JSON_TOKEN_WRITTEN: u64 = 4;
/// The characters that need an escape each go through Rust's formatting at worst.
pub const JSON_ESCAPES: Rate = Rate::each(4);
/// A float is written with the fewest digits that read back the same.
pub const JSON_FLOAT_WRITTEN: u64 = 20;

// The everyday library.

/// The bytes of a message go through SHA-256, on a processor that may have no instruction for it.
pub const BYTES_DIGESTED: Rate = Rate::each(1);
/// The bytes of a text are coded or decoded one by one, as base64, hex or a part of a URL.
pub const BYTES_CODED: Rate = Rate::each(1);
/// The bytes of a date and of its format are parsed, and each directive may write some twenty.
pub const DATE_BYTES: Rate = Rate::each(8);
/// Each directive of `Text.format` is parsed, and its number written and padded.
pub const DIRECTIVE: u64 = 24;
/// The digits of a float that is written to a given precision are worked out exactly.
pub const FLOAT_DIGITS: Rate = Rate::each(16);
/// The bytes of a regular expression are parsed and translated.
pub const REGEX_BYTES: Rate = Rate::each(200);
/// The Unicode properties that it names each have a table to copy.
pub const REGEX_PROPERTIES: Rate = Rate::each(20_000);
/// The wide classes in which it ignores case each have all their characters visited.
pub const REGEX_WIDE_CLASSES: Rate = Rate::each(4_000_000);
/// Compiling it sets up tables whatever its size.
pub const REGEX_COMPILED: u64 = 10_000;
/// Its positions, with its repeats written out, are compiled forwards and backwards.
pub const REGEX_POSITIONS_COMPILED: Rate = Rate::each(300);
/// A search finds the state to start in, and ends with the text's edge.
pub const REGEX_SEARCH: u64 = 12;
/// The groups of a pattern are copied and sorted as the features of its matches.
pub const REGEX_GROUPS_NAMED: Rate = Rate::each(12);
/// The bytes of a text each take one step through a table.
pub const REGEX_BYTES_SCANNED: Rate = Rate::one_per(2);
/// The positions of a pattern may each be visited for a step that is not in that table yet.
pub const REGEX_POSITIONS_STEPPED: Rate = Rate::each(2);

// Images.

/// The bytes of an image are archived when it is written, and validated when it is read.
pub const IMAGE_BYTES: Rate = Rate::one_per(4);
/// The bytes of a heap or a message are walked before the size of their image is known.
pub const HEAP_BYTES_PACKED: Rate = Rate::one_per(8);
/// The bytes of an image's items cost extra to read, since one can be a whole value.
pub const ITEM_BYTES_READ: Rate = Rate::one_per(2);
/// The bytes of a pickle are hashed, to check them before anything else.
pub const PICKLE_BYTES_CHECKED: Rate = Rate::one_per(16);
/// The bytes that an image's code will take are verified and lowered.
pub const CODE_BYTES_LINKED: Rate = Rate::one_per(16);
/// The bytes of a kell that is unpacked are allocated and filled.
pub const HEAP_BYTES_UNPACKED: Rate = Rate::one_per(16);
/// The layers of a packed value, and the names that they rename, are visited for each mark.
pub const MARKED_ENTRIES: Rate = Rate::one_per(4);
/// The words of a long key are compared or hashed again in each record or dictionary that is read.
pub const KEY_WORDS_READ: Rate = Rate::one_per(8);

// Work that the host does for a guest.

/// A call of the host goes to another thread and back.
pub const HOST_CALL: u64 = 500;
/// The bytes of its answer are copied on their way to the caller.
pub const ANSWER_BYTES: Rate = Rate::one_per(16);
/// The bytes of text that is written in an encoding other than UTF-8 are each converted.
pub const BYTES_ENCODED: Rate = Rate::each(1);
/// Its characters beyond ASCII are searched for in a long table, in an East Asian encoding.
pub const CHARACTERS_LOOKED_UP: Rate = Rate::each(1_000);
/// A file that is saved is synced, which takes the disk for some milliseconds.
pub const FILE_SAVED: u64 = 50_000;
/// The bytes of memory that a compilation may take stand for its time too.
pub const COMPILER_BYTES: Rate = Rate::one_per(4);
/// The bytes of a Rust value that is made from a guest's are allocated and filled.
pub const BYTES_CONVERTED: Rate = Rate::one_per(8);
/// The bytes of a device's reply to Iota are decoded, parsed as XML and made into a tree.
pub const XML_BYTES: Rate = Rate::each(1);
/// The bytes of the automaton of one of INI's regular expressions are compiled.
pub const REGEX_AUTOMATON_BYTES: Rate = Rate::each(4);

/// At each byte of the text, a match may visit every state and copy the bounds of the groups that
/// are wanted. Before that, it clears `all_bounds` for each state, and afterwards lists the groups.
pub fn regex_match(
    states: usize,
    wanted_bounds: usize,
    all_bounds: usize,
    groups: usize,
    text_bytes: usize,
) -> u64 {
    let each_byte = (states * (2 + wanted_bounds / 8)) as u64;
    each_byte
        .saturating_mul(text_bytes as u64 + 1)
        .saturating_add((states * all_bounds + groups) as u64)
}
