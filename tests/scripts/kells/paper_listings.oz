% The listings in section 4 of the Oz/K paper break the paper's own rules in places. Each has a
% mended form in examples/. These are the slips, and their mends:
%
% - Modules: `kell{Mod}` has no `end`. Add it.
% - All three sandboxes: `Z1`, `Z2` and `List` are declared outside `kell{K}` and bound inside it,
%   so `K` never starts. Declare them inside `K`.
% - The sandbox that opens gates on request: `GateName` and `Resp` are not declared, and `B` is not
%   used. Declare `GateName` in `OpenSandbox`, and `Resp` in the place of `B`.
% - The filtering wrapper: `kell{Sandbox}` has no `end`. Add it before `else`.
% - `NewMonThread`: the procedure has no `end`. Add it.
% - Linked threads: the gate is made as `Gate` and used as `G`. Use one name.
% - Linked threads: the pattern's `Z` hides the declared one, so `{Pack K Z}` unifies the packed
%   value with the exception. Give the packed value a variable of its own.
%
% A body's outside variables must also be declared and bound, and no space may stand in `kell{K}`
% or `thread{T}`. Here are the last two listings, mended.
declare K Failures = {NewGate}
proc {NewMonThread Body Gate} Th Monitor in
   thread{Th} {Body} end
   thread{Monitor}
      case {Status Th} of failed(Z) then {Send Gate failed(Th Z)} else skip end
   end
end
in
kell{K}
   {NewMonThread proc {$} {Wait _} end Failures}
   {NewMonThread proc {$} raise broken({NewCell 0}) end end Failures}
end
case {Receive Failures} of failed(_ Z) then Packed in
   {Pack K Packed}
   {Show Z}   % expect: broken(unit)
end
