% Each step changes one kind of state, or moves a value from one kind to another.
functor
export run:Run dump:Dump
define
   class Box
      attr item:0
      meth init skip end
      meth swap(New $) item := New end
   end
   Cells = {Map {List.number 1 4 1} NewCell}
   Table = {NewDictionary}
   Slots = {NewArray 0 39 0}
   Object = {New Box init}
   Bits = {BitArray.new 0 199}
   Line = {NewCell {Text.make start}}
   Hand = {NewCell nothing}
   Vars = {NewArray 0 7 unit}
   for I in 0..7 do Vars.I := _ end
   Names = {Map {List.number 1 4 1} fun {$ _} {NewName} end}
   Heard = {NewCell nil}
   Requests
   Server = {NewPort Requests}
   proc {Serve New#Old|Rest Held} Old = Held {Serve Rest New} end
   thread {Serve Requests box(nothing)} end
   Down = {NewGate}
   Back = {NewGate}
   fun {Adder}
      kell{$} Sum = {NewCell 0} in for do Sum := @Sum + {Receive Down} {Send Back @Sum} end end
   end
   Child = {NewCell {Adder}}
   Packed = {NewCell unit}

   fun {Key N}
      case N mod 6
      of 0 then N
      [] 1 then {Text.make a_rather_long_key#(N mod 20)}
      [] 2 then {VirtualString.toAtom a_rather_long_key#(N mod 20)}
      [] 3 then {Nth Names N mod 4 + 1}
      [] 4 then {Pow 2 70} + N mod 10
      else N mod 12 end
   end
   fun {Fresh N}
      case N mod 12
      of 0 then N
      [] 1 then item(number:N held:@Hand)
      [] 2 then {NewCell @Hand}
      [] 3 then {Record.toDictionary d(a:N b:@Hand)}
      [] 4 then {NewArray 1 N mod 40 + 1 N}
      [] 5 then Held = @Hand in fun {$} N#Held end
      [] 6 then {Pow 3 N * 3}
      [] 7 then {IntToFloat N} * 1.0e300
      [] 8 then {ByNeed fun {$} Heard := forced(N)|@Heard N end}
      [] 9 then constant(of_the_code [1 2 3] "and a string")
      [] 10 then @Line
      else {New Box init} end
   end
   proc {Alter X N}
      if {Not {IsDet X}} then skip
      elseif {IsCell X} then Hand := (X := N)
      elseif {IsDictionary X} then X.{Key N} := N
      elseif {IsArray X} then X.1 := N
      elseif {IsObject X} then Hand := {X swap(N $)}
      elseif {IsProcedure X} then Hand := {X}.2
      end
   end
   proc {Step What N}
      I = N mod 8
   in
      case What
      of 0 then Hand := {Fresh N}
      [] 1 then Hand := {Fresh N}
      [] 2 then Hand := ({Nth Cells N mod 4 + 1} := @Hand)
      [] 3 then Table.{Key N} := @Hand
      [] 4 then Hand := {Dictionary.condGet Table {Key N} absent} {Dictionary.remove Table {Key N}}
      [] 5 then if N mod 8 == 0 then {Dictionary.removeAll Table} else {Alter @Hand N} end
      [] 6 then Old = Slots.(N mod 40) in Slots.(N mod 40) := @Hand Hand := Old
      [] 7 then Hand := {Object swap(@Hand $)}
      [] 8 then if N mod 2 == 0 then {BitArray.set Bits N} else {BitArray.clear Bits N - 1} end
      [] 9 then Line := {Text.append @Line {Text.make N#' and some more of the line, '}}
      [] 10 then X = Vars.I in thread {Wait X} Heard := woken(X)|@Heard end
      [] 11 then if {IsFree Vars.I} then Vars.I = N end Vars.I := _
      [] 12 then if {IsFree Vars.I} andthen {IsFree Vars.(N div 8 mod 8)} then Vars.I = Vars.(N div 8 mod 8) end
      [] 13 then Hand := if N mod 2 == 0 then !!(Vars.I) else Vars.I end
      [] 14 then Old in {Send Server box(@Hand)#Old} Hand := Old.1
      [] 15 then {Send Down N} Hand := {Receive Back}
      [] 16 then
         if N mod 3 == 0 then Packed := {Pack Child := {Adder}}
         elseif N mod 3 == 1 then {Kell.kill Child := {Adder}}
         else {Open @Child {NewGate}} end
      [] 17 then {System.gcDo}
      [] 18 then _ = {List.number 1 100 * N 1}
      [] 19 then {Gate.call Host.midway unit _}
      [] 20 then if N mod 2 == 0 then raise planned end end
      [] 21 then {Alter Slots.(N mod 40) N}
      [] 22 then if N mod 10 == 0 then for K in 1000..2500 do Table.K := N end for K in 1000..2490 do {Dictionary.remove Table K} end end
      else {Alter {Dictionary.condGet Table {Key N} absent} N}
      end
   end
   proc {Run Steps}
      for [What N] in Steps do {Step What N} end
   end

   fun {Look X Depth}
      if Depth == 0 then deep
      elseif {Not {IsDet X}} then unbound({IsFree X})
      elseif {IsCell X} then cell({Look @X Depth - 1})
      elseif {IsDictionary X} then {Map {Dictionary.entries X} fun {$ K#V} K#{Look V Depth - 1} end}
      elseif {IsArray X} then {Look {Array.toRecord array X} Depth}
      elseif {IsObject X} then Old = {X swap(unit $)} in {X swap(Old _)} object({Look Old Depth - 1})
      elseif {IsProcedure X} then closure({Look {X} Depth - 1})
      elseif {IsRecord X} then {Record.map X fun {$ Part} {Look Part Depth - 1} end}
      else X end
   end
   fun {Dump}
      All = state({List.toTuple cells Cells} Table Slots Object @Line @Hand Vars)
      Shown = fun {$ X} {Value.toVirtualString X 1000 1000} end
   in
      {Shown {Look All 7}#{BitArray.toList Bits}#{Sort {Map {Map @Heard Shown} VirtualString.toAtom} Value.'<'}#(@Packed == unit)}
   end
end
