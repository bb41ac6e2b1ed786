% An unnamed thread's exception is reported with its stack, and does not fail the run.
% stderr: on_fire
% stderr: Kitchen
% stderr: reports.oz:7
\insert 'common.ozi'
declare
proc {Kitchen} raise on_fire end end
in
{Show {Ending kell{$} {Kitchen} {Show unreached} end}}   % expect: failed(on_fire)
% A report that does not fit is dropped, and does not change the status.
{Show {Ending {Kell.new limits(output:0) Kitchen}}}      % expect: failed(on_fire)
