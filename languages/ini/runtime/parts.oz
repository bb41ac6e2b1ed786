%% Parts of lists.
%%
%% The tails of a list share one dictionary, so that `rest` need not copy. The `Items` of such a table
%% is a cell with `window(Shared Start)`. An entry of `Shared` never changes: a tail that is written to,
%% other than at its end, first puts a dictionary of its own in that cell.

%% A tail is copied once it has left behind twice its own size, and so many more.
FreelyDropped = 32

fun {AtInTail Items Count Where}
   case Items
   of window(Shared Start) then
      if {`Int.is` Where} andthen Where >= 0 andthen Where < Count then Shared.(Start + Where) else unit end
   else {`Dictionary.condGet` Items Where unit}
   end
end

%% Whether the entry is at the tail's end, and no other tail has put something else there.
fun {ExtendsTail Items Count Where X}
   case Items
   of window(Shared Start) andthen Where == Count then There in
      {`Dictionary.condExchange` Shared Start + Count X There There}
      There == X
   else false
   end
end

%% A table's own dictionary.
fun {ItemsOf Table=table(Items Count _)}
   if {Not {`Cell.is` Items}} then Items
   elsecase @Items
   of Window=window(_ _) then
      Length = @Count + 0
      table(Own _ _) = {ListOf {Between Table 0 Length - 1}}
   in
      % Another thread may have been quicker, or have added to it.
      if @Items == Window andthen @Count == Length then Items := Own end
      {ItemsOf Table}
   [] Own then Own
   end
end

fun {Between X First Last} {Map {List.number First Last 1} fun {$ Index} {At X Index} end} end

fun {Tail Table=table(Items _ _) First Count}
   Window = case if {`Cell.is` Items} then @Items else unit end
            of window(Shared Start) andthen Start + First =< 2 * Count + FreelyDropped then
               window(Shared Start + First)
            else window({ListOf {Between Table First First + Count - 1}}.1 0)
            end
in
   table({`Cell.new` Window} {`Cell.new` Count} {`Dictionary.new`})
end

%% This list, as a string if `Model` is one.
fun {Like Model Table}
   case Model of text(_) then text({`Cell.new` Table}) else Table end
end

fun {Slice X Low High}
   First = {Max {Whole Low} 0}
   Last = {Min {Whole High} {Size X} - 1}
in
   {Like X if First =< Last andthen Last == {Size X} - 1 then {Tail {TableOf X} First Last - First + 1}
           else {ListOf {Between X First Last}}
           end}
end

%% `&`
fun {Chain X Y}
   if {IsIndexed {TableOf X}} andthen {IsIndexed {TableOf Y}} then
      {Like X {ListOf {Append {Values X} {Values Y}}}}
   else Both = {NewTable} in
      for Key#Item in {Append {Entries X} {Entries Y}} do {PutAt Both Key Item} end
      Both
   end
end

