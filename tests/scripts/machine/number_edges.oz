% Arithmetic where a value leaves its one word, with operands that no compiler can see.
declare
Box = {NewCell unit}
fun {Hide X} Box := X @Box end
Most = {Hide 4611686018427387903}
Least = {Hide ~4611686018427387904}
One = {Hide 1}
Huge = {Hide 1.0e38}
in
{Show [Most+1 Most+One Most+1-1]}     % expect: [4611686018427387904 4611686018427387904 4611686018427387903]
{Show [Least-1 Least-One ~Least]}     % expect: [~4611686018427387905 ~4611686018427387905 4611686018427387904]
{Show [Most*2 Least*~1]}              % expect: [9223372036854775806 4611686018427387904]
{Show [Least div ~1 Least div ~One Least mod ~1]}   % expect: [4611686018427387904 4611686018427387904 0]
{Show [Most < Most+1 Most+1-1 == Most Least-1 < Least]}   % expect: [true true true]
{Show [Huge*Huge Huge*Huge/Huge/Huge 1.0/Huge/Huge]}      % expect: [1.0e76 1.0 1.0e~76]
{Show [{Hide 0.0} == ~{Hide 0.0} Huge*Huge == Huge*Huge {Hide 1.0} == One]}   % expect: [true true false]
