% The message of `notStrict` shows the way to the state.
% exit: 1
% stderr: field handler of config
% stderr: the variable Counter
declare Counter = {NewCell 0} proc {Tick} Counter := 1 end in
{Send {NewGate} config(handler:Tick)}
