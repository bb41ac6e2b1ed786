% `@` and `:=` on cells and on entries of tables.
declare C = {NewCell 1} D = {NewDictionary} R = r(cell:C) in
C := @C + 1
{Show C := 5}           % expect: 2
D.k := 1
{Show D.k := 2}         % expect: 1
D#k := @(D#k) * 10
{Show D.k}              % expect: 20
(R.cell) := 7
{Show @C}               % expect: 7
r(table:D).table.other := 3
{Show D.other}          % expect: 3
