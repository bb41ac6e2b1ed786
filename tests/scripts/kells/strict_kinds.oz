% Which values cross a boundary, and which never do, however they are wrapped.
\insert 'common.ozi'
declare
G = {NewGate}
proc {Echo} {Send G {Receive G}} {Echo} end
K = kell{$} {Echo} end
fun {ComesBack X} {Send G X} {Receive G} == X end
fun {Sending X} {Outcome proc {$} {Send G X} end} end
class Plain meth init skip end end
Cell = {NewCell 0}
State = [Cell {NewPort _} {NewArray 1 2 0} {NewDictionary} {New Plain init} {NewLock}]
in
{Show {All [1 {Pow 2 100} 1.5 atom "text" true unit r(a:1 2) {NewName} G K {Thread.this}
            Echo Map Show Plain {NewChunk c(1)} {ByteString.make "bytes"}] ComesBack}}   % expect: true
{Send G {Pack kell{$} {Block} end}}
{Show {Kell.isPacked {Receive G}}}   % expect: true
{Send G box({Value.failed oops})}
{Show {Value.isFailed {Receive G}.1}}   % expect: true

{Show {All State fun {$ X} {Sending X} == notStrict('Send') end}}   % expect: true
for Wrapped in [r(1 [Cell]) {NewChunk c(Cell)} class $ feat f:Cell end box({Value.failed Cell})
                proc {$} Cell := 1 end] do
   {Show {Sending Wrapped}}
end
% expect: notStrict('Send')
% expect: notStrict('Send')
% expect: notStrict('Send')
% expect: notStrict('Send')
% expect: notStrict('Send')

% State is refused even beside a variable that would be waited for.
{Show {Sending pair(_ Cell)}#{Sending pair(Cell _)}}   % expect: notStrict('Send')#notStrict('Send')
{Show {Outcome proc {$} _ = kell{$} Cell := 1 end end}}   % expect: notStrict(kell)
{Show {Outcome proc {$} {Gate.select [send(G Cell)] _} end}}   % expect: notStrict('Send')
{Show {Outcome proc {$} {Mark {Pack K} prc(Echo proc {$} Cell := 1 end) _} end}}   % expect: notStrict('Mark')
try {Send G box(Cell)} catch error(kernel(notStrict _ V) ...) then {Show V == box(Cell)} end   % expect: true
