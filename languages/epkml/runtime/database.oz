%% Queries, and their results.
%%
%% While a query waits for a lock, the catalogue's clock goes on in steps, so other activities run and a
%% watch can stop it. A query that takes too long is an error, unless a watch was due by then.

%% A query takes no time on the catalogue's clock. The host gives up on one after this much real time.
QueryMilliseconds = 2000
%% The host waits so long for another program's lock. Then the catalogue's clock catches up, and it asks again.
LockMilliseconds = 1000

%% Gives `shut` if the host has no such function. A call that a checkpoint cut off is made again.
fun {Ask Function Request}
   try {Gate.call Function Request}
   catch system(permission(_) ...) then shut
   [] system(host(interrupted) ...) then {Ask Function Request}
   [] system(host(failed _ Message) ...) then failed(Message)
   end
end

%% A parameter is `text(Value)` if it stood between quotes, and otherwise `bare(Value)`.
fun {Query Run Sql Parameters}
   fun {AsText Parameter} {Record.map Parameter fun {$ Value} {TextOf Run Value} end} end
   Request = query(sql:Sql parameters:{Map Parameters AsText})
   Deadline = Run.current.deadline
   fun {Answer IsFirst}
      case {Ask Run.sql Request}
      of busy then
         if IsFirst then {System.showError 'note: another program has locked the database, so a query waits'} end
         _ = {Park Run clock(Run.now + LockMilliseconds) nil never}
         {Answer false}
      [] Other then Other
      end
   end
in
   {Step Run}
   case {Answer true}
   of Result=rows(_ _) then Result
   [] shut then {Fail 'there is no database: `--database FILE` names one'} unit
   [] late andthen Deadline \= never andthen Deadline - Run.now =< QueryMilliseconds then
      %% It has been undone, and what watches it would have stopped it by now.
      {Park Run never nil never}
   [] late then {Fail 'the query took more than '#QueryMilliseconds#' ms, and was undone'} unit
   [] failed(Message) then {Fail 'the query failed: '#Message} unit
   end
end

fun {IsOneValue Value}
   case Value of rows([_] [_]) then true else false end
end

%% Its value in the first row.
fun {Column Columns Rows Name}
   Wanted = {Text.make Name}
   Others = {List.takeWhile Columns fun {$ Heading} {Key Heading} \= Wanted end}
   Place = {Length Others} + 1
in
   if Place > {Length Columns} then
      {Fail 'the result has no column `'#Name#'`, only '#{Text.join Columns ', '}}
   end
   case Rows of nil then NoText [] Row|_ then {Nth Row Place} end
end

%% `$name[Place]$`: one row, or none.
fun {RowAt Value Place}
   case Value
   of rows(Columns Rows) then rows(Columns {List.take {List.drop Rows Place - 1} 1})
   else {Mismatch 'the result of a query' Value} unit
   end
end

%% `<template which=...>`
proc {ForEachRow Run Value Body}
   case Value
   of rows(Columns Rows) then for Row in Rows do {Step Run} {Body rows(Columns [Row])} end
   elseif Value \= NoText then {Mismatch 'the result of a query' Value}
   end
end

proc {AddTable Run Here Columns Rows}
   Table = {AddMarkup Run Here table nil}
   proc {AddRow Tag Values}
      Row = {AddMarkup Run Table tr nil}
   in
      for Value in Values do {Say {AddMarkup Run Row Tag nil} Value} end
   end
in
   if Rows \= nil then {AddRow th Columns} end
   for Row in Rows do {AddRow td Row} end
end
