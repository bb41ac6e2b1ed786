% Runs the image in the file `Path` under limits, and packs it again on the way. Exits with 0 if the
% image did all its work, with 1 if it was refused, and with 2 if it did something else.
declare
Job = try {Pickle.load Path} catch error(kernel(image _) ...) then {Application.exit 1} unit end
Verdict = {NewGate}
K = {Kell.new limits(fuel:1000000 memory:2000000 output:0 time:10000 kells:20)
     proc {$}
        job(V Go Ready) = Job
        R = try {Unpack V} catch error(kernel(image _) ...) then {Send Verdict 1} unit end
     in
        {Send R.Go go}
        {Receive R.Ready done}
        {Send Verdict 0}
     end}
in
thread {Application.exit {Receive Verdict}} end
thread
   {Delay 500}
   local V = {Kell.snapshot K} in
      {Wait {Status {Kell.new limits(fuel:1000000 memory:2000000 output:0 time:100)
                     proc {$} {Unpack V _} end}}}
   end
end
{Wait {Status K}}
{Application.exit 2}
