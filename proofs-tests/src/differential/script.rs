//! A generated program, as a tree of statements that can be printed and cut down.

use std::fmt;

/// `Report` hides the details of the VM's own exceptions, which the model does not have. `Use`
/// acts on a message, so that gates, code and packed values are used where they arrive.
const PRELUDE: &str = "\
declare
proc {Report Tag Ended}
   case Ended
   of failed(error(kernel(Why ...) ...)) then {Show status(Tag failed(Why))}
   [] failed(failure(...)) then {Show status(Tag failed(failure))}
   else {Show status(Tag Ended)}
   end
end
proc {Use Tag Message}
   case Message
   of run(P) then {P 0}
   [] image(V) then {Unpack V _}
   [] reply(G X) then {Send G X}
   [] is(_) then {Show is(Tag)}
   else {Show got(Tag Message)}
   end
end
in
";

pub type Block = Vec<Statement>;

#[derive(Debug, Clone, Default)]
pub struct Statement {
    /// Variables that it binds for the rest of its block.
    pub declares: Vec<String>,
    /// The text before each inner block, and then the text after the last.
    pub texts: Vec<String>,
    pub blocks: Vec<Block>,
}

#[derive(Debug, Clone)]
pub struct Script(pub Block);

impl Statement {
    pub fn simple(text: impl Into<String>) -> Statement {
        Statement { texts: vec![text.into()], ..Statement::default() }
    }

    pub fn around(head: impl Into<String>, body: Block, tail: impl Into<String>) -> Statement {
        let texts = vec![head.into(), tail.into()];
        Statement { declares: Vec::new(), texts, blocks: vec![body] }
    }

    pub fn declaring(mut self, variable: &str) -> Statement {
        self.declares.push(variable.to_owned());
        self
    }
}

impl Script {
    /// Each script with one statement dropped, or replaced by its body. Large cuts come first.
    /// Some use a variable that is no longer declared.
    pub fn cuts(&self) -> Vec<Script> {
        cuts(&self.0).into_iter().map(Script).collect()
    }
}

fn cuts(block: &Block) -> Vec<Block> {
    let replaced = |index: usize, by: Block| [&block[..index], &by, &block[index + 1..]].concat();
    let mut found: Vec<Block> = (0..block.len()).rev().map(|i| replaced(i, Vec::new())).collect();
    for (index, statement) in block.iter().enumerate() {
        for (position, inner) in statement.blocks.iter().enumerate() {
            found.push(replaced(index, inner.clone()));
            for cut in cuts(inner) {
                let mut statement = statement.clone();
                statement.blocks[position] = cut;
                found.push(replaced(index, vec![statement]));
            }
        }
    }
    found
}

fn write_block(f: &mut fmt::Formatter, block: &Block, indent: usize) -> fmt::Result {
    let declared: Vec<&str> = block.iter().flat_map(|s| &s.declares).map(String::as_str).collect();
    if block.is_empty() {
        return writeln!(f, "{:indent$}skip", "");
    }
    if !declared.is_empty() {
        writeln!(f, "{:indent$}local {} in", "", declared.join(" "))?;
    }
    for statement in block {
        for (index, text) in statement.texts.iter().enumerate() {
            writeln!(f, "{:indent$}{text}", "")?;
            if let Some(inner) = statement.blocks.get(index) {
                write_block(f, inner, indent + 3)?;
            }
        }
    }
    if declared.is_empty() { Ok(()) } else { writeln!(f, "{:indent$}end", "") }
}

impl fmt::Display for Script {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(PRELUDE)?;
        write_block(f, &self.0, 0)
    }
}
