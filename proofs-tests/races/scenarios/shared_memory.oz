% Two kells lease from one limit on memory, and each needs most of it, one after the other. The
% second is not stopped for the first one's lease or garbage. Two that keep theirs are stopped.
% outcome: terminated failed(limit(memory))
declare
fun {Pair Keep}
   {Kell.new limits(memory:150000)
    proc {$} Turn = {NewGate} in
       {Open all all}
       _ = kell{$} A = {NewArray 1 12000 0} in
              if Keep then {Send Turn unit} {Receive {NewGate} _} {Wait A} else {Wait A} {Send Turn unit} {Work} {Work} end
           end
       _ = kell{$} {Receive Turn _} _ = {NewArray 1 12000 0} end
    end}
end
in
{Show {Ending {Pair false}}}
{Show {Ending {Pair true}}}
