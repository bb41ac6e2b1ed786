% A fault in the library is reported at the user's line, even if that line is the last of its thread.
% exit: 1
% stderr: last_call_report.oz:7
% stderr: last_call_report.oz:9
declare
fun {Blame} 5 end
K = kell{$} {ForAll {Blame} Show} end
{Wait {Status K}}
{ForAll {Blame} Show}
