% Everyday numbers: reading them, writing them, comparing them, and their bits.
declare
fun {Tried F Inputs} {Map Inputs fun {$ X} try {F X} catch error(E ...) then E.1 end end} end
{Show {Tried Text.toInt ['010' '08' '-0700' '+5' '~5' ' 12\n' '0x1F' '00' '0123456789012345678901234567890']}}
% expect: [10 8 ~700 5 ~5 12 31 0 123456789012345678901234567890]
{Show {Tried Text.toInt ['' '-' '1 2' '1.0' '--1' '1_000']}}
% expect: [stringNoInt stringNoInt stringNoInt stringNoInt stringNoInt stringNoInt]
{Show {Tried Text.toFloat ['1' '1e3' '-.5' '+2.' ' 1.5E+2 ' '~1.0e~1' '010' nan inf '' '1,5' '.']}}
% expect: [1.0 1000.0 ~0.5 2.0 150.0 ~0.1 10.0 stringNoFloat stringNoFloat stringNoFloat stringNoFloat stringNoFloat]
{Show {String.toInt "010"}#{String.isFloat "1"}}  % expect: 8#false

{Show [{Text.make 'amount='#123456.78} {Text.append 0.1+0.2 ''} {Text.join [1.0 ~1.0e100] ' '} {Text.toAtom 2.000001}]}
% expect: ["amount=123456.78" "0.30000000000000004" "1.0 -1e100" '2.000001']
{System.showInfo 'as in Mozart: '#123456.78}  % expect: as in Mozart: 1.2346e05

Odd = {Pow 2 53} + 1
{Show {Tried fun {$ X#Y} {Number.compare X Y} end
       [2#0.5 0.5#2 2#2.0 1#2 2.0#1.0 Odd#{IntToFloat Odd} {Pow 10 400}#{Exp 1000.0} 1#(0.0/0.0) 1#a]}}
% expect: [1 ~1 0 ~1 1 1 ~1 type type]
{Show {Map [2 2.5] Number.toFloat}}  % expect: [2.0 2.5]

Wide = {Pow 2 70}
{Show [{Int.bitAnd 12 10} {Int.bitOr 12 10} {Int.bitXor 12 10} {Int.bitNot 5} {Int.bitAnd ~1 255} {Int.bitCount 255}]}
% expect: [8 14 6 ~6 255 8]
{Show [{Int.shiftLeft 1 70} == Wide {Int.shiftLeft ~3 62} {Int.shiftRight Wide 69} {Int.shiftRight ~5 1} {Int.shiftRight ~5 100}]}
% expect: [true ~13835058055282163712 2 ~3 ~1]
{Show [{Int.bitAnd Wide+5 7} {Int.bitXor Wide Wide+1} {Int.bitAnd ~Wide-1 3} {Int.bitNot Wide} + Wide {Int.bitCount Wide-1}]}
% expect: [5 1 3 ~1 70]
{Show {Tried fun {$ F} {F} end [fun {$} {Int.shiftLeft 1 ~1} end fun {$} {Int.bitCount ~1} end fun {$} {Int.bitOr 1 1.0} end]}}
% expect: [type type type]
{Show {Int.shiftLeft 0 {Pow 2 50}}}  % expect: 0
End = {Status {Kell.new limits(memory:1000000) proc {$} {Int.shiftLeft 1 {Pow 2 50} _} end}}
{Wait End} {Show End}  % expect: failed(limit(memory))
