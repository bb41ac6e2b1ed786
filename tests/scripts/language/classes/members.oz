% Attributes and features, with and without values.
declare
class Counter
   attr count:0 free Secret:hidden
   feat kind:counter id
   meth init(Id) self.id = Id @free = Id end
   meth add(N) count := @count + N end
   meth reset($) count <- 0 end
   meth get(Attribute $) @Attribute end
   meth secret($) @Secret end
   meth later($) fun {$} @count end end
   meth poke(Cell) Cell := @Cell + 1 end
end
A = {New Counter init(a)}
B = {New Counter init(b)}
Read = {A later($)}
Cell = {NewCell 0}
{A add(2)}
{Show [{Read} {B get(count $)} {A reset($)} {Read}]}    % expect: [2 0 2 0]
{Show [A.id B.id A.kind {B get(free $)}]}               % expect: [a b counter b]
{Show {A secret($)}}                                    % expect: hidden
{A poke(Cell)}
{Show @Cell}                                            % expect: 1
