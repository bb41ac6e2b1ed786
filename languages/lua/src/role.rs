//! What a function is to those who walk the stack. Its code has this mark, and so do images.

use ozk_kernel::code::ROLE_OF_BUILTINS;
use ozk_kernel::machine::CallUnderWay;
use ozk_kernel::portable::Procedure;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Role {
    /// A function that the program itself has defined.
    Program = 0,
    /// A function of the library. It is a level of the stack, but has no line.
    Library = ROLE_OF_BUILTINS,
    /// A part of such a function, which is no level of its own.
    Internal,
    /// `pcall`
    Protects,
    /// `xpcall`, whose second parameter is the message handler.
    Handles,
    /// It runs a message handler.
    Handling,
    /// It runs the coroutine that is its first parameter.
    Drives,
    /// A function of the library from whose callbacks no coroutine may yield.
    Barrier,
    /// The same for a part of such a function, which is no level.
    InnerBarrier,
}

impl Role {
    const ALL: [(Role, &str); 9] = [
        (Role::Program, "program"),
        (Role::Library, "library"),
        (Role::Internal, "internal"),
        (Role::Protects, "protects"),
        (Role::Handles, "handles"),
        (Role::Handling, "handling"),
        (Role::Drives, "drives"),
        (Role::Barrier, "barrier"),
        (Role::InnerBarrier, "innerBarrier"),
    ];

    pub fn named(name: &[u8]) -> Option<Role> {
        Role::ALL.iter().find(|(_, own)| own.as_bytes() == name).map(|&(role, _)| role)
    }

    /// A procedure of Oz has none.
    pub fn of(call: &CallUnderWay) -> Option<Role> {
        Role::of_procedure(call.procedure())
    }

    pub fn of_procedure(procedure: &Procedure) -> Option<Role> {
        Role::ALL.get(usize::from(procedure.acceptance()?.1)).map(|&(role, _)| role)
    }

    pub fn is_a_level(self) -> bool {
        !matches!(self, Role::Internal | Role::InnerBarrier | Role::Handling | Role::Drives)
    }
}
